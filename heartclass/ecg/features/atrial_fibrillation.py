"""Features for atrial fibrillation (AF) around each beat, after its two clinical signs.

The RR intervals are irregularly irregular, which means that they repeat at no lag, and there is no
P wave that recurs from beat to beat. The constants were chosen by hand on the training databases,
without DS2.
"""

import numpy as np

from heartclass.arrays import Mask, rolling_mean
from heartclass.ecg.feature_table import Features, FeatureTable
from heartclass.ecg.features.morphology import Morphology
from heartclass.ecg.features.rr_intervals import beats_ending_nn, trend_persistence
from heartclass.ecg.numerics import cosine_similarity, interpolate, norm, shifted
from impls.interface import Floats

_SHORT_WINDOW, _LONG_WINDOW = 13, 49  # In beats.
_MAX_LAG = 4  # Bigeminy and trigeminy are irregular from beat to beat, but repeat at a longer lag.
# An RR change counts in full from these sizes on. They are logs of ratios, so about 4% and 16%.
_SMALL_RR_CHANGE, _LARGE_RR_CHANGE = 0.04, 0.15
_MAX_REGULAR_CHANGES = 0.6  # The mean of the small changes, below which a rhythm is regular.
_P_WAVE_NEIGHBOURS = 9


def af_features(log_rr: Floats, normal_shape: Mask, morphology: Morphology) -> FeatureTable:
    every, normal_beats = np.arange(len(normal_shape)), np.flatnonzero(normal_shape)
    nn_beats = beats_ending_nn(normal_shape)
    nn = log_rr[nn_beats]
    padded = np.pad(nn, (_MAX_LAG, 0), "reflect")
    lags = range(1, _MAX_LAG + 1)
    changes_by_lag = np.abs([nn - padded[_MAX_LAG - lag :][: len(nn)] for lag in lags])
    persistence = trend_persistence(nn - shifted(nn, -1))

    p_waves = morphology.p_waves[:, normal_beats]
    unit_p = p_waves / norm(p_waves)[:, :, None]
    neighbouring_p = rolling_mean(unit_p, _P_WAVE_NEIGHBOURS, axis=1) - unit_p / _P_WAVE_NEIGHBOURS
    p_correlation = cosine_similarity(unit_p, neighbouring_p)

    features: Features = {}
    for window in (_SHORT_WINDOW, _LONG_WINDOW):
        small, large = (
            rolling_mean(np.minimum(changes_by_lag / size, 1), window)
            for size in (_SMALL_RR_CHANGE, _LARGE_RR_CHANGE)
        )
        of_rhythm = {
            "small_rr_changes": small[0],
            "small_rr_changes_at_best_lag": small.min(axis=0),
            # However absent the P waves, a regular rhythm is not fibrillation.
            "rr_regularity": np.maximum(_MAX_REGULAR_CHANGES - small.min(axis=0), 0),
            "large_rr_changes": large[0],
            "large_rr_changes_at_best_lag": large.min(axis=0),
            "rr_trend_persistence": rolling_mean(persistence, window),
        }
        p_consistency = rolling_mean(p_correlation, window)
        of_p_waves = {
            "best_lead_p_consistency": p_consistency.max(axis=0),
            # A faint P wave still shows in a long average.
            "mean_p_size": norm(rolling_mean(unit_p, window, axis=1)).max(axis=0),
            "p_consistency": (morphology.lead_weights[:, normal_beats] * p_consistency).sum(axis=0),
        }
        for beats, measured in ((nn_beats, of_rhythm), (normal_beats, of_p_waves)):
            for name, values in measured.items():
                features[f"{name}_{window}_beats"] = interpolate(every, beats, values)
    features["noise_floor"] = rolling_mean(morphology.features["noise_floor"], _SHORT_WINDOW)
    features["normal_share"] = rolling_mean(normal_shape.astype(float), _LONG_WINDOW)
    features["mean_rr"] = rolling_mean(log_rr[:-1], _LONG_WINDOW)
    return FeatureTable.from_columns(features)
