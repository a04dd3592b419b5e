"""Small array steps that detection and the features share."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from heartclass.arrays import Mask, Numbers, mirrored, runs
from heartclass.ecg.chunks import RATE, Signal
from impls.interface import Floats, Ints

Features = dict[str, Numbers]
TINY = 1e-6


def steps(seconds: float) -> int:
    return round(seconds * RATE)


def dot(one: Numbers, other: Numbers) -> Signal:
    return np.asarray(np.einsum("...i,...i->...", one, other))


def norm(shapes: Numbers) -> Signal:
    return np.asarray(np.sqrt(dot(shapes, shapes)) + TINY)


def cosine(one: Numbers, other: Numbers) -> Signal:
    return np.asarray(np.clip(dot(one, other) / (norm(one) * norm(other)), -1, 1))


def running_rank(values: Numbers, count: int, percent: int = 50) -> Floats:
    """A running percentile along the last axis. A long window moves in strides."""
    stride, length = 1 + count // 30, values.shape[-1]
    padded = mirrored(values, count // 2, count // 2 + stride)
    spans = sliding_window_view(padded, count, axis=-1)[..., stride // 2 :: stride, :]
    ranked = np.sort(spans)[..., count * percent // 100]
    return np.asarray(ranked.repeat(stride, axis=-1)[..., :length])


def shifted(values: Numbers, by: int) -> Floats:
    """Each item's neighbour `by` places on, along the last axis. The ends repeat."""
    return np.asarray(values.take(np.arange(values.shape[-1]) + by, axis=-1, mode="clip"))


def spread_over(count: int, most: int) -> Ints:
    """At most `most` of `count` numbers, spread out, and in step with no bigeminy."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * 0.6180339887 % 1 * count).astype(np.intp))


def local_peaks(values: Numbers, reach: int, least: float) -> Ints:
    """The places that are highest within `reach` on both sides."""
    inner = values[1:-1]
    peaks = 1 + np.flatnonzero((inner > values[:-2]) & (inner >= values[2:]) & (inner > least))
    return peaks[unrivalled(peaks, values[peaks], reach)]


def unrivalled(places: Ints, scores: Numbers, reach: int) -> NDArray[np.bool_]:
    """Those with no better one within `reach`. Of equals, the first wins."""
    kept = np.ones(len(places), dtype=bool)
    for apart in range(1, len(places)):
        if not (close := places[apart:] - places[:-apart] <= reach).any():
            break
        later_wins = scores[apart:] > scores[:-apart]
        kept[:-apart] &= ~(close & later_wins)
        kept[apart:] &= ~(close & ~later_wins)
    return kept


def as_matrix(features: Features) -> Signal:
    return np.array(list(features.values()), dtype=np.float32).T


def summit(values: Numbers, places: Ints) -> Signal:
    """How far from each row's highest place a parabola puts its top."""
    trio = np.clip(places[..., None] + np.arange(-1, 2), 0, values.shape[-1] - 1)
    left, top, right = np.moveaxis(np.take_along_axis(values, trio, -1), -1, 0)
    return np.asarray(np.clip((right - left) / (4 * top - 2 * (left + right) + TINY), -0.5, 0.5))


def between(places: Ints, known: Ints, values: Numbers) -> Floats:
    """Values at `known` places, interpolated along the last axis."""
    if values.ndim > 1:
        return np.array([between(places, known, row) for row in values])
    return np.asarray(np.interp(places, known, values))


def chance(odds: Numbers) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(odds / 2))


def lasting(mask: Mask, shortest: int, shortest_break: int) -> Mask:
    """With brief breaks filled, and then brief runs removed."""
    mask = mask.copy()
    for start, stop in runs(~mask).tolist():
        mask[start:stop] = stop - start < shortest_break and start > 0 and stop < len(mask)
    for start, stop in runs(mask).tolist():
        mask[start:stop] = stop - start >= min(shortest, len(mask))
    return mask
