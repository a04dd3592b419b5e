"""Features for the networks that see a sequence of beats: raw RR intervals, and changes of P wave.

The other features compare a beat with the commonest normal shape. That fails where an ectopic
atrial focus fires most of the beats. The beats that end the longer intervals are still sinus ones
there, so the P wave is also compared with theirs. The constants were chosen by hand, without DS2.
"""

import numpy as np

from heartclass.arrays import Mask, Numbers, rolling_mean
from heartclass.ecg.feature_table import Features
from heartclass.ecg.features.morphology import Morphology
from heartclass.ecg.numerics import (
    EPSILON,
    cosine_similarity,
    norm,
    rolling_percentile,
    shifted,
    soft_log,
)
from impls.interface import Floats

_TYPICAL_LOG_RR = -0.3  # 0.74 s, or 81 bpm.
_SMALL_CHANGE, _LARGE_CHANGE = 0.04, 0.4  # Logs of ratios of successive RR intervals.
_LATE_PERCENTILE, _LATE_WINDOW_BEATS = 85, 201
_RECENT_BEATS = 5
_MIN_P_SIZE_MV = 0.01


def rr_sequence_features(log_rr: Floats, abnormal_qrs: Mask) -> Features:
    """Describe each beat by its timing, which a database without signals can teach."""
    pre_rr, change = log_rr[:-1], log_rr[:-1] - shifted(log_rr[:-1], -1)
    return {
        "log_rr": pre_rr - _TYPICAL_LOG_RR,
        "small_rr_change": np.tanh(change / _SMALL_CHANGE),
        "large_rr_change": np.tanh(change / _LARGE_CHANGE),
        "rr_change_size": soft_log(np.abs(change), floor=_SMALL_CHANGE / 2),
        "abnormal_qrs": abnormal_qrs.astype(np.float32),
    }


def p_wave_features(log_rr: Floats, normal_shape: Mask, morphology: Morphology) -> Features:
    """Compare each P wave with those of the late beats, and the recent ones with the next ones."""
    pre_rr, p_waves = log_rr[:-1], morphology.p_waves
    is_late = pre_rr >= rolling_percentile(pre_rr, _LATE_WINDOW_BEATS, _LATE_PERCENTILE)
    late = _mean_of(p_waves, is_late & normal_shape, _LATE_WINDOW_BEATS)
    recent = _mean_of(p_waves, normal_shape, _RECENT_BEATS)
    by_time = np.moveaxis(recent, 1, -1)
    before, after = (
        np.moveaxis(shifted(by_time, by), -1, 1) for by in (-_RECENT_BEATS // 2, _RECENT_BEATS // 2)
    )
    size = norm(late) + _MIN_P_SIZE_MV
    by_lead: Features = {
        "p_correlation_with_late": cosine_similarity(p_waves, late),
        "p_distance_from_late": soft_log(norm(p_waves - late) / size, floor=0.1),
        "recent_p_correlation_with_late": cosine_similarity(recent, late),
        "recent_p_distance_from_late": soft_log(norm(recent - late) / size, floor=0.1),
        "p_change_across_beat": soft_log(norm(after - before) / size, floor=0.1),
        "p_correlation_with_previous": cosine_similarity(p_waves, np.roll(p_waves, 1, axis=1)),
    }
    weights = morphology.lead_weights
    return {name: (weights * values).sum(axis=0) for name, values in by_lead.items()}


def _mean_of(p_waves: Numbers, chosen: Mask, window: int) -> Floats:
    weights = chosen.astype(np.float32)[:, None]
    total = rolling_mean(p_waves * weights, window, axis=1)
    return total / (rolling_mean(weights, window, axis=0) + EPSILON)
