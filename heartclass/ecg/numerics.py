"""Small array operations that detection and the features share.

They use NumPy alone, because importing SciPy takes longer than analysing a short recording.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import Float32s, Mask, Numbers, mirrored, runs
from impls.interface import Floats, Ints

EPSILON = 1e-6  # Added to a divisor that may be 0.
_MAX_EXACT_WINDOW = 30
_GOLDEN_RATIO_FRACTION = 0.6180339887


def dot(one: Numbers, other: Numbers) -> Float32s:
    """Return the dot products along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", one, other))


def norm(vectors: Numbers) -> Float32s:
    """Return the Euclidean lengths along the last axis, raised by `EPSILON`."""
    return np.asarray(np.sqrt(dot(vectors, vectors)) + EPSILON)


def cosine_similarity(one: Numbers, other: Numbers) -> Float32s:
    return np.asarray(np.clip(dot(one, other) / (norm(one) * norm(other)), -1, 1))


def sigmoid(logits: Numbers) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(logits / 2))


def soft_log(values: Numbers, *, floor: float) -> Floats:
    """Take a logarithm that levels off below `floor`, where differences are only noise."""
    return np.asarray(np.log(values + floor))


def fisher_z(correlations: Numbers) -> Floats:
    """Apply Fisher's transform, which spreads out high correlations, and keep it finite at ±1."""
    return np.asarray(np.arctanh(0.99 * correlations))


def rolling_percentile(values: Numbers, window: int, percent: int = 50) -> Floats:
    """Take a centred rolling percentile along the last axis, with mirrored edges.

    Windows of 30 or more are approximate: one value is computed per stride and repeated.
    """
    stride, length = 1 + window // _MAX_EXACT_WINDOW, values.shape[-1]
    padded = mirrored(values, window // 2, window // 2 + stride)
    windows = sliding_window_view(padded, window, axis=-1)[..., stride // 2 :: stride, :]
    percentiles = np.sort(windows)[..., window * percent // 100]
    return np.asarray(percentiles.repeat(stride, axis=-1)[..., :length])


def shifted(values: Numbers, by: int) -> Floats:
    """Return each item's neighbour `by` places on, along the last axis. The end values repeat."""
    return np.asarray(values.take(np.arange(values.shape[-1]) + by, axis=-1, mode="clip"))


def subsample(count: int, limit: int) -> Ints:
    """Choose at most `limit` of `count` indices, spread evenly and in ascending order.

    They follow the golden-ratio sequence. A fixed stride could fall into step with bigeminy, and
    pick only its normal beats or only its ectopic ones.
    """
    if count <= limit:
        return np.arange(count)
    return np.unique((np.arange(limit) * _GOLDEN_RATIO_FRACTION % 1 * count).astype(np.intp))


def local_peaks(values: Numbers, radius: int, min_height: float) -> Ints:
    """Find the local maxima above `min_height` that have no higher one within `radius`."""
    inner = values[1:-1]
    is_peak = (inner > values[:-2]) & (inner >= values[2:]) & (inner > min_height)
    peaks = 1 + np.flatnonzero(is_peak)
    return peaks[non_max_suppression(peaks, values[peaks], radius)]


def non_max_suppression(positions: Ints, scores: Numbers, radius: int) -> Mask:
    """Mark the sorted positions that have no higher score within `radius`. Of equals, the first."""
    kept = np.ones(len(positions), dtype=bool)
    for lag in range(1, len(positions)):
        if not (close := positions[lag:] - positions[:-lag] <= radius).any():
            break
        later_wins = scores[lag:] > scores[:-lag]
        kept[:-lag] &= ~(close & later_wins)
        kept[lag:] &= ~(close & ~later_wins)
    return kept


def parabolic_peak_offset(values: Numbers, peaks: Ints) -> Float32s:
    """Refine each row's peak by a parabola through three samples, to within ±0.5 samples."""
    around = np.clip(peaks[..., None] + np.arange(-1, 2), 0, values.shape[-1] - 1)
    left, top, right = np.moveaxis(np.take_along_axis(values, around, -1), -1, 0)
    return np.asarray(np.clip((right - left) / (4 * top - 2 * (left + right) + EPSILON), -0.5, 0.5))


def interpolate(positions: Ints, known_positions: Ints, values: Numbers) -> Floats:
    """Interpolate linearly along the last axis. Beyond the known positions, the end values hold."""
    if values.ndim > 1:
        return np.array([interpolate(positions, known_positions, row) for row in values])
    return np.asarray(np.interp(positions, known_positions, values))


def drop_short_runs(mask: Mask, min_run: int, min_gap: int) -> Mask:
    """Fill the inner gaps shorter than `min_gap`, then clear the runs shorter than `min_run`."""
    mask = mask.copy()
    for start, stop in runs(~mask).tolist():
        mask[start:stop] = stop - start < min_gap and start > 0 and stop < len(mask)
    for start, stop in runs(mask).tolist():
        mask[start:stop] = stop - start >= min(min_run, len(mask))
    return mask
