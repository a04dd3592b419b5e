"""Squared distances as dot products, which are half the work: two more columns do it.

(x, |x|², 1) · (−2y, 1, |y|²) = |x − y|². docs/error-bounds.md covers the cancellation.
"""

from dataclasses import dataclass
from math import copysign, log
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from impls.exact import median_origin
from impls.interface import KERNEL_KINDS, Floats, Kernel
from impls.tiled.buffers import Kernels, Settings, kernel_arguments

_POWER_OF_TWO = len(KERNEL_KINDS)  # The kernels' own kind: 2 to the power of a dot product.
_LARGEST_CANCELLATION = 16_384  # Keeps each kernel value within about 1e-11.


@dataclass(frozen=True, eq=False)
class Lift:
    """A lifted point times a lifted row is factor·x·y + square·(|x|² + |y|²), from the origin."""

    kernels: Kernels
    origin: Floats
    factor: float
    square: float
    dtype: DTypeLike = np.float64

    def points(self, points: Floats) -> NDArray[Any]:
        return self._lifted(points, abs(self.factor) ** 0.5, 0)

    def rows(self, rows: Floats) -> NDArray[Any]:
        return self._lifted(rows, copysign(abs(self.factor) ** 0.5, self.factor), 1)

    def _lifted(self, given: Floats, scale: float, norm_column: int) -> NDArray[Any]:
        lifted = np.empty((len(given), len(self.origin) + 2), self.dtype)
        self.kernels.lift(given, self.origin, float(scale), self.square, norm_column, lifted)
        return lifted


def for_exponents(kernels: Kernels, gamma: float, rows: Floats, dtype: DTypeLike) -> Lift:
    """Lift so that the products are the RBF kernel's exponents, to base 2."""
    rate = float(gamma / log(2))
    return Lift(kernels, median_origin(rows), 2 * rate, -rate, dtype)


def for_lower_bounds(kernels: Kernels, rows: Floats, dtype: type[np.floating]) -> Lift:
    """Lift so that the products never exceed the defined distance, whatever the rounding."""
    epsilons = 8 if dtype is np.float64 else 1.25  # float64 must also cover the defined sum's own.
    shrink = epsilons * (rows.shape[1] + 8) * float(np.finfo(dtype).eps)
    return Lift(kernels, median_origin(rows), -2.0, 1 - shrink, dtype)


def slack_of(lift: Lift) -> float:
    """Give the most by which a distance exceeds its lower bound, as a share of the two norms."""
    return 2.5 * (1 - lift.square)  # Once for the shrinking, once for rounding, and some to spare.


def kernel_as_products(
    kernels: Kernels, kernel: Kernel, rows: Floats
) -> tuple[Floats, Lift | None, Settings]:
    """Return the rows, how to lift the points that meet them if at all, and the settings."""
    if kernel.kind == "rbf" and len(rows):
        lift = for_exponents(kernels, kernel.gamma, rows, np.float64)
        lifted = lift.rows(rows)
        if -lifted[:, -1].min() <= _LARGEST_CANCELLATION / lifted.shape[1] ** 0.5:
            return lifted, lift, (_POWER_OF_TWO, 0.0, 0.0, 0)
    return rows, None, kernel_arguments(kernel)
