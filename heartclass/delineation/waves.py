"""P, QRS and T boundaries in the main lead, for many beats at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from heartclass.io.recordings.filters import samples
from impls.interface import Floats, Ints

_BEFORE, _AFTER = samples(0.4), samples(0.7)
_OFFSETS = np.arange(-_BEFORE, _AFTER + 1)
_CALM_SLOPE = 0.055  # Of the QRS's steepest.
_CALM_S = 0.03


@dataclass(frozen=True, eq=False)
class Waves:
    """Samples from each beat's R peak. Where a wave is absent, its likeliest place."""

    p_onset: Ints
    p_peak: Ints
    p_end: Ints
    qrs_onset: Ints
    qrs_end: Ints
    t_peak: Ints
    t_end: Ints


def find_waves(lead: NDArray[np.float32], peaks: Ints, before: Ints, after: Ints) -> Waves:
    """`before` and `after` are the intervals to each beat's neighbours, in samples."""
    beats = lead.take(peaks[:, None] + _OFFSETS, mode="clip").astype(np.float64)
    qrs_onset, qrs_end = _qrs(beats)
    level = _at(beats, qrs_onset - samples(0.01))[:, None]
    # With the QRS levelled, smoothing cannot smear it into the small waves beside it.
    inside = _between(qrs_onset, qrs_end)
    edges = np.where(_OFFSETS < 0, _at(beats, qrs_onset)[:, None], _at(beats, qrs_end)[:, None])
    small = np.where(inside, edges, beats) - level

    t_peak, t_end = _t_wave(ndimage.gaussian_filter1d(small, samples(0.02)), qrs_end, after)
    p_points = _p_wave(ndimage.gaussian_filter1d(small, samples(0.013)), qrs_onset, before)
    return Waves(*p_points, qrs_onset, qrs_end, t_peak, t_end)


def _t_wave(wave: Floats, qrs_end: Ints, after: Ints) -> tuple[Ints, Ints]:
    first = qrs_end + samples(0.05)
    last = np.minimum(0.6 * after + samples(0.03), after - samples(0.16)).astype(np.intp)
    peak, sign = _wave_peak(wave, first, np.clip(last, first + 4, samples(0.6)), samples(0.1))
    limit = np.clip(after - samples(0.1), peak + 2, peak + samples(0.18))
    return peak, _foot(wave * sign, peak, limit)


def _p_wave(wave: Floats, qrs_onset: Ints, before: Ints) -> tuple[Ints, Ints, Ints]:
    last = qrs_onset - samples(0.03)
    first = np.maximum(qrs_onset - samples(0.22), -(0.42 * before).astype(np.intp))
    peak, sign = _wave_peak(wave, np.minimum(first, last - 2), last, samples(0.06))
    onset = _foot(wave * sign, peak, peak - samples(0.09))
    return onset, peak, _foot(wave * sign, peak, np.minimum(peak + samples(0.09), qrs_onset))


def _qrs(beats: Floats) -> tuple[Ints, Ints]:
    """Outwards from R, the first places where the signal stays calm."""
    slopes = np.abs(np.gradient(beats, axis=1))
    steepest = slopes[:, np.abs(_OFFSETS) <= samples(0.08)].max(axis=1, keepdims=True)
    half = samples(_CALM_S / 2)
    unrest = ndimage.maximum_filter1d(slopes, 2 * half + 1)
    ends = []
    for direction, reach_s in ((-1, 0.13), (1, 0.16)):
        steps = np.arange(samples(0.02) + half, samples(reach_s))
        outward = unrest[:, _BEFORE + direction * steps]
        calm = outward <= np.maximum(
            _CALM_SLOPE * steepest, 1.3 * outward.min(axis=1, keepdims=True)
        )
        ends.append(direction * (steps[calm.argmax(axis=1)] - half))
    return ends[0], ends[1]


def _wave_peak(wave: Floats, first: Ints, last: Ints, reach: int) -> tuple[Ints, Floats]:
    """The place that stands out most from both sides, and whether it points up or down."""
    sides = ndimage.shift(wave, (0, reach), order=0, mode="nearest")
    sides += ndimage.shift(wave, (0, -reach), order=0, mode="nearest")
    bulge = np.where(_between(first, last), wave - sides / 2, 0)
    # Beside an upright wave lie two hollows, which must not win over it.
    sign = np.where(bulge.max(axis=1) >= -0.6 * bulge.min(axis=1), 1.0, -1.0)[:, None]
    rough = _OFFSETS[np.where(_between(first, last), bulge * sign, -np.inf).argmax(axis=1)]
    near = _between(np.maximum(first, rough - reach // 4), np.minimum(last, rough + reach // 4))
    return _OFFSETS[np.where(near, wave * sign, -np.inf).argmax(axis=1)], sign


def _foot(wave: Floats, peak: Ints, limit: Ints) -> Ints:
    """Where an upright wave flattens: the point farthest below the chord from peak to limit."""
    limit = np.clip(limit, -_BEFORE, _AFTER)
    top, bottom = _at(wave, peak)[:, None], _at(wave, limit)[:, None]
    progress = (_OFFSETS - peak[:, None]) / np.where(limit == peak, 1, limit - peak)[:, None]
    below = np.where(
        (progress >= 0) & (progress <= 1), top + (bottom - top) * progress - wave, -np.inf
    )
    foot = _OFFSETS[below.argmax(axis=1)]
    return np.where(foot == peak, limit, foot)


def _between(first: Ints, last: Ints) -> NDArray[np.bool_]:
    return (first[:, None] <= _OFFSETS) & (last[:, None] >= _OFFSETS)


def _at(beats: Floats, offsets: Ints) -> Floats:
    return beats[np.arange(len(beats)), _BEFORE + offsets]
