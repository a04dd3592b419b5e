"""LDA's directions from the scatter matrix, which is far less work than an SVD of all rows."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import svd
from scipy.sparse import csr_array
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from impls.interface import Floats, Ints
from impls.threads import blocks, map_in_threads

_BLOCK_VALUES = 2**16  # A block stays in the L2 cache.
_ROUNDING = 1e-8  # It bounds the relative error of a plain sum of 10⁸ values.
_MAX_PARTS = 16  # They depend on the size alone, so that threads cannot change a sum.
# Squaring the rows blurs singular values by about 1e-8 of the largest. Between these two, one is
# neither surely 0 nor known to eight digits, or is near the usual `tol`.
_UNSURE_SHARES = 1e-7, 1e-3


class Whitening(NamedTuple):
    means: Floats
    matrix: Floats  # It turns the covariance within the classes into the identity.


def whitening(points: Floats, numbers: Ints, tol: float, threads: int) -> Whitening | None:
    """Give what scikit-learn's "svd" solver finds first, or None if that needs all the rows."""
    (count, width), sizes = points.shape, np.bincount(numbers)
    members = csr_array((np.ones(count), numbers, np.arange(count + 1))).T
    means = members @ points / sizes[:, None]
    # The signs of the singular vectors depend on the first rows, in the order of their classes.
    first = np.argsort(numbers.astype(np.min_scalar_type(len(sizes))), kind="stable")[:width]
    scatter = _scatter(points, means, numbers, threads)
    # A mean of equal values can be off by rounding, which must not pass for their spread.
    for column in np.flatnonzero(
        scatter.diagonal() < count * (_ROUNDING * abs(means)).max(axis=0) ** 2
    ):
        values = np.empty(len(sizes))
        values[numbers] = points[:, column]
        if (values[numbers] == points[:, column]).all():
            means[:, column], scatter[column], scatter[:, column] = values, 0, 0
    head = points[first] - means[numbers[first]]
    spreads = np.sqrt(scatter.diagonal() / count)
    spreads[spreads == 0] = 1
    if not np.isfinite(scatter).all():
        return None
    head /= spreads
    squares, vectors = np.linalg.eigh(scatter / np.outer(spreads, spreads) - head.T @ head)
    tail = (vectors * np.sqrt(squares.clip(0))).T  # It has the scatter of all the other rows.
    divisor = count - len(sizes) * _spends_a_row_on_each_mean()
    _, singular, directions = svd(np.vstack([head, tail]) / divisor**0.5, full_matrices=False)
    zero, sure = np.multiply(_UNSURE_SHARES, singular[0])
    if tol <= zero or ((zero < singular) & (singular < sure)).any():
        return None
    kept = singular > tol
    return Whitening(means, (directions[kept] / spreads).T / singular[kept])


def _scatter(points: Floats, means: Floats, numbers: Ints, threads: int) -> Floats:
    width = points.shape[1]
    pieces = blocks(len(points), max(_BLOCK_VALUES // width, 4 * width))

    def of_part(part: slice) -> Floats:
        total = np.zeros((width, width))
        for rows in pieces[part]:
            gaps = means.take(numbers[rows], axis=0)
            np.subtract(points[rows], gaps, out=gaps)
            total += gaps.T @ gaps
        return total

    parts = blocks(len(pieces), -(-len(pieces) // _MAX_PARTS))
    return np.asarray(np.sum(map_in_threads(of_part, parts, threads), axis=0))


@cache
def _spends_a_row_on_each_mean() -> bool:
    """Ask the installed scikit-learn, whose releases divide the scatter by different counts."""
    fitted = LinearDiscriminantAnalysis().fit([[-1.0], [1.0], [9.0], [11.0]], [0, 0, 1, 1])
    return bool(abs(fitted.scalings_[0, 0]) < 0.9)  # It is 1, or else √½.
