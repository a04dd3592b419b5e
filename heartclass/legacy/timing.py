"""Each beat's timing, measured against the patient's own rhythm."""

import numpy as np
from scipy import ndimage

from heartclass.arrays import Mask
from heartclass.delineation.qrs_detection import rolling_percentile
from impls.interface import Floats

_MIN_NN_INTERVALS = 10


def uniform_filter(values: Floats, beats: int) -> Floats:
    return np.asarray(ndimage.uniform_filter1d(values, beats, mode="mirror"))


def timing_features(pre_rr: Floats, post_rr: Floats, normal_shape: Mask) -> dict[str, Floats]:
    """Return logarithms of ratios of RR intervals, so that the heart rate itself drops out."""
    local_rr = uniform_filter(pre_rr, 11)
    # NN intervals show the rhythm without ventricular pauses.
    nn_beats = np.flatnonzero(normal_shape & np.r_[True, normal_shape[:-1]])
    nn_beats = nn_beats if len(nn_beats) >= _MIN_NN_INTERVALS else np.arange(len(pre_rr))
    nn = pre_rr[nn_beats]

    def at_every_beat(values: Floats) -> Floats:
        return np.asarray(np.interp(np.arange(len(pre_rr)), nn_beats, values))

    def percentile(values: Floats, rank: int, beats: int) -> Floats:
        return at_every_beat(rolling_percentile(values, rank, beats))

    steps = np.abs(np.diff(np.log(nn), prepend=np.log(nn[0])))
    irregularity = percentile(steps, 35, 61) + 0.02
    against_recent = np.log(pre_rr / at_every_beat(uniform_filter(nn, 21)))
    against_minutes = np.log(pre_rr / at_every_beat(uniform_filter(nn, 301)))
    return {
        "rr_nearby": np.log(pre_rr / local_rr),
        "rr_minutes": np.log(pre_rr / uniform_filter(pre_rr, 301)),
        "rr_previous": np.log(pre_rr / np.r_[pre_rr[0], pre_rr[:-1]]),
        "rr_after": np.log(post_rr / local_rr),
        "rr_ordinary": against_minutes,
        # The longer intervals stay sinus ones even inside a run of early beats.
        "rr_long_recent": np.log(pre_rr / percentile(nn, 80, 41)),
        "rr_long_minutes": np.log(pre_rr / percentile(nn, 80, 301)),
        "irregularity": np.log(irregularity),
        "earliness_recent": np.arcsinh(against_recent / irregularity / 3),
        "earliness_minutes": np.arcsinh(against_minutes / irregularity / 3),
    }
