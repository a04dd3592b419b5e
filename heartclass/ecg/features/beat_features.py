"""The inputs of the SVM and of G-means for a part's beats."""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Mask, Numbers, running_mean
from heartclass.ecg.beat_groups import Groups
from heartclass.ecg.chunks import RATE, Part, Signal
from heartclass.ecg.features.atrial_fibrillation import atrial_evidence
from heartclass.ecg.features.morphology import measure_shapes
from heartclass.ecg.features.rr_intervals import log_intervals, timing_features
from heartclass.ecg.features.similar_beats import among_twins
from heartclass.ecg.levels import Levels
from heartclass.ecg.networks import Sieves
from heartclass.ecg.numerics import as_matrix, norm
from impls.interface import Floats

# Stored models depend on these definitions and on the bundled sieves. Others need another name.
SCALING = "beat-features-2"
AXES = tuple(f"axis_{number}" for number in range(1, 25))


@dataclass(frozen=True, eq=False)
class Measurements:
    """A row per beat."""

    features: Signal
    waves: Signal
    earliness: Signal
    atrial: Signal
    misshapen: Mask

    def svm_input(self, sieves: Sieves) -> Floats:
        """Rounding hides the last bits, in which processors differ."""
        return sieves["axes"].outputs(self.features).astype(np.float64).round(3)


def measure_beats(
    part: Part, levels: Levels, groups: Groups, odds: Numbers, broken: Mask
) -> Measurements:
    """`broken` marks the intervals that span a stretch in which beats cannot be told."""
    intervals = log_intervals(groups.peaks / RATE, broken)
    timely = intervals[:-1] > np.log(running_mean(np.exp(intervals[:-1]), 11)) - 0.06
    shapes = measure_shapes(part, levels, groups.aligned, groups.ordinary, timely)
    # The templates see the QRS's sharp part alone, in which a ventricular beat can pass for normal.
    distances = shapes.features["qrs_distance"]
    usual = float(np.median(distances[groups.ordinary]))
    ordinary = groups.ordinary & (distances <= max(-0.6, usual))
    timing = timing_features(intervals, ordinary)
    features = shapes.features | timing
    features["beat_odds"] = np.minimum(odds, 6)
    features["ordinary_nearby"] = running_mean(ordinary.astype(float), 15)
    shared = "early_nearby", "early_next", "qrs_surprise", "p_likeness", "spreading", "beat_odds"
    twins = among_twins(
        shapes.waves, shapes.weights, features["qrs_distance"], {n: features[n] for n in shared}
    )
    p_changes = shapes.p_changes / np.sqrt(4 + norm(shapes.p_changes) ** 2)[:, :, None]
    oddness = features["p_surprise"] - 2 * ~ordinary
    shared_p = "early_long", "early_next", "onset"
    p_twins = among_twins(p_changes, shapes.weights, oddness, {n: features[n] for n in shared_p})
    features |= {f"twins_{name}": values for name, values in twins.items()}
    features |= {f"p_twins_{name}": values for name, values in p_twins.items()}
    return Measurements(
        as_matrix(features),
        np.hstack(list(shapes.waves * shapes.weights.mean(axis=1)[:, None, None])),
        as_matrix({name: timing[name] for name in ("early_nearby", "early_next", "early_last")}),
        atrial_evidence(intervals, ordinary, shapes),
        (distances > -0.45) & (features["qrs_surprise"] > 1),
    )
