"""Putting together the features of each beat, from its morphology, its timing and similar beats.

To add a feature, give it a new name in one of the modules beside this one. Networks take their
inputs by name, so the stored ones ignore it until they are trained again. The constants were chosen
by hand on the training databases, without DS2.
"""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Float32s, Mask, Numbers, rolling_mean
from heartclass.ecg.beat_groups import BeatGroups
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk
from heartclass.ecg.feature_table import Features, FeatureTable
from heartclass.ecg.features.atrial_fibrillation import af_features
from heartclass.ecg.features.context import p_wave_features, rr_sequence_features
from heartclass.ecg.features.morphology import Morphology, measure_morphology
from heartclass.ecg.features.rr_intervals import local_mean_rr, log_rr_intervals, rr_features
from heartclass.ecg.features.similar_beats import average_over_similar_beats
from heartclass.ecg.levels import SignalLevels
from heartclass.ecg.numerics import norm

_MAX_ON_TIME_PREMATURITY = 0.06  # The log of a ratio: 6% shorter than the local RR interval.
# `qrs_distance` is the log of the distance from the normal QRS, as a share of that one's size.
_MAX_NORMAL_QRS_DISTANCE = -0.6  # 55%
_MIN_ABNORMAL_QRS_DISTANCE = -0.45  # 64%
_MIN_ABNORMAL_OVER_SCATTER = 1  # 2.7 times the distance that normal beats have.
_MAX_DETECTION_LOGIT = 6
_NORMAL_SHARE_BEATS = 15
_P_RESIDUAL_SATURATION = 2  # In units of the scatter. Beyond it, only the direction counts.
_ABNORMAL_QRS_PENALTY = 2  # An abnormal QRS hides its P wave, so such beats are compared last.

_AVERAGED_OVER_SIMILAR_QRS = (
    *("pre_rr_over_local", "pre_rr_over_post_rr", "qrs_over_scatter"),
    *("p_correlation", "qrs_duration_ratio", "detection_logit"),
)
_AVERAGED_OVER_SIMILAR_P = ("pre_rr_over_upper_nn", "pre_rr_over_post_rr", "run_onset")


@dataclass(frozen=True, eq=False)
class BeatFeatures:
    """Everything that is measured of a chunk's beats, with a row per beat."""

    for_classes: FeatureTable
    for_af: FeatureTable
    waveforms: Float32s  # The QRS and T waves of all leads, side by side.
    abnormal_qrs: Mask

    def __getitem__(self, beats: Mask) -> "BeatFeatures":
        return BeatFeatures(*(values[beats] for values in vars(self).values()))


def measure_beats(
    chunk: Chunk,
    levels: SignalLevels,
    groups: BeatGroups,
    detection_logits: Numbers,
    spans_gap: Mask,
) -> BeatFeatures:
    """Measure every beat. `spans_gap` marks the RR intervals in which beats may have been lost."""
    log_rr = log_rr_intervals(groups.r_peaks / ANALYSIS_FS, spans_gap)
    on_time = log_rr[:-1] > local_mean_rr(log_rr[:-1]) - _MAX_ON_TIME_PREMATURITY
    morphology = measure_morphology(
        chunk, levels, groups.aligned_to_normal, groups.normal_shape, on_time
    )
    # The templates see only the QRS band, in which a ventricular beat can pass for normal.
    qrs_distance = morphology.features["qrs_distance"]
    typical_distance = float(np.median(qrs_distance[groups.normal_shape]))
    is_near_normal = qrs_distance <= max(_MAX_NORMAL_QRS_DISTANCE, typical_distance)
    normal_shape = groups.normal_shape & is_near_normal

    features = morphology.features | rr_features(log_rr, normal_shape)
    features["detection_logit"] = np.minimum(detection_logits, _MAX_DETECTION_LOGIT)
    features["local_normal_share"] = rolling_mean(normal_shape.astype(float), _NORMAL_SHARE_BEATS)
    features |= _features_of_similar_beats(features, morphology, normal_shape)

    mean_weights = morphology.lead_weights.mean(axis=1)[:, None, None]
    stands_out = features["qrs_over_scatter"] > _MIN_ABNORMAL_OVER_SCATTER
    abnormal_qrs = (qrs_distance > _MIN_ABNORMAL_QRS_DISTANCE) & stands_out
    features |= rr_sequence_features(log_rr, abnormal_qrs)
    features |= p_wave_features(log_rr, normal_shape, morphology)
    return BeatFeatures(
        for_classes=FeatureTable.from_columns(features),
        for_af=af_features(log_rr, normal_shape, morphology),
        waveforms=np.hstack(list(morphology.qrst_waveforms * mean_weights)),
        abnormal_qrs=abnormal_qrs,
    )


def _features_of_similar_beats(
    features: Features, morphology: Morphology, normal_shape: Mask
) -> Features:
    """Average over the beats with a similar QRS, and over those with a similar P wave."""
    similar_qrs = average_over_similar_beats(
        morphology.qrst_waveforms,
        morphology.lead_weights,
        features["qrs_distance"],
        {name: features[name] for name in _AVERAGED_OVER_SIMILAR_QRS},
    )
    residuals = morphology.p_residuals
    similar_p = average_over_similar_beats(
        residuals / np.sqrt(_P_RESIDUAL_SATURATION**2 + norm(residuals) ** 2)[:, :, None],
        morphology.lead_weights,
        features["p_over_scatter"] - _ABNORMAL_QRS_PENALTY * ~normal_shape,
        {name: features[name] for name in _AVERAGED_OVER_SIMILAR_P},
    )
    return {
        **{f"similar_qrs_{name}": values for name, values in similar_qrs.items()},
        **{f"similar_p_{name}": values for name, values in similar_p.items()},
    }
