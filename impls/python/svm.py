"""SVM kernels on lists of tuples."""

from array import array
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, pairwise, repeat
from math import dist, exp, fsum, inf, prod, tanh
from operator import mul

from impls.interface import PRECOMPUTED, CountedSolution, Dual, Floats, Kernel, Model, Solution
from impls.rules import MIN_CURVATURE

Point = tuple[float, ...]


def kernel_row(kernel: Kernel, point: Point, vectors: list[Point]) -> list[float]:
    kind, gamma, coef0, degree = kernel
    if kind == PRECOMPUTED:
        return list(point)
    if kind == "rbf":
        return [exp(-gamma * gap * gap) for gap in map(dist, repeat(point), vectors)]
    products = [sum(map(mul, point, vector)) for vector in vectors]
    if kind == "polynomial":
        # Unlike **, a product overflows to infinity, which the driver reports.
        return [prod(repeat(gamma * product + coef0, degree)) for product in products]
    if kind == "sigmoid":
        return [tanh(gamma * product + coef0) for product in products]
    return products


def decision_values(model: Model, points: Floats, threads: int) -> list[list[float]]:
    vectors = list(map(tuple, model.vectors.tolist()))
    spans = [slice(*ends) for ends in pairwise(model.class_starts.tolist())]
    weights = [[row[span] for row in model.coefficients.tolist()] for span in spans]
    pairs = list(zip(combinations(range(len(spans)), 2), model.rho.tolist(), strict=True))
    decisions = []
    for point in map(tuple, points.tolist()):
        values = kernel_row(model.kernel, point, vectors)
        shares = [
            [sum(map(mul, row, class_values)) for row in class_weights]
            for class_values, class_weights in zip((values[s] for s in spans), weights, strict=True)
        ]
        decisions.append([shares[a][b - 1] + shares[b][a] - rho for (a, b), rho in pairs])
    return decisions


def solve_dual(dual: Dual) -> Solution:
    """SMO on β = y·α, with each point's residual y − Σβ·K standing for the gradient."""
    points = list(map(tuple, dual.points.tolist()))
    diagonal = dual.diagonal.tolist()
    lower, upper = (bound.tolist() for bound in dual.bounds())
    beta = [0.0] * len(points)
    residuals = [1.0 if bound > 0 else -1.0 for bound in upper]
    # Last to first, because libsvm gives ties to the later row.
    backwards = range(len(points) - 1, -1, -1)

    @lru_cache(maxsize=max(2, dual.cache_bytes // (4 * len(points))))
    def cached_row(row: int) -> Sequence[float]:
        return array("f", kernel_row(dual.kernel, points[row], points))

    converged, steps = False, 0
    while steps < dual.max_steps and not dual.abandoned.is_set():
        i = max((t for t in backwards if beta[t] < upper[t]), key=residuals.__getitem__)
        top, row_i = residuals[i], cached_row(i)
        j, best_gain, widest, step = -1, -1.0, -inf, 0.0
        for t in backwards:
            if beta[t] > lower[t] and (gap := top - residuals[t]) > 0:
                curvature = max(diagonal[i] + diagonal[t] - 2 * row_i[t], MIN_CURVATURE)
                if gap > widest:
                    widest = gap
                if (gain := gap * gap / curvature) > best_gain:
                    j, best_gain, step = t, gain, gap / curvature
        if converged := widest < dual.tolerance:
            break
        room_i, room_j = upper[i] - beta[i], beta[j] - lower[j]
        step = min(step, room_i, room_j)
        beta[i] = upper[i] if step == room_i else beta[i] + step
        beta[j] = lower[j] if step == room_j else beta[j] - step
        changes = zip(residuals, row_i, cached_row(j), strict=True)
        residuals = [residual - step * (k_i - k_j) for residual, k_i, k_j in changes]
        steps += 1
    return CountedSolution(beta, _offset(beta, residuals, lower, upper), converged).after(steps)


def _offset(
    beta: list[float], residuals: list[float], lower: list[float], upper: list[float]
) -> float:
    rows = range(len(beta))
    if free := [residuals[t] for t in rows if lower[t] < beta[t] < upper[t]]:
        return -fsum(free) / len(free)
    highest = max(residuals[t] for t in rows if beta[t] < upper[t])
    lowest = min(residuals[t] for t in rows if beta[t] > lower[t])
    return -(highest + lowest) / 2
