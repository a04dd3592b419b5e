"""SVM kernels on matrix products."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from impls import exact
from impls.interface import PRECOMPUTED, CountedSolution, Dual, Floats, Kernel, Model, Solution
from impls.numpy import distances
from impls.products import GivenMatrix, KernelMatrix
from impls.rules import MIN_CURVATURE
from impls.svm.kernels import from_products
from impls.svm.train import offset
from impls.threads import blocks
from impls.validation import is_sparse

_VECTORS_PER_BLOCK = 512
_EXPONENT_ERROR = 1e-10
_LOWEST_EXPONENT = -700.0  # Below it, exp takes a slow path to a value that cannot matter.


class _KernelMatrix:
    """Blocks of K(points, vectors)."""

    def __init__(self, kernel: Kernel, points: Floats, vectors: Floats) -> None:
        self.kernel, self.points, self.vectors = kernel, points, vectors
        self.left, right = points, vectors
        if kernel.kind == "rbf":
            origin = exact.median_origin(points)
            self.left = distances.as_left(points, origin)
            right = distances.as_right(vectors, origin) * -kernel.gamma
            self.inexact = distances.errors(self.left) * kernel.gamma > _EXPONENT_ERROR
        self.right = np.ascontiguousarray(right.T)

    def block(self, rows: slice, columns: slice) -> Floats:
        values = self.left[rows] @ self.right[:, columns]
        if self.kernel.kind != "rbf":
            return from_products(self.kernel, values)
        if (inexact := self.inexact[rows]).any():
            squares = distances.direct(self.points[rows][inexact], self.vectors[columns])
            values[inexact] = -self.kernel.gamma * squares
        return np.exp(values.clip(_LOWEST_EXPONENT, 0, out=values), out=values)


def decision_values(model: Model, points: Floats, threads: int) -> Floats:
    matrix = _KernelMatrix(model.kernel, points, model.vectors)
    classes, starts = len(model.labels), model.class_starts
    first, second = np.triu_indices(classes, 1)
    spans = [
        (number, slice(starts[number] + block.start, starts[number] + block.stop))
        for number, size in enumerate(model.vectors_per_class)
        for block in blocks(size, _VECTORS_PER_BLOCK)
    ]
    decisions = np.empty((len(points), len(first)))
    for rows in blocks(len(points), exact.BLOCK_VALUES // _VECTORS_PER_BLOCK):
        shares = np.zeros((rows.stop - rows.start, classes, classes - 1))
        for number, span in spans:
            shares[:, number] += matrix.block(rows, span) @ model.coefficients[:, span].T
        decisions[rows] = shares[:, first, second - 1] + shares[:, second, first] - model.rho
    return decisions


def solve_dual(dual: Dual) -> Solution:
    """SMO on β = y·α. Rows are reversed, because libsvm gives ties to the later one."""
    points, diagonal = dual.points[::-1].copy(), dual.diagonal[::-1].copy()
    lower, upper = (bound[::-1] for bound in dual.bounds())
    matrix: GivenMatrix | KernelMatrix | _KernelMatrix
    if dual.kernel.kind == PRECOMPUTED:
        matrix = GivenMatrix(points[:, ::-1])
    else:
        matrix = (KernelMatrix if is_sparse(points) else _KernelMatrix)(dual.kernel, points, points)
    beta = np.zeros(len(diagonal))
    residuals = np.where(upper > 0, 1.0, -1.0)
    # Adding −∞ bars a row from a search, without a masked copy.
    rise_bar, fall_bar = np.where(upper > 0, 0, -np.inf), np.where(lower < 0, 0, -np.inf)

    @lru_cache(maxsize=max(2, dual.cache_bytes // (4 * len(beta))))
    def cached_row(row: int) -> NDArray[np.float32]:
        return matrix.block(slice(row, row + 1), slice(None)).ravel().astype(np.float32)

    converged, steps = False, 0
    while steps < dual.max_steps and not dual.abandoned.is_set():
        i = int((residuals + rise_bar).argmax())
        gaps = np.maximum(residuals[i] - residuals + fall_bar, 0)
        if converged := bool(gaps.max() < dual.tolerance):
            break
        row_i = cached_row(i).astype(np.float64)
        curvatures = np.maximum(diagonal + diagonal[i] - 2 * row_i, MIN_CURVATURE)
        j = int((gaps * gaps / curvatures).argmax())
        room_i, room_j = upper[i] - beta[i], beta[j] - lower[j]
        step = min(gaps[j] / curvatures[j], room_i, room_j)
        beta[i] = upper[i] if step == room_i else beta[i] + step
        beta[j] = lower[j] if step == room_j else beta[j] - step
        for t in (i, j):
            rise_bar[t] = 0 if beta[t] < upper[t] else -np.inf
            fall_bar[t] = 0 if beta[t] > lower[t] else -np.inf
        residuals -= step * (row_i - cached_row(j))
        steps += 1
    rho = offset(beta, residuals, lower, upper)
    return CountedSolution(beta[::-1], rho, converged).after(steps)
