"""Morphology features: each beat's P, QRS and T waves against the patient's normal beats nearby.

Only differences and ratios are kept, so that one model serves any lead and any patient. The
reference is a rolling mean of normal beats, which follows changes of posture. A distance from it is
also given relative to the scatter, which is the distance that normal beats themselves have.

The constants were chosen by hand on the training databases, without DS2. Stored models were fitted
to these definitions, so a feature that changes needs a new name.
"""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Float32s, Mask, Numbers, rolling_mean
from heartclass.ecg.beat_groups import qrs_duration
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk, beat_windows
from heartclass.ecg.feature_table import Features
from heartclass.ecg.levels import SignalLevels
from heartclass.ecg.numerics import (
    cosine_similarity,
    dot,
    interpolate,
    norm,
    rolling_percentile,
    shifted,
)
from impls.interface import Ints

# A beat is every second sample from 267 ms before its centre to 378 ms after.
_BEAT_WINDOW, _QRS_BAND_WINDOW, _STRIDE = (-48, 70), (-18, 20), 2
# The parts of a beat, in its values of 11 ms. Its centre is at 24.
_P_WAVE, _QRS, _T_WAVE = slice(0, 19), slice(16, 36), slice(35, 59)
_BROAD_QRS = slice(13, 38)
_QRS_CENTRE, _T_CENTRE = slice(21, 29), slice(40, 52)
_PR_SEGMENT, _AFTER_T = slice(12, 15), slice(-3, None)

_REFERENCE_BEATS = 25
_SCATTER_BEATS, _P_PRESENCE_BEATS = 21, 31
_LOCAL_DISTANCE_BEATS, _LOCAL_DISTANCE_PERCENTILE = 15, 35
_MIN_SIZE_MV = 0.02
_MIN_P_ENERGY_MV2 = 1e-3
# Added to each distance, as a share of the normal QRS's size. Smaller ones are only noise.
_DISTANCE_FLOORS = {"qrs": 0.04, "qrs_band": 0.04, "t": 0.05, "p": 0.005}
_T_WAVE_GAIN = 20  # It puts the product of the QRS and T deflections on the scale of a squared QRS.
_MIN_REFERENCE_LEAD_WEIGHT = 1e-4  # A lead with less has come off.
_MIN_VOTING_LEAD_WEIGHT = 0.03
_LOCAL_NOISE_BEATS, _MIN_LOCAL_NOISE, _MIN_SCATTER = 3, 0.03, 0.05  # For the leads' weights.


def _polynomial_basis(part: slice, min_degree: int, max_degree: int) -> Float32s:
    """Make an orthonormal basis of Legendre polynomials over a part of the beat.

    Projecting on it smooths the wave. Leaving out degrees 0 and 1 also removes a sloping baseline.
    """
    time = np.linspace(-1, 1, part.stop - part.start)
    polynomials = np.polynomial.legendre.legvander(time, max_degree)
    return np.asarray(np.linalg.qr(polynomials).Q[:, min_degree:], dtype=np.float32)


_P_BASIS = _polynomial_basis(_P_WAVE, 2, 8)
_DETRENDED_QRS_BASIS = _polynomial_basis(_QRS, 2, 19)
_T_BASIS = _polynomial_basis(_T_WAVE, 0, 5)


@dataclass(frozen=True, eq=False)
class Morphology:
    """The features, and the waveforms that later steps compare. Arrays are by lead and beat."""

    features: Features  # By beat only: the leads are averaged by their weights.
    lead_weights: Float32s
    qrst_waveforms: Float32s  # The QRS and then the T wave, in units of the normal QRS's size.
    p_waves: Float32s  # Coefficients of the P basis, in mV.
    p_residuals: Float32s  # Their difference from the normal P wave, in units of its scatter.


