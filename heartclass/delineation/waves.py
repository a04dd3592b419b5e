"""Finding the boundaries of the P wave, the QRS complex and the T wave in the main lead.

The QRS ends where the slope stays small. With the QRS levelled, the P and T peaks are the most
prominent points of their search windows, and a wave's edge is the point farthest from a chord. The
constants were chosen by hand on 25 records of the QT Database, none of them from DS2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from heartclass.io.recordings.filters import package_samples
from impls.interface import Floats, Ints

_BEFORE, _AFTER = package_samples(0.4), package_samples(0.7)
_OFFSETS = np.arange(-_BEFORE, _AFTER + 1)

_FLAT_SLOPE_SHARE = 0.055  # Of the steepest slope within `_STEEPEST_SEARCH_S` of the R peak.
_STEEPEST_SEARCH_S = 0.08
_NOISY_FLAT_FACTOR = 1.3  # Times the gentlest slope, where noise never lets the signal be flat.
_FLAT_S = 0.03
_MIN_HALF_QRS_S, _MAX_QRS_ONSET_S, _MAX_QRS_END_S = 0.02, 0.13, 0.16
_ISOELECTRIC_BEFORE_QRS = package_samples(0.01)
_MIN_UPRIGHT_SHARE = 0.6  # Of the deepest hollow, for a wave to count as upright.

# These are in samples, and smoothing is a Gaussian's standard deviation.
_T_SMOOTHING, _T_HALF_WIDTH = package_samples(0.02), package_samples(0.1)
_MIN_QRS_TO_T_PEAK, _MAX_R_TO_T_PEAK = package_samples(0.05), package_samples(0.6)
_MAX_T_PEAK_RR_SHARE, _T_PEAK_ALLOWANCE = 0.6, package_samples(0.03)
_MIN_T_PEAK_TO_NEXT_R, _MIN_T_END_TO_NEXT_R = package_samples(0.16), package_samples(0.1)
_MAX_T_PEAK_TO_END = package_samples(0.18)
_P_SMOOTHING, _P_HALF_WIDTH = package_samples(0.013), package_samples(0.06)
_MIN_P_PEAK_TO_QRS, _MAX_P_PEAK_TO_QRS = package_samples(0.03), package_samples(0.22)
_MAX_P_PEAK_RR_SHARE = 0.42
_MAX_P_PEAK_TO_EDGE = package_samples(0.09)


@dataclass(frozen=True, eq=False)
class Waves:
    """Offsets in samples from each beat's R peak. An absent wave gets its likeliest place."""

    p_onset: Ints
    p_peak: Ints
    p_end: Ints
    qrs_onset: Ints
    qrs_end: Ints
    t_peak: Ints
    t_end: Ints


def find_waves(lead: NDArray[np.float32], peaks: Ints, pre_rr: Ints, post_rr: Ints) -> Waves:
    """Delineate the beats at `peaks`. The RR intervals before and after them are in samples."""
    beats = lead.take(peaks[:, None] + _OFFSETS, mode="clip").astype(np.float64)
    qrs_onset, qrs_end = _qrs(beats)
    level = _at(beats, qrs_onset - _ISOELECTRIC_BEFORE_QRS)[:, None]
    # With the QRS levelled, smoothing cannot smear it into the small waves beside it.
    inside = _between(qrs_onset, qrs_end)
    edges = np.where(_OFFSETS < 0, _at(beats, qrs_onset)[:, None], _at(beats, qrs_end)[:, None])
    without_qrs = np.where(inside, edges, beats) - level

    t_peak, t_end = _t_wave(ndimage.gaussian_filter1d(without_qrs, _T_SMOOTHING), qrs_end, post_rr)
    p_points = _p_wave(ndimage.gaussian_filter1d(without_qrs, _P_SMOOTHING), qrs_onset, pre_rr)
    return Waves(*p_points, qrs_onset, qrs_end, t_peak, t_end)


def _t_wave(wave: Floats, qrs_end: Ints, post_rr: Ints) -> tuple[Ints, Ints]:
    first = qrs_end + _MIN_QRS_TO_T_PEAK
    last = np.minimum(
        _MAX_T_PEAK_RR_SHARE * post_rr + _T_PEAK_ALLOWANCE, post_rr - _MIN_T_PEAK_TO_NEXT_R
    ).astype(np.intp)
    peak, sign = _wave_peak(wave, first, np.clip(last, first + 4, _MAX_R_TO_T_PEAK), _T_HALF_WIDTH)
    limit = np.clip(post_rr - _MIN_T_END_TO_NEXT_R, peak + 2, peak + _MAX_T_PEAK_TO_END)
    return peak, _wave_edge(wave * sign, peak, limit)


