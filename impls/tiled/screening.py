"""An RBF model in float32, with the terms of its error bound."""

from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from impls import rules
from impls.interface import Ints, Model
from impls.tiled.buffers import BATCH, COLUMN_BLOCK, Kernels
from impls.tiled.lifting import Lift, for_exponents

ROUNDOFF = 2.0**-24
_SAFETY = 1.25  # Covers the terms of second order.


class Screen(NamedTuple):
    lift: Lift
    vectors: NDArray[np.float32]
    weights: NDArray[np.float32]  # The coefficients, and then a row that sums up the error bound.
    class_starts: Ints
    rho: NDArray[np.float32]
    margins: NDArray[np.float32]
    growth: float  # Of the bound, with a row's squared distance from the vectors.
    largest: float  # The coefficient by which all were divided.


def screen_of(kernels: Kernels, model: Model) -> Screen | None:
    """Give None if no bound can be proved.

    In the proof of docs/error-bounds.md, B is `norms`, and c and ε are the two errors.
    """
    lift = for_exponents(kernels, model.kernel.gamma, model.vectors, np.float32)
    vectors = lift.rows(model.vectors)
    (count, width), norms = vectors.shape, -vectors[:, -1]
    sizes = np.abs(model.coefficients).max(axis=0)
    product_error = (min(width, COLUMN_BLOCK) + width // COLUMN_BLOCK + 5) * ROUNDOFF
    other_error = rules.SHORT_SERIES_ERROR + (BATCH + count // BATCH + 5) * ROUNDOFF
    largest = float(sizes.max())
    provable = max(norms.max(), 10) * product_error <= 0.0025 and other_error < 0.01
    if not (provable and largest > 1e-100):
        return None
    growth = 2 * log(2) * product_error
    weights = np.empty((len(model.labels), count), dtype=np.float32)
    weights[:-1] = model.coefficients / largest
    weights[-1] = _SAFETY / largest * sizes * (growth * norms + other_error)
    rho = np.maximum(np.minimum(model.rho / largest, 1e30), -1e30).astype(np.float32)
    floor = count * 2.0 ** (rules.LOWEST_FLOAT_EXPONENT + 2)
    margins = (4 * ROUNDOFF * np.abs(rho) + floor).astype(np.float32)
    return Screen(
        lift,
        vectors,
        weights,
        model.class_starts,
        rho,
        margins,
        float(growth / other_error),
        largest,
    )