class _Reference:
    """The beats that stand for the patient's normal ones, and rolling statistics over them."""

    def __init__(
        self, levels: SignalLevels, seconds: Ints, normal_shape: Mask, on_time: Mask
    ) -> None:
        chosen = normal_shape & on_time
        self._beats = np.flatnonzero(chosen if chosen.any() else normal_shape)
        self._every = np.arange(len(seconds))
        self._nearest = np.minimum(np.searchsorted(self._beats, self._every), len(self._beats) - 1)
        connected = levels.lead_weights[:, seconds[self._beats]] > _MIN_REFERENCE_LEAD_WEIGHT
        inverse_variance = levels.noise_floor[:, seconds[self._beats]] ** -2 * connected
        self._weights = inverse_variance[:, :, None].astype(np.float32) + 1

    def mean_beat(self, waveforms: Float32s) -> Float32s:
        """Return the mean normal waveform near each beat, with cleaner beats counting for more."""
        total = rolling_mean(waveforms[:, self._beats] * self._weights, _REFERENCE_BEATS, axis=1)
        weight = rolling_mean(self._weights, _REFERENCE_BEATS, axis=1)
        return np.asarray((total / weight)[:, self._nearest], dtype=np.float32)

    def median(self, values: Numbers, window: int) -> Numbers:
        """Return the median value of the normal beats near each beat."""
        medians = rolling_percentile(values[:, self._beats], window)
        return interpolate(self._every, self._beats, medians)


def measure_morphology(
    chunk: Chunk, levels: SignalLevels, positions: Ints, normal_shape: Mask, on_time: Mask
) -> Morphology:
    """Compare each beat with the normal ones. `positions` align them to the normal template."""
    seconds = positions // ANALYSIS_FS
    reference = _Reference(levels, seconds, normal_shape, on_time)
    beats, in_qrs_band = (
        np.ascontiguousarray(beat_windows(signal, positions, *window)[:, :, ::_STRIDE])
        for signal, window in ((chunk.ecg_band, _BEAT_WINDOW), (chunk.qrs_band, _QRS_BAND_WINDOW))
    )
    beats -= beats[:, :, _QRS].mean(axis=2, keepdims=True)
    normal, normal_in_qrs_band = reference.mean_beat(beats), reference.mean_beat(in_qrs_band)

    qrs, normal_qrs = beats[:, :, _QRS], normal[:, :, _QRS]
    t_wave, normal_t = beats[:, :, _T_WAVE] @ _T_BASIS, normal[:, :, _T_WAVE] @ _T_BASIS
    p_wave, normal_p = beats[:, :, _P_WAVE] @ _P_BASIS, normal[:, :, _P_WAVE] @ _P_BASIS
    size = norm(normal_qrs) + _MIN_SIZE_MV
    size_in_qrs_band = norm(normal_in_qrs_band) + _MIN_SIZE_MV
    distances = {
        "qrs": norm(qrs - normal_qrs) / size,
        "qrs_band": norm(in_qrs_band - normal_in_qrs_band) / size_in_qrs_band,
        "t": norm(t_wave - normal_t) / size,
        "p": norm(p_wave - normal_p) / size,
    }
    distances = {wave: values + _DISTANCE_FLOORS[wave] for wave, values in distances.items()}
    scatters = {wave: reference.median(distances[wave], _SCATTER_BEATS) for wave in distances}

    detrended = qrs @ _DETRENDED_QRS_BASIS
    width, normal_width = (norm(wave) / norm(np.diff(wave)) for wave in (qrs, normal_qrs))
    duration, normal_duration = (qrs_duration(wave[:, :, _BROAD_QRS]) for wave in (beats, normal))
    p_correlation = cosine_similarity(p_wave, normal_p)
    chunk_normal = normal_in_qrs_band.mean(axis=1, keepdims=True)
    local_distance = rolling_percentile(
        distances["qrs_band"], _LOCAL_DISTANCE_BEATS, _LOCAL_DISTANCE_PERCENTILE
    )
    by_lead: Features = {
        **{f"{wave}_distance": np.log(distances[wave]) for wave in distances},
        **{f"{wave}_over_scatter": np.log(distances[wave] / scatters[wave]) for wave in distances},
        "qrs_dissimilarity": _dissimilarity(detrended, normal_qrs @ _DETRENDED_QRS_BASIS),
        "qrs_band_dissimilarity": _dissimilarity(in_qrs_band, normal_in_qrs_band),
        "long_term_dissimilarity": _dissimilarity(in_qrs_band, chunk_normal),
        "qrs_size_ratio": np.log((norm(qrs) + _MIN_SIZE_MV) / size),
        "qrs_band_size_ratio": np.log((norm(in_qrs_band) + _MIN_SIZE_MV) / size_in_qrs_band),
        "qrs_width": np.log(width),
        "qrs_width_ratio": np.log(width / normal_width),
        "qrs_duration": np.log(duration),
        "qrs_duration_ratio": np.log(duration / normal_duration),
        "t_wave_concordance": np.arcsinh(2 * _qrs_times_t(beats - normal) / size**2),
        "p_correlation": p_correlation,
        "p_gain": np.tanh(dot(p_wave, normal_p) / (dot(normal_p, normal_p) + _MIN_P_ENERGY_MV2)),
        "local_p_correlation": reference.median(p_correlation, _P_PRESENCE_BEATS),
        "noise_floor": np.log(levels.noise_floor[:, seconds]),
        "local_qrs_band_distance": np.log(local_distance),
        "dissimilarity_to_previous": _dissimilarity(detrended, np.roll(detrended, 1, axis=1)),
        "dissimilarity_to_next": _dissimilarity(detrended, np.roll(detrended, -1, axis=1)),
    }

    # A lead counts for less where its normal beats scatter, and where its baseline is noisy now.
    local_noise = rolling_percentile(distances["p"], _LOCAL_NOISE_BEATS) + _MIN_LOCAL_NOISE
    weights = np.sqrt(levels.lead_weights[:, seconds] / local_noise)
    weights = weights / (scatters["qrs"] + _MIN_SCATTER)
    weights = (weights / weights.sum(axis=0)).astype(np.float32)

    typical_size = np.median(size, axis=1)[:, None, None]
    p_residuals = (p_wave - normal_p) / (size * scatters["p"])[:, :, None]
    return Morphology(
        features=_combine_leads(by_lead, weights),
        lead_weights=weights,
        qrst_waveforms=np.concatenate([qrs, t_wave / 2], axis=2) / typical_size,
        p_waves=p_wave,
        p_residuals=p_residuals.astype(np.float32),
    )