def _p_wave(wave: Floats, qrs_onset: Ints, pre_rr: Ints) -> tuple[Ints, Ints, Ints]:
    last = qrs_onset - _MIN_P_PEAK_TO_QRS
    first = np.maximum(
        qrs_onset - _MAX_P_PEAK_TO_QRS, -(_MAX_P_PEAK_RR_SHARE * pre_rr).astype(np.intp)
    )
    peak, sign = _wave_peak(wave, np.minimum(first, last - 2), last, _P_HALF_WIDTH)
    onset = _wave_edge(wave * sign, peak, peak - _MAX_P_PEAK_TO_EDGE)
    return (
        onset,
        peak,
        _wave_edge(wave * sign, peak, np.minimum(peak + _MAX_P_PEAK_TO_EDGE, qrs_onset)),
    )


def _qrs(beats: Floats) -> tuple[Ints, Ints]:
    """Return the QRS onset and end: outwards from R, where the signal first stays flat."""
    slopes = np.abs(np.gradient(beats, axis=1))
    steepest = slopes[:, np.abs(_OFFSETS) <= package_samples(_STEEPEST_SEARCH_S)].max(
        axis=1, keepdims=True
    )
    half = package_samples(_FLAT_S / 2)
    local_slope = ndimage.maximum_filter1d(slopes, 2 * half + 1)
    ends = []
    for direction, reach_s in ((-1, _MAX_QRS_ONSET_S), (1, _MAX_QRS_END_S)):
        steps = np.arange(package_samples(_MIN_HALF_QRS_S) + half, package_samples(reach_s))
        outward = local_slope[:, _BEFORE + direction * steps]
        is_flat = outward <= np.maximum(
            _FLAT_SLOPE_SHARE * steepest, _NOISY_FLAT_FACTOR * outward.min(axis=1, keepdims=True)
        )
        ends.append(direction * (steps[is_flat.argmax(axis=1)] - half))
    return ends[0], ends[1]


def _wave_peak(wave: Floats, first: Ints, last: Ints, reach: int) -> tuple[Ints, Floats]:
    """Find the point that stands out most from both sides, and whether it points up or down."""
    sides = ndimage.shift(wave, (0, reach), order=0, mode="nearest")
    sides += ndimage.shift(wave, (0, -reach), order=0, mode="nearest")
    prominence = np.where(_between(first, last), wave - sides / 2, 0)
    # Beside an upright wave lie two hollows, which must not win over it.
    sign = np.where(
        prominence.max(axis=1) >= -_MIN_UPRIGHT_SHARE * prominence.min(axis=1), 1.0, -1.0
    )[:, None]
    rough = _OFFSETS[np.where(_between(first, last), prominence * sign, -np.inf).argmax(axis=1)]
    near = _between(np.maximum(first, rough - reach // 4), np.minimum(last, rough + reach // 4))
    return _OFFSETS[np.where(near, wave * sign, -np.inf).argmax(axis=1)], sign


def _wave_edge(wave: Floats, peak: Ints, limit: Ints) -> Ints:
    """Find where an upright wave flattens, which is farthest below the chord from peak to limit."""
    limit = np.clip(limit, -_BEFORE, _AFTER)
    top, bottom = _at(wave, peak)[:, None], _at(wave, limit)[:, None]
    progress = (_OFFSETS - peak[:, None]) / np.where(limit == peak, 1, limit - peak)[:, None]
    below = np.where(
        (progress >= 0) & (progress <= 1), top + (bottom - top) * progress - wave, -np.inf
    )
    edge = _OFFSETS[below.argmax(axis=1)]
    return np.where(edge == peak, limit, edge)


def _between(first: Ints, last: Ints) -> NDArray[np.bool_]:
    return (first[:, None] <= _OFFSETS) & (last[:, None] >= _OFFSETS)


def _at(beats: Floats, offsets: Ints) -> Floats:
    return beats[np.arange(len(beats)), _BEFORE + offsets]
