"""Filters and windows. `analyse` does without SciPy, which takes longer to import than it runs."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from heartclass.packages import RATE
from impls.interface import Floats, Ints

Numbers = NDArray[np.floating]


def samples(seconds: float) -> int:
    return round(seconds * RATE)


def band_pass(signal: Floats, low_hz: float, high_hz: float, fs: float = RATE) -> Floats:
    """Forwards and backwards along the last axis, so that no wave moves."""
    from scipy.signal import sosfiltfilt

    padding = min(signal.shape[-1] - 1, round(fs))
    filtered: Floats = sosfiltfilt(
        _band(low_hz, high_hz, fs), signal, padlen=padding, padtype="even"
    )
    return filtered


def windows(
    signal: Floats, centres: Ints, before_s: float, after_s: float, step: int = 1
) -> Floats:
    """A row per centre. Beyond the signal's ends, its first and last value repeat."""
    offsets = np.arange(-samples(before_s), samples(after_s) + 1, step)
    return signal.take(centres[:, None] + offsets, mode="clip")


def mirrored(values: Numbers, before: int, after: int, axis: int = -1) -> Numbers:
    period = max(1, 2 * values.shape[axis] - 2)
    places = np.arange(-before, values.shape[axis] + after)
    for end in (places[:before], places[len(places) - after :]):
        end[:] = np.minimum(end % period, -end % period)
    return values.take(places, axis)


def running_mean(values: Numbers, count: int, axis: int = -1) -> Floats:
    padded = mirrored(values, count // 2 + 1, (count - 1) // 2, axis)
    sums = np.moveaxis(padded.cumsum(axis, np.float64), axis, 0)
    means = (sums[count:] - sums[:-count]).astype(values.dtype) / count
    return np.asarray(np.moveaxis(means, 0, axis))


@cache
def _band(low_hz: float, high_hz: float, fs: float) -> Floats:
    from scipy.signal import butter

    sections: Floats = butter(2, [low_hz, high_hz], "bandpass", fs=fs, output="sos")
    return sections
