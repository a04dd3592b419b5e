"""Kernel functions on NumPy arrays, for the drivers' own small sums."""

import numpy as np

from impls.exact import sums_in_order
from impls.interface import Floats, Kernel, Rows
from impls.validation import in_form_of, is_sparse

BOUNDED_KINDS = ("rbf", "sigmoid")  # Their values lie within ±1.


def scale_gamma(points: Rows) -> float:
    """Return what scikit-learn uses for gamma="scale"."""
    if is_sparse(points):
        count = points.shape[0] * points.shape[1]
        variance = points.data @ points.data / count - (points.data.sum() / count) ** 2
    else:
        variance = points.var()
    return float(1 / (points.shape[1] * (variance or 1.0)))


def squared_norms(points: Rows) -> Floats:
    if is_sparse(points):
        return sums_in_order(points * points)
    return np.asarray(np.einsum("ij,ij->i", points, points))


def from_products(kernel: Kernel, products: Floats) -> Floats:
    """Finish a linear, polynomial or sigmoid kernel from dot products."""
    if kernel.kind == "linear":
        return products
    inner = kernel.gamma * products + kernel.coef0
    return inner**kernel.degree if kernel.kind == "polynomial" else np.tanh(inner)


def diagonal(kernel: Kernel, points: Rows) -> Floats:
    if kernel.kind == "rbf":
        return np.ones(points.shape[0])
    return from_products(kernel, squared_norms(points))


def against_row(kernel: Kernel, vectors: Rows, row: Floats) -> Floats:
    """Return K(vector, row) for every vector, summed in column order as libsvm does."""
    rows = in_form_of(vectors, row[None])
    if is_sparse(rows):
        rows = rows[np.zeros(vectors.shape[0], dtype=np.intp)]
    if kernel.kind == "rbf":
        gaps = vectors - rows
        return np.exp(-kernel.gamma * sums_in_order(gaps * gaps))
    return from_products(kernel, sums_in_order(vectors * rows))


def largest_values(kernel: Kernel, vectors: Rows, points: Rows) -> Floats:
    """Bound each point's |K| against any of the vectors."""
    if kernel.kind in BOUNDED_KINDS:
        return np.ones(points.shape[0])
    upper = Kernel(kernel.kind, abs(kernel.gamma), abs(kernel.coef0), kernel.degree)
    with np.errstate(over="ignore"):
        products = np.sqrt(squared_norms(points)) * np.sqrt(squared_norms(vectors).max(initial=0))
        return from_products(upper, products)
