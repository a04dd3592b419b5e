"""Kernel values, decisions and neighbours from a library's products, for wide or sparse rows."""

from collections.abc import Callable

import numpy as np

from impls import exact
from impls.interface import Floats, Ints, Kernel, Model, Neighbours, Reach, Rows
from impls.svm.kernels import from_products, squared_norms
from impls.threads import blocks, map_in_threads
from impls.validation import as_dense, is_sparse

Finish = Callable[[Kernel, Floats], Floats]  # From products, or for RBF squared distances.

_BLOCK_VALUES = 2**21
_EXPONENT_ERROR = 1e-10
_NEGLIGIBLE_EXPONENT = 100.0


def finish_with_numpy(kernel: Kernel, values: Floats) -> Floats:
    if kernel.kind != "rbf":
        return from_products(kernel, values)
    values *= -kernel.gamma
    return np.exp(values.clip(-700, 0, out=values), out=values)  # Lower, exp takes a slow path.


class Products:
    """Dot products or squared distances between blocks of `points` and blocks of `others`."""

    def __init__(self, points: Rows, others: Rows, *, distances: bool) -> None:
        self.points, self.others, self.distances = points, others, distances
        left, right = points, others
        if distances and not is_sparse(others):
            origin = exact.median_origin(others)
            right = others - origin
            left = right if points is others else points - origin
        self._left, self._right = left, right.T.tocsr() if is_sparse(right) else right.T
        if distances:
            self._own = squared_norms(left)
            self._theirs = self._own if points is others else squared_norms(right)
            terms = np.diff(left.indptr) if is_sparse(left) else left.shape[1]
            # Each point's absolute error. The rest of the error is a tiny share of the distance.
            self.errors: Floats = self._own * 8 * (terms + 4) * np.finfo(np.float64).eps

    def block(self, rows: slice | Ints, columns: slice = slice(None)) -> Floats:
        right = self._right if columns == slice(None) else self._right[:, columns]
        left = self._left[rows]
        values = as_dense((-2 * left if self.distances else left) @ right)
        if self.distances:
            values += self._own[rows, None]
            values += self._theirs[columns]
        return values


class KernelMatrix:
    def __init__(
        self, kernel: Kernel, points: Rows, vectors: Rows, finish: Finish = finish_with_numpy
    ) -> None:
        self._kernel, self._finish = kernel, finish
        self._products = Products(points, vectors, distances=kernel.kind == "rbf")

    def block(self, rows: slice | Ints, columns: slice = slice(None)) -> Floats:
        products, gamma = self._products, self._kernel.gamma
        values = products.block(rows, columns)
        if products.distances and (errors := products.errors[rows]).max() * gamma > _EXPONENT_ERROR:
            # Cancellation is too large, so the pairs that matter get their distance in full.
            row, column = np.nonzero(values < errors[:, None] + _NEGLIGIBLE_EXPONENT / gamma)
            pairs = products.points[rows], row, products.others[columns], column
            values[row, column] = exact.pair_distances(*pairs)
        return self._finish(self._kernel, values)


class GivenMatrix:
    def __init__(self, values: Floats) -> None:
        self._values = values

    def block(self, rows: slice | Ints, columns: slice = slice(None)) -> Floats:
        return self._values[rows, columns]


def decision_values(finish: Finish, model: Model, points: Rows, threads: int) -> Floats:
    matrix = KernelMatrix(model.kernel, points, model.vectors, finish)
    decisions = np.empty((points.shape[0], len(model.rho)))

    def decide(rows: slice) -> None:
        decisions[rows] = _by_pair(model, matrix.block(rows).T).T

    parts = blocks(len(decisions), _BLOCK_VALUES // max(1, model.vectors.shape[0]))
    map_in_threads(decide, parts, threads)
    decisions -= model.rho
    return decisions


def decisions_by_weights(model: Model, points: Rows, threads: int) -> Floats:
    """Decide by a linear kernel, whose vectors add up to one per pair of classes."""
    decisions: Floats = points @ _by_pair(model, model.vectors).T
    decisions -= model.rho
    return decisions


def neighbours(
    points: Rows, queries: Rows, k: int, reach: Reach | None, threads: int
) -> Neighbours:
    products = Products(queries, points, distances=True)

    def search(rows: slice) -> Neighbours:
        estimates, errors = products.block(rows), products.errors[rows]
        return exact.settle_neighbours(estimates, errors, points, queries[rows], k, reach)

    parts = blocks(queries.shape[0], _BLOCK_VALUES // points.shape[0])
    return exact.joined(map_in_threads(search, parts, threads))


def _by_pair(model: Model, per_vector: Rows) -> Floats:
    """Sum coef·row over the vectors of each pair of classes."""
    classes, starts = len(model.labels), model.class_starts
    first, second = np.triu_indices(classes, 1)
    spans = map(slice, starts[:-1], starts[1:])
    shares = np.array([model.coefficients[:, span] @ per_vector[span] for span in spans])
    sums: Floats = shares[first, second - 1] + shares[second, first]
    return sums
