"""Rows of the kernel matrix for the solver's cache, many at a time from a library's products."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from impls import products
from impls.interface import PRECOMPUTED, Dual, Ints, Rows
from impls.tiled import svm
from impls.tiled.buffers import Kernels
from impls.tiled.lifting import kernel_as_products
from impls.validation import is_sparse

# It writes the rows of these numbers into those slots.
Supplier = Callable[[Ints, Ints], None]


def supplier_for(
    kernels: Kernels, dual: Dual, points: Rows, cache: NDArray[np.float32]
) -> Supplier:
    if dual.kernel.kind == "rbf" and not is_sparse(points):
        lifted, lift, _ = kernel_as_products(kernels, dual.kernel, points)
        if lift:
            padded = np.pad(lifted, ((0, cache.shape[1] - len(points)), (0, 0)))
            return lambda rows, slots: kernels.cache_powers(
                lift.points(points[rows]) @ padded.T, slots, cache
            )
    matrix: products.GivenMatrix | products.KernelMatrix
    if dual.kernel.kind == PRECOMPUTED:
        matrix = products.GivenMatrix(points[:, ::-1])
    else:
        matrix = products.KernelMatrix(dual.kernel, points, points, partial(svm.finish, kernels))

    def supply(rows: Ints, slots: Ints) -> None:
        cache[slots, : points.shape[0]] = matrix.block(rows)

    return supply
