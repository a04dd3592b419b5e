"""Squared distances as one matrix product, with a bound on what cancellation costs."""

import numpy as np

from impls.interface import Floats


def as_left(points: Floats, origin: Floats) -> Floats:
    """Rows (x, |x|², 1): times `as_right` transposed, they give squared distances."""
    left = np.ones((len(points), points.shape[1] + 2))
    gaps = np.subtract(points, origin, out=left[:, :-2])
    left[:, -2] = np.einsum("ij,ij->i", gaps, gaps)
    return left


def as_right(points: Floats, origin: Floats) -> Floats:
    """Rows (−2y, 1, |y|²)."""
    right = as_left(points, origin)
    right[:, :-2] *= -2
    right[:, -1] = right[:, -2]
    right[:, -2] = 1
    return right


def errors(left: Floats) -> Floats:
    """Each row's absolute error bound. The rest of the error is a tiny share of the distance."""
    return left[:, -2] * float(8 * (left.shape[1] + 4) * np.finfo(np.float64).eps)


def direct(points: Floats, others: Floats) -> Floats:
    """Squared distances from differences, for when the product is not accurate enough."""
    total = np.zeros((len(points), len(others)))
    for column, other_column in zip(points.T, others.T, strict=True):
        total += np.subtract.outer(column, other_column) ** 2
    return total
