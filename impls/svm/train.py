"""Training: one dual per pair of classes, gathered into a model."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from impls.errors import InputError
from impls.interface import KERNEL_KINDS, Backend, Dual, Floats, Ints, Kernel, Model, Solution
from impls.svm import kernels
from impls.svm.predict import pair_terms, predict
from impls.threads import map_in_threads
from impls.validation import as_points, require_count, require_positive

_LARGEST_KERNEL_VALUE = 1e36  # Kernel rows are cached in float32, as libsvm caches them.
_ROWS_WORTH_THREADS = 4000


@dataclass(frozen=True, eq=False)
class Training:
    model: Model
    support: Ints  # The training row behind each of the model's vectors.


def train(
    backend: Backend,
    values: ArrayLike,
    labels: Ints,
    kernel: Kernel,
    *,
    cost: float = 1.0,
    class_weights: Mapping[int, float] | None = None,
    tolerance: float = 1e-3,
    cache_mb: float = 200,
    threads: int = 1,
) -> Training:
    solve = backend.solve_dual
    if solve is None:
        raise backend.lacks("solve_dual")
    points = as_points(values)
    classes = _in_libsvm_order(labels, len(points))
    for name, value in (("C", cost), ("tol", tolerance), ("cache_size", cache_mb)):
        require_positive(name, value)
    costs = [cost * (class_weights or {}).get(label, 1.0) for label in classes.tolist()]
    for weighted in costs:
        require_positive("C times a class weight", weighted)
    diagonal = _checked_diagonal(kernel, points)
    members = [np.flatnonzero(labels == label) for label in classes]
    pairs = list(combinations(range(len(classes)), 2))
    threads = min(threads, len(pairs)) if len(points) >= _ROWS_WORTH_THREADS else 1

    def solve_pair(pair: tuple[int, int]) -> Solution:
        first, second = pair
        rows = np.concatenate([members[first], members[second]])
        dual = Dual(
            kernel,
            points[rows],
            diagonal[rows],
            positives=len(members[first]),
            positive_cost=float(costs[first]),
            negative_cost=float(costs[second]),
            tolerance=float(tolerance),
            cache_bytes=int(cache_mb * 2**20 / threads),
            max_steps=max(10_000_000, 100 * len(rows)),
        )
        return solve(dual)

    solutions = map_in_threads(solve_pair, pairs, threads)
    if not all(solution.converged for solution in solutions):
        warnings.warn("SMO stopped at its step limit. Scale the inputs or lower C.", stacklevel=2)

    coefficients = np.zeros((len(classes) - 1, len(points)))
    for (first, second), solution in zip(pairs, solutions, strict=True):
        own, other = np.split(np.asarray(solution.coefficients), [len(members[first])])
        coefficients[second - 1, members[first]] = own
        coefficients[first, members[second]] = other
    used = [rows[coefficients[:, rows].any(axis=0)] for rows in members]
    support = np.concatenate(used)
    model = Model(
        kernel,
        classes,
        np.array([len(rows) for rows in used]),
        points[support],
        np.ascontiguousarray(coefficients[:, support]),
        np.array([solution.rho for solution in solutions]),
    )
    return Training(model, support)


def dual_objectives(model: Model, predictor: Backend) -> Floats:
    """½ βᵀKβ − Σ|β| for each pair, from the model alone, so that no solver marks its own work."""
    sums = predict(predictor, model, model.vectors).decision_values + model.rho
    return np.array(
        [
            weights @ sums[numbers, pair] / 2 - np.abs(weights).sum()
            for pair, (numbers, weights) in enumerate(pair_terms(model))
        ]
    )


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


def _checked_diagonal(kernel: Kernel, points: Floats) -> Floats:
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