def _combine_leads(by_lead: Features, weights: Float32s) -> Features:
    features = {name: (weights * values).sum(axis=0) for name, values in by_lead.items()}
    # An ectopic beat shows in every lead, and an artefact often in one.
    combined = features["qrs_over_scatter"]
    in_each_lead = np.where(
        weights > _MIN_VOTING_LEAD_WEIGHT, by_lead["qrs_over_scatter"], combined
    )
    return features | {
        "min_lead_qrs_over_scatter": in_each_lead.min(axis=0),
        "max_lead_qrs_over_scatter": in_each_lead.max(axis=0),
        "previous_qrs_over_scatter": shifted(combined, -1),
        "next_qrs_over_scatter": shifted(combined, 1),
    }


def _dissimilarity(one: Float32s, other: Float32s) -> Float32s:
    """Return a distance between shapes that ignores size: 0 if equal, and √2 if opposite."""
    return np.asarray(np.sqrt(1 - cosine_similarity(one, other)))


def _qrs_times_t(beats: Float32s) -> Float32s:
    """Multiply the QRS and T deflections. A ventricular beat's are opposite, so it is negative."""
    baseline = (beats[:, :, _PR_SEGMENT] + beats[:, :, _AFTER_T]).mean(axis=2) / 2
    qrs_deflection = beats[:, :, _QRS_CENTRE].mean(axis=2) - baseline
    t_deflection = beats[:, :, _T_CENTRE].mean(axis=2) - baseline
    return np.asarray(qrs_deflection * (_T_WAVE_GAIN * t_deflection))
