"""Judging whether a second of a lead is an ECG with beats, ventricular fibrillation or noise.

A network works on the usual signal quality indices of the half minute around: the spectrum, the
autocorrelation, the kurtosis, how well the tall peaks match the templates, and the signs of lost
contact. It gives each lead's quality. It also finds sustained ventricular tachycardia (VT), and
ventricular flutter and fibrillation (VF), which has no distinct QRS complexes and would otherwise
pass for noise.

The constants were chosen by hand on the training databases, without DS2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import Float32s, Mask, Numbers, rolling_mean
from heartclass.ecg.chunks import ANALYSIS_FS, PADDING, Chunk
from heartclass.ecg.detection.candidates import Candidates
from heartclass.ecg.feature_table import Features, FeatureTable
from heartclass.ecg.features.contact import contact_features, saturated_seconds
from heartclass.ecg.levels import SignalLevels
from heartclass.ecg.mishaps import motion
from heartclass.ecg.networks import ContextNetworks, DetectorNetworks
from heartclass.ecg.numerics import (
    EPSILON,
    dot,
    drop_short_runs,
    fisher_z,
    rolling_percentile,
    sigmoid,
    soft_log,
)
from impls.interface import Ints

_MAX_LOGIT = 6  # So that one second cannot outvote its neighbours.
_SMOOTHING_S = 3
_MAX_UNREADABLE_QUALITY = 0.2
_MIN_VALID_SHARE = 0.9  # Of a second's samples, for a lead to have a say on it.
_MIN_VF_VOTE = 0.1  # Added to a lead's quality, since fibrillation may itself be rated as noise.
_MIN_EPISODE_S = 3  # Of fibrillation or noise, and of the gap between two such episodes.
_MIN_ARTEFACT_S = 2

_DECIMATION = 3
_SPECTRUM_FS = ANALYSIS_FS // _DECIMATION
_FRAME_SIZE = 256  # Samples at `_SPECTRUM_FS`, which is 4.3 s.
_BAND_STARTS_HZ = np.array([0, 1.5, 2.5, 3.5, 5, 7, 9, 12, 16, 22])
# Lags of the autocorrelation, in samples at `_SPECTRUM_FS`.
_VF_HALF_PERIODS = slice(3, 14)  # 50 to 220 ms
_VF_PERIODS = slice(8, 20)  # 130 to 320 ms
_RR_PERIODS = slice(20, 90)  # 330 to 1,480 ms
_POWER_TO_AUTOCORRELATION = np.cos(
    2 * np.pi / _FRAME_SIZE * np.outer(range(_RR_PERIODS.stop), range(_FRAME_SIZE // 2 + 1)),
    dtype=np.float32,
)
_SHORT_WINDOW_S, _MEDIUM_WINDOW_S, _LONG_WINDOW_S = 3, 5, 7
_MIN_POWER_MV2 = 1e-6  # So that a flat line has a logarithm.


@dataclass(frozen=True, eq=False)
class SignalQuality:
    """The verdict on each second. Seconds are the last axis."""

    lead_quality: Float32s  # By lead, from 0 for noise to 1 for a clean ECG.
    noisy: Mask  # No lead can be read.
    vf: Mask
    vt: Mask  # A sustained ventricular tachycardia, in which beats can still be told apart.

    def during(self, seconds: slice) -> "SignalQuality":
        return SignalQuality(*(values[..., seconds] for values in vars(self).values()))


def assess_quality(
    chunk: Chunk,
    levels: SignalLevels,
    candidates: Candidates | None,
    beat_positions: Ints,
    networks: DetectorNetworks,
    context: ContextNetworks | None,
) -> SignalQuality:
    features, valid_share = quality_features(chunk, levels, candidates), chunk.valid_share
    is_valid, leads = valid_share > _MIN_VALID_SHARE, range(len(features))
    if context:
        features = features.joined(contact_features(chunk, levels))
        by_lead = [context.seconds.outputs(features[lead]) for lead in leads]
        names = "noise", "ventricular", "vf"
        logits = [[outputs.column(name) for outputs in by_lead] for name in names]
    else:  # Its one network takes every fast ventricular rhythm for VF.
        mlps = networks.noise, networks.vf, networks.vf
        logits = [[mlp.logits(features[lead]) for lead in leads] for mlp in mlps]
    noise_logits, ventricular_logits, vf_logits = np.clip(logits, -_MAX_LOGIT, _MAX_LOGIT)
    quality = (sigmoid(-rolling_mean(noise_logits, _SMOOTHING_S)) * valid_share).astype(np.float32)
    saturated = saturated_seconds(chunk) if context else np.zeros_like(is_valid)
    quality[saturated] = 0
    has_beat = np.bincount(beat_positions // ANALYSIS_FS, minlength=chunk.seconds) > 0
    by_second = chunk.ecg_band[:, PADDING:-PADDING].reshape(len(is_valid), chunk.seconds, -1)
    power = dot(by_second, by_second)
    is_violent = is_lasting = np.zeros(chunk.seconds, dtype=bool)
    if chunk.skips_mishaps and has_beat.any():
        rms_mv, correlations = np.sqrt(power / ANALYSIS_FS), features.column("best_correlation")
        is_violent, is_lasting = motion(rms_mv, correlations, has_beat, is_valid)
    votes = (quality + _MIN_VF_VOTE) * is_valid

    def episodes(lead_logits: Numbers) -> Mask:
        logit = (votes * lead_logits).sum(axis=0) / (votes.sum(axis=0) + EPSILON)
        logit = rolling_mean(logit - _MAX_LOGIT * ~votes.any(axis=0), _SMOOTHING_S)
        return drop_short_runs(logit > 0, _MIN_EPISODE_S, _MIN_EPISODE_S)

    ventricular = episodes(ventricular_logits) & ~is_violent
    vf = drop_short_runs(ventricular & episodes(vf_logits), _MIN_EPISODE_S, 0)

    all_leads_noisy = np.asarray((quality <= _MAX_UNREADABLE_QUALITY * valid_share).all(axis=0))
    noisy = drop_short_runs(all_leads_noisy, _MIN_EPISODE_S, _MIN_EPISODE_S)
    noisy |= is_violent | is_lasting | _artefact_without_beats(power, has_beat, is_valid)
    noisy |= (saturated | ~is_valid).all(axis=0) & saturated.any(axis=0)
    # Where no lead has samples, the chunk already reports a gap.
    return SignalQuality(
        quality, noisy & ~ventricular & valid_share.any(axis=0), vf, ventricular & ~vf
    )


def _artefact_without_beats(power: Numbers, has_beat: Mask, is_valid: Mask) -> Mask:
    """Mark seconds without a beat in which every lead has more power than it has with beats.

    A pause is quiet, so these must not be reported as one.
    """
    if not has_beat.any():
        return has_beat
    is_large = (power > np.median(power[:, has_beat], axis=1, keepdims=True)) | ~is_valid
    return drop_short_runs(is_large.all(axis=0) & ~has_beat, _MIN_ARTEFACT_S, 0)


def quality_features(
    chunk: Chunk, levels: SignalLevels, candidates: Candidates | None
) -> FeatureTable:
    """Measure the signal quality indices. The table's values are by lead, second and feature."""
    stop = PADDING + chunk.seconds * ANALYSIS_FS
    ecg = np.ascontiguousarray(chunk.ecg_band[:, PADDING:stop:_DECIMATION])
    features = _spectral_features(ecg) | _template_features(chunk, candidates)
    for name, signal in (("ecg", ecg), ("envelope", levels.envelope)):
        by_second = signal.reshape(len(signal), chunk.seconds, -1)
        moments = _amplitude_features(by_second, levels.qrs_height)
        features |= {f"{name}_{moment}": values for moment, values in moments.items()}
    height, log_noise_floor = levels.qrs_height, np.log(levels.noise_floor)
    features |= {
        "baseline_motion": soft_log(levels.baseline_motion / height, floor=0.01),
        "relative_qrs_height": np.log(height / np.median(height, axis=1, keepdims=True)),
        "noise_floor": log_noise_floor,
        "local_noise_floor": rolling_mean(log_noise_floor, _LONG_WINDOW_S),
    }
    return FeatureTable(
        tuple(features), np.stack(list(features.values()), axis=2, dtype=np.float32)
    )


