"""Each beat's timing, measured against the patient's own rhythm."""

import numpy as np
from scipy import ndimage

from heartclass.delineation.qrs_detection import running_percentile
from heartclass.legacy.shape import Mask
from impls.interface import Floats

_MIN_ORDINARY = 10


def running_mean(values: Floats, beats: int) -> Floats:
    return np.asarray(ndimage.uniform_filter1d(values, beats, mode="mirror"))


def timing_features(before: Floats, after: Floats, ordinary_shape: Mask) -> dict[str, Floats]:
    """Logarithms of ratios, so that the heart rate itself drops out."""
    nearby = running_mean(before, 11)
    # Intervals between two beats of ordinary shape show the rhythm without ventricular pauses.
    own = np.flatnonzero(ordinary_shape & np.r_[True, ordinary_shape[:-1]])
    own = own if len(own) >= _MIN_ORDINARY else np.arange(len(before))
    ordinary = before[own]

    def at_every_beat(values: Floats) -> Floats:
        return np.asarray(np.interp(np.arange(len(before)), own, values))

    def percentile(values: Floats, rank: int, beats: int) -> Floats:
        return at_every_beat(running_percentile(values, rank, beats))

    steps = np.abs(np.diff(np.log(ordinary), prepend=np.log(ordinary[0])))
    irregularity = percentile(steps, 35, 61) + 0.02
    against_recent = np.log(before / at_every_beat(running_mean(ordinary, 21)))
    against_minutes = np.log(before / at_every_beat(running_mean(ordinary, 301)))
    return {
        "rr_nearby": np.log(before / nearby),
        "rr_minutes": np.log(before / running_mean(before, 301)),
        "rr_previous": np.log(before / np.r_[before[0], before[:-1]]),
        "rr_after": np.log(after / nearby),
        "rr_ordinary": against_minutes,
        # The longer intervals stay sinus ones even inside a run of early beats.
        "rr_long_recent": np.log(before / percentile(ordinary, 80, 41)),
        "rr_long_minutes": np.log(before / percentile(ordinary, 80, 301)),
        "irregularity": np.log(irregularity),
        "earliness_recent": np.arcsinh(against_recent / irregularity / 3),
        "earliness_minutes": np.arcsinh(against_minutes / irregularity / 3),
    }
