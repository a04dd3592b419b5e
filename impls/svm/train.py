"""Training: one dual per pair of classes, gathered into a model."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from impls import shapes
from impls.errors import InputError
from impls.interface import KERNEL_KINDS, Backend, Dual, Floats, Ints, Kernel, Model, Rows
from impls.svm import kernels
from impls.svm.predict import class_pairs, pair_terms, prediction_for
from impls.threads import map_in_threads
from impls.validation import as_dense, as_rows, require_count, require_positive, take_rows

_LARGEST_KERNEL_VALUE = 1e36  # Kernel rows are cached in float32, as libsvm caches them.
_ROWS_WORTH_THREADS = 4000
_FEWEST_SMALL_CLASSES = 3


@dataclass(frozen=True, eq=False)
class Training:
    model: Model
    support: Ints  # The training row behind each of the model's vectors.


@dataclass(frozen=True, eq=False)
class Problem:
    """Every pair's dual, and the arrays that their solutions go to."""

    kernel: Kernel
    points: Rows
    diagonal: Floats
    members: list[Ints]  # By class.
    costs: list[float]
    tolerance: float
    coefficients: Floats  # As a model's, but with a column for every point.
    rho: Floats  # By first and second class. NaN until the pair is solved.


def train(
    backend: Backend,
    values: Rows,
    labels: Ints,
    kernel: Kernel,
    *,
    cost: float = 1.0,
    class_weights: Mapping[int, float] | None = None,
    tolerance: float = 1e-3,
    cache_mb: float = 200,
    threads: int = 1,
) -> Training:
    points = as_rows(values)
    classes = _in_libsvm_order(labels, points.shape[0])
    for name, value in (("C", cost), ("tol", tolerance), ("cache_size", cache_mb)):
        require_positive(name, value)
    costs = [cost * (class_weights or {}).get(label, 1.0) for label in classes.tolist()]
    for weighted in costs:
        require_positive("C times a class weight", weighted)
    members = [np.flatnonzero(labels == label) for label in classes]
    coefficients = np.zeros((len(classes) - 1, len(labels)))
    rho = np.full((len(classes), len(classes)), np.nan)
    diagonal = _checked_diagonal(kernel, points)
    problem = Problem(kernel, points, diagonal, members, costs, tolerance, coefficients, rho)
    threads = threads if len(labels) >= _ROWS_WORTH_THREADS else 1

    small = [number for number, rows in enumerate(members) if len(rows) <= shapes.SMALL_CLASS]
    if len(small) >= _FEWEST_SMALL_CLASSES and (
        solve := backend.fast_path(shapes.Path.SMALL_DUALS)
    ):
        solve(problem, small, threads)
    if not _solve_the_rest(backend, problem, cache_mb, threads):
        warnings.warn("SMO stopped at its step limit. Scale the inputs or lower C.", stacklevel=2)

    is_vector = np.asarray(coefficients.any(axis=0))
    used = [rows[is_vector[rows]] for rows in members]
    support = np.concatenate(used)
    model = Model(
        kernel,
        classes,
        np.array([len(rows) for rows in used]),
        points[support],
        coefficients.take(support, axis=1),
        rho[~np.tri(len(classes), dtype=bool)],
    )
    return Training(model, support)


def _solve_the_rest(backend: Backend, problem: Problem, cache_mb: float, threads: int) -> bool:
    """Pair by pair. Returns whether all converged."""
    members = problem.members
    pairs = np.argwhere(np.isnan(problem.rho) & ~np.tri(len(members), dtype=bool)).tolist()
    fast = backend.fast_path(shapes.for_dual(problem.points))
    if (solve := fast or backend.solve_dual) is None:
        raise backend.lacks("solve_dual")
    side_by_side = threads if len(pairs) >= threads else 1  # Otherwise they share each pair.

    def solve_pair(pair: list[int]) -> bool:
        first, second = pair
        rows, split = np.concatenate([members[first], members[second]]), len(members[first])
        points = take_rows(problem.points, rows)
        dual = Dual(
            problem.kernel,
            points if fast else as_dense(points),
            problem.diagonal[rows],
            positives=split,
            positive_cost=float(problem.costs[first]),
            negative_cost=float(problem.costs[second]),
            tolerance=float(problem.tolerance),
            cache_bytes=int(cache_mb * 2**20 / side_by_side),
            max_steps=max(10_000_000, 100 * len(rows)),
            threads=threads // side_by_side,
        )
        solution = solve(dual)
        found = np.asarray(solution.coefficients)
        problem.coefficients[second - 1][members[first]] = found[:split]
        problem.coefficients[first][members[second]] = found[split:]
        problem.rho[first, second] = solution.rho
        return bool(solution.converged)

    return all(map_in_threads(solve_pair, pairs, side_by_side))


def dual_objectives(model: Model, predictor: Backend) -> Floats:
    """½ βᵀKβ − Σ|β| for each pair, from the model alone, so that no solver marks its own work."""
    sums = prediction_for(predictor, model, model.vectors).decision_values + model.rho
    terms = enumerate(pair_terms(model, *pair) for pair in class_pairs(model))
    return np.array([w @ sums[numbers, pair] / 2 - np.abs(w).sum() for pair, (numbers, w) in terms])


def offset(coefficients: Floats, residuals: Floats, lower: Floats, upper: Floats) -> float:
    """libsvm's rho, from each point's residual y − Σβ·K."""
    can_rise, can_fall = coefficients < upper, coefficients > lower
    free = can_rise & can_fall
    if free.any():
        return -float(residuals[free].mean())
    return -float(residuals[can_rise].max() + residuals[can_fall].min()) / 2


def _in_libsvm_order(labels: Ints, rows: int) -> Ints:
    if labels.shape != (rows,):
        raise InputError(f"There are {rows} rows but the labels have shape {labels.shape}.")
    _, first_rows = np.unique(labels, return_index=True)
    classes = labels[np.sort(first_rows)]
    if len(classes) < 2:
        raise InputError("The training rows hold one class only. An SVM needs at least two.")
    return classes[::-1].copy() if classes.tolist() == [-1, 1] else classes


def _checked_diagonal(kernel: Kernel, points: Rows) -> Floats:
    if kernel.kind not in KERNEL_KINDS:
        raise InputError(f"kernel must be one of {', '.join(KERNEL_KINDS)}, got {kernel.kind!r}.")
    if kernel.kind != "linear":
        require_positive("gamma", kernel.gamma)
    require_count("degree", kernel.degree, least=0)
    if not np.isfinite(kernel.coef0):
        raise InputError(f"coef0 must be finite, got {kernel.coef0!r}.")
    with np.errstate(over="ignore"):
        if kernels.largest_values(kernel, points, points).max() > _LARGEST_KERNEL_VALUE:
            raise InputError("The kernel overflows on these rows. Scale them first.")
    return kernels.diagonal(kernel, points)