def _amplitude_features(by_second: Float32s, qrs_height: Float32s) -> Features:
    """Describe the distribution of amplitudes. Beats make it spiky, and VF or noise do not."""
    squares = by_second**2
    power, mean_absolute = squares.mean(axis=2), np.abs(by_second).mean(axis=2)
    fourth_power_sum, sample_count = dot(squares, squares), by_second.shape[2]
    features: Features = {}
    for window_s in (1, _SHORT_WINDOW_S, _LONG_WINDOW_S):
        mean_power = np.abs(rolling_mean(power, window_s)) + _MIN_POWER_MV2
        kurtosis = np.abs(rolling_mean(fourth_power_sum, window_s)) / sample_count / mean_power**2
        features[f"kurtosis_{window_s}_s"] = soft_log(kurtosis, floor=0.5)
        mean_over_rms = rolling_mean(mean_absolute, window_s) / mean_power**0.5
        features[f"mean_over_rms_{window_s}_s"] = mean_over_rms
    log_rms = soft_log(power, floor=_MIN_POWER_MV2) / 2
    features["rms"] = rolling_mean(log_rms, _SHORT_WINDOW_S) - np.log(qrs_height)
    from_median = np.abs(log_rms - rolling_percentile(log_rms, _MEDIUM_WINDOW_S))
    features["rms_variability"] = rolling_mean(from_median, _MEDIUM_WINDOW_S)
    return features


