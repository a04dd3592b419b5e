"""Kernel functions on NumPy arrays, for the drivers' own small sums."""

import numpy as np

from impls.interface import Floats, Kernel


def scale_gamma(points: Floats) -> float:
    """scikit-learn's gamma="scale"."""
    return float(1 / (points.shape[1] * (points.var() or 1.0)))


def from_products(kernel: Kernel, products: Floats) -> Floats:
    """Finish a linear, polynomial or sigmoid kernel from dot products."""
    if kernel.kind == "linear":
        return products
    inner = kernel.gamma * products + kernel.coef0
    return inner**kernel.degree if kernel.kind == "polynomial" else np.tanh(inner)


def diagonal(kernel: Kernel, points: Floats) -> Floats:
    if kernel.kind == "rbf":
        return np.ones(len(points))
    return from_products(kernel, np.einsum("ij,ij->i", points, points))


def against_row(kernel: Kernel, vectors: Floats, row: Floats) -> Floats:
    """K(vector, row) for every vector, summed in column order as libsvm does."""
    if kernel.kind == "rbf":
        return np.exp(-kernel.gamma * np.cumsum((vectors - row) ** 2, axis=1)[:, -1])
    return from_products(kernel, np.cumsum(vectors * row, axis=1)[:, -1])


def largest_values(kernel: Kernel, vectors: Floats, points: Floats) -> Floats:
    """For each point, a bound on |K| against any of the vectors."""
    if kernel.kind in ("rbf", "sigmoid"):
        return np.ones(len(points))
    products = np.linalg.norm(points, axis=1) * np.linalg.norm(vectors, axis=1).max(initial=0)
    upper = kernel._replace(gamma=abs(kernel.gamma), coef0=abs(kernel.coef0))
    return from_products(upper, products)
