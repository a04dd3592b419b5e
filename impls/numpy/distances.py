"""Squared distances as one matrix product, with a bound on what cancellation costs."""

import numpy as np

from impls.interface import Floats


def as_left(points: Floats, origin: Floats) -> Floats:
    """Make rows (x, |x|², 1), whose products with those of `as_right` are squared distances."""
    left = np.ones((len(points), points.shape[1] + 2))
    gaps = np.subtract(points, origin, out=left[:, :-2])
    left[:, -2] = np.einsum("ij,ij->i", gaps, gaps)
    return left


def as_right(points: Floats, origin: Floats) -> Floats:
    """Make rows (−2y, 1, |y|²)."""
    right = as_left(points, origin)
    right[:, :-2] *= -2
    right[:, -1] = right[:, -2]
    right[:, -2] = 1
    return right


def errors(left: Floats) -> Floats:
    """Bound each row's absolute error. The rest of the error is a tiny share of the distance."""
    return left[:, -2] * float(8 * (left.shape[1] + 4) * np.finfo(np.float64).eps)


def direct(points: Floats, others: Floats) -> Floats:
    """Compute squared distances from differences, where the product is not accurate enough."""
    total = np.zeros((len(points), len(others)))
    for column, other_column in zip(points.T, others.T, strict=True):
        total += np.subtract.outer(column, other_column) ** 2
    return total
