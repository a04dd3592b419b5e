"""Each beat's shape, measured against the patient's own dominant beat."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from scipy import ndimage
from scipy.signal import detrend

from heartclass.arrays import Mask
from heartclass.delineation.qrs_detection import rolling_percentile
from heartclass.io.recordings.filters import band_pass, package_windows
from impls.interface import Floats, Ints

_QRS = (0.09, 0.12, 2)  # Seconds before R, seconds after, and the step in samples.
_T_WAVE = (-0.1, 0.36, 4)
_P_WAVE = (0.25, -0.06, 3)
_SAME_SHAPE_CORRELATION = 0.9
_MAX_CANDIDATES = 400
_SHIFTS = np.arange(-12, 13)
_TINY_MV = 1e-3


@dataclass(frozen=True, eq=False)
class LeadShapes:
    features: dict[str, Floats]
    waveforms: Floats  # In units of the dominant QRS's size.
    consistency: float  # How closely the dominant beats resemble each other.


def dominant_beats(leads: Floats, peaks: Ints, on_time: Mask) -> Mask:
    """Mark the beats with the commonest shape among those that are not premature."""
    shapes = [_unit(package_windows(lead, peaks, *_QRS)) for lead in leads]
    step = max(1, len(peaks) // _MAX_CANDIDATES)
    correlations = np.mean([shape @ shape[::step].T for shape in shapes], axis=0)
    to_best = correlations[
        :, (correlations[on_time] > _SAME_SHAPE_CORRELATION).sum(axis=0).argmax()
    ]
    dominant: Mask = on_time & (
        to_best >= min(_SAME_SHAPE_CORRELATION, np.quantile(to_best[on_time], 0.8))
    )
    return dominant


def lead_shapes(lead: Floats, peaks: Ints, dominant: Mask) -> LeadShapes:
    template = _unit(np.median(package_windows(lead, peaks[dominant], *_QRS), axis=0))
    fits = [_unit(package_windows(lead, peaks + shift, *_QRS)) @ template for shift in _SHIFTS]
    aligned = peaks + _SHIFTS[np.argmax(fits, axis=0)]

    qrs, usual_qrs, recent_qrs = _with_templates(package_windows(lead, aligned, *_QRS), dominant)
    t_wave, _, recent_t = _with_templates(package_windows(lead, aligned, *_T_WAVE), dominant)
    smooth = band_pass(lead, 1, 15)
    p_wave, usual_p, recent_p = _with_templates(
        detrend(package_windows(smooth, aligned, *_P_WAVE)), dominant
    )
    size = float(norm(usual_qrs)) + _TINY_MV
    distance = norm(qrs - recent_qrs, axis=1) / (norm(recent_qrs, axis=1) + _TINY_MV)
    ordinary_distance = rolling_percentile(distance, 30, 21)
    t_distance = np.sqrt(np.mean((t_wave - recent_t) ** 2, axis=1) * len(usual_qrs)) / size
    p_correlation = _correlation(p_wave, recent_p)
    p_repeats = _correlation(p_wave, np.roll(p_wave, 1, axis=0))
    features = {
        "qrs_unlikeness": np.sqrt(1 - _correlation(qrs, usual_qrs)),
        "qrs_recent_unlikeness": np.sqrt(1 - _correlation(qrs, recent_qrs)),
        "qrs_surprise": np.log((distance + 0.05) / (ordinary_distance + 0.05)),
        "qrs_width": np.log(
            (norm(qrs, axis=1) + _TINY_MV) / (norm(np.diff(qrs), axis=1) + _TINY_MV)
        ),
        "t_distance": np.log(t_distance + 0.1),
        "p_likeness": _correlation(p_wave, usual_p),
        "p_recent_likeness": p_correlation,
        # Both fall in atrial fibrillation, where an early beat is no ectopic one.
        "p_presence": rolling_percentile(p_correlation, 50, 31),
        "p_steadiness": rolling_percentile(p_repeats, 50, 31),
    }
    consistency = 1 / (float(np.median(distance[dominant])) + 0.1)
    return LeadShapes(features, np.hstack([qrs, t_wave / 2]) / size, consistency)


def _with_templates(shapes: Floats, dominant: Mask) -> tuple[Floats, Floats, Floats]:
    """Return the centred shapes, the dominant one, and the dominant one near each beat."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    indices = np.flatnonzero(dominant)
    running = ndimage.uniform_filter1d(shapes[indices], 15, axis=0, mode="mirror")
    nearest = np.minimum(np.searchsorted(indices, np.arange(len(shapes))), len(indices) - 1)
    return shapes, np.median(shapes[indices], axis=0), running[nearest]


def _correlation(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.clip((_unit(one) * _unit(other)).sum(axis=-1), -1, 1))


def _unit(shapes: Floats) -> Floats:
    centred = shapes - shapes.mean(axis=-1, keepdims=True)
    return np.asarray(centred / np.maximum(norm(centred, axis=-1, keepdims=True), 1e-9))