def _spectral_features(ecg: Float32s) -> Features:
    """Describe the normalised power spectrum of a Hann window that is centred on each second."""
    margin = (_FRAME_SIZE - _SPECTRUM_FS) // 2
    padded = np.pad(ecg, ((0, 0), (margin, margin)), "reflect")
    frames = sliding_window_view(padded, _FRAME_SIZE, axis=1)[:, ::_SPECTRUM_FS]
    tapered = frames * np.hanning(_FRAME_SIZE).astype(np.float32) * _FRAME_SIZE
    spectra = np.fft.rfft(tapered, norm="forward")
    power = spectra.real**2 + spectra.imag**2
    power /= power.sum(axis=2, keepdims=True) + EPSILON
    first_bins = np.round(_BAND_STARTS_HZ * _FRAME_SIZE / _SPECTRUM_FS).astype(np.intp)
    band_powers = soft_log(np.add.reduceat(power, first_bins, axis=2), floor=1e-3)
    autocorrelation = _POWER_TO_AUTOCORRELATION @ power.mT
    return {
        **{f"power_from_{hz:g}_hz": band_powers[:, :, at] for at, hz in enumerate(_BAND_STARTS_HZ)},
        "dominant_frequency": soft_log(power.argmax(axis=2), floor=2.0),
        "spectral_concentration": soft_log(dot(power, power), floor=1e-3),
        "autocorrelation_trough": autocorrelation[:, _VF_HALF_PERIODS].min(axis=1),
        "autocorrelation_at_vf_period": autocorrelation[:, _VF_PERIODS].max(axis=1),
        "autocorrelation_at_rr": autocorrelation[:, _RR_PERIODS].max(axis=1),
    }


def _template_features(chunk: Chunk, candidates: Candidates | None) -> Features:
    """Count the tall peaks around each second, and average their correlation with the templates."""
    totals = np.zeros((3, len(chunk.ecg_band), chunk.seconds))
    if candidates:
        seconds = candidates.positions[candidates.tall] // ANALYSIS_FS
        for lead, correlations in enumerate(candidates.fits.lead_correlations[:, candidates.tall]):
            summands = None, fisher_z(correlations.max(axis=1)), correlations[:, 0]
            totals[:, lead] = [np.bincount(seconds, values, chunk.seconds) for values in summands]
    peaks_per_s, best, dominant = np.abs(rolling_mean(totals, _MEDIUM_WINDOW_S))
    divisor = peaks_per_s + 0.01  # There may be no peak.
    return {
        "peaks_per_s": peaks_per_s,
        "best_correlation": best / divisor,
        "dominant_correlation": dominant / divisor,
    }
