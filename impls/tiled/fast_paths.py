"""The methods for special shapes that the numba and Cython back ends both have."""

from collections.abc import Callable
from functools import partial
from typing import Any

from impls import products
from impls.shapes import Path
from impls.tiled import nearest, svm, training
from impls.tiled.buffers import Kernels
from impls.tiled.small_duals import solve_small_duals


def fast_paths(kernels: Kernels) -> dict[str, Callable[..., Any]]:
    dual_by_products = partial(training.solve_dual, kernels, by_products=True)
    return {
        Path.INDEX: partial(nearest.Index, kernels),
        Path.PACKED_MODEL: partial(svm.PackedModel, kernels),
        Path.SPARSE_SEARCH: products.neighbours,
        Path.WEIGHTS: products.decisions_by_weights,
        Path.SPARSE_DECISIONS: partial(products.decision_values, partial(svm.finish, kernels)),
        Path.PRODUCT_DUAL: dual_by_products,
        Path.SPARSE_DUAL: dual_by_products,
        Path.SMALL_DUALS: partial(solve_small_duals, kernels),
    }
