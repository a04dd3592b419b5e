"""Squared distances as dot products, which are half the work: two more columns do it.

(x, |x|², 1) · (−2y, 1, |y|²) = |x − y|². docs/speed.md bounds what cancellation costs.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from impls.exact import median_origin
from impls.interface import KERNEL_KINDS, Floats, Kernel
from impls.tiled.buffers import Settings, kernel_arguments

Lift = Callable[[Floats], Floats]

_POWER_OF_TWO = len(KERNEL_KINDS)  # The kernels' own kind: 2 to the power of a dot product.
_LARGEST_CANCELLATION = 16_384  # Keeps each kernel value within about 1e-11.


def kernel_as_products(kernel: Kernel, rows: Floats) -> tuple[Floats, Lift, Settings]:
    """The rows, how to treat the points that meet them, and the settings to pass."""
    if kernel.kind == "rbf" and len(rows):
        rate = kernel.gamma / np.log(2)
        lifted_rows, lift = _pair(rows, 2 * rate, -rate)
        if -lifted_rows[:, -1].min() * np.sqrt(lifted_rows.shape[1]) <= _LARGEST_CANCELLATION:
            return lifted_rows, lift, (_POWER_OF_TWO, 0.0, 0.0, 0)
    return rows, np.asarray, kernel_arguments(kernel)


def distances_as_products(rows: Floats) -> tuple[Floats, Lift]:
    """Their products never exceed the defined distance: the norms give way by the whole error."""
    return _pair(rows, -2.0, 1 - 8 * (rows.shape[1] + 4) * float(np.finfo(np.float64).eps))


def _pair(rows: Floats, cross: float, square: float) -> tuple[Floats, Lift]:
    lift = partial(_lift, median_origin(rows), square)
    return lift(cross, -1, rows), partial(lift, 1.0, -2)


def _lift(origin: Floats, square: float, cross: float, norm_column: int, rows: Floats) -> Floats:
    gaps = rows - origin
    lifted = np.ones((len(rows), len(origin) + 2))
    np.multiply(gaps, cross, out=lifted[:, :-2])
    lifted[:, norm_column] = square * np.einsum("ij,ij->i", gaps, gaps)
    return lifted
