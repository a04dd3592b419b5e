"""Array types and small array operations that reading and analysing share."""

import numpy as np
from numpy.typing import NDArray

from impls.interface import Floats, Ints

Mask = NDArray[np.bool_]
Numbers = NDArray[np.floating]
Float32s = NDArray[np.float32]


def mirrored(values: Numbers, before: int, after: int, axis: int = -1) -> Numbers:
    period = max(1, 2 * values.shape[axis] - 2)
    places = np.arange(-before, values.shape[axis] + after)
    for end in (places[:before], places[len(places) - after :]):
        end[:] = np.minimum(end % period, -end % period)
    return values.take(places, axis)


def rolling_mean(values: Numbers, count: int, axis: int = -1) -> Floats:
    padded = mirrored(values, count // 2 + 1, (count - 1) // 2, axis)
    sums = np.moveaxis(padded.cumsum(axis, np.float64), axis, 0)
    means = (sums[count:] - sums[:-count]).astype(values.dtype) / count
    return np.asarray(np.moveaxis(means, 0, axis))


def runs(mask: Mask) -> Ints:
    """Return a row of start and stop for each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
