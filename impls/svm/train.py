"""Training: one dual per pair of classes, gathered into a model."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from threading import Event

import numpy as np

from impls import shapes
from impls.errors import InputError
from impls.interface import (
    KERNEL_KINDS,
    PRECOMPUTED,
    Backend,
    Dual,
    Floats,
    Ints,
    Kernel,
    Model,
    Rows,
)
from impls.svm import kernels
from impls.svm.predict import class_pairs, pair_terms, prediction_for
from impls.svm.resolution import is_unresolved
from impls.threads import map_in_threads
from impls.validation import as_dense, as_rows, require_count, require_positive, take_rows

_LARGEST_KERNEL_VALUE = 1e36  # Kernel rows are cached in float32, as libsvm caches them.
_ROWS_WORTH_THREADS = 4000
_MIN_SMALL_CLASSES = 3
_PAIRS_THAT_EVEN_OUT = 4  # For each thread. With fewer, the last would leave threads idle for long.
_MAX_PADDING = 32  # Values that fill up a cached row.


@dataclass(frozen=True, eq=False)
class Training:
    model: Model
    support: Ints  # The training row behind each of the model's vectors.
    steps: Ints  # By pair. −1 where the back end does not count them.
    converged: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """Every pair's dual, and the arrays that their solutions go to."""

    kernel: Kernel
    points: Rows
    diagonal: Floats
    members: list[Ints]  # By class.
    costs: list[float]
    weights: Floats | None  # By row.
    tolerance: float
    max_steps: int | None
    shrinking: bool
    coefficients: Floats  # As a model's, but with a column for every point.
    rho: Floats  # By first and second class. NaN until the pair is solved.
    steps: Ints  # Likewise by class.


def _warn_of_step_limit() -> None:
    warnings.warn("SMO stopped at its step limit. Scale the inputs or lower C.", stacklevel=3)


def train(
    backend: Backend,
    values: Rows,
    labels: Ints,
    kernel: Kernel,
    *,
    cost: float = 1.0,
    class_weights: Mapping[int, float] | None = None,
    row_weights: Floats | None = None,
    sort_classes: bool = False,
    tolerance: float = 1e-3,
    max_steps: int | None = None,
    shrinking: bool = True,
    cache_mb: float = 200,
    threads: int = 1,
    warn: Callable[[], None] = _warn_of_step_limit,
) -> Training:
    """Train a C-SVC.

    Classes take libsvm's order unless sorted, and rows of weight 0 are left out.
    """
    points = as_rows(values)
    if labels.shape != points.shape[:1]:
        raise InputError(
            f"There are {points.shape[0]} rows but the labels have shape {labels.shape}."
        )
    for name, value in (("tol", tolerance), ("cache_size", cache_mb)):
        require_positive(name, value)
    if cost != np.inf:  # A hard margin.
        require_positive("C", cost)
    given = kernel.kind == PRECOMPUTED
    _require_options(
        backend,
        sample_weight=row_weights is not None,
        max_iter=max_steps is not None,
        precomputed=given,
    )
    classes = _classes(labels if row_weights is None else labels[row_weights > 0], sort_classes)
    factors = [(class_weights or {}).get(label, 1.0) for label in classes.tolist()]
    for factor in factors:
        require_positive("A class weight", factor)
    costs = [cost * factor for factor in factors]
    members = [np.flatnonzero(labels == label) for label in classes]
    if row_weights is not None:
        members = [rows[row_weights[rows] > 0] for rows in members]
    coefficients = np.zeros((len(classes) - 1, len(labels)))
    rho, steps = (np.full((len(classes), len(classes)), unset) for unset in (np.nan, -1))
    diagonal = _given_diagonal(points) if given else _checked_diagonal(kernel, points)
    settings = costs, row_weights, tolerance, max_steps, shrinking
    problem = Problem(kernel, points, diagonal, members, *settings, coefficients, rho, steps)
    threads = threads if len(labels) >= _ROWS_WORTH_THREADS else 1

    largest = shapes.largest_small_class(points, cache_mb * 2**20)
    small = [number for number, rows in enumerate(members) if len(rows) <= largest]
    solve_small = None if given else backend.fast_path(shapes.Path.SMALL_DUALS)
    if solve_small and len(small) >= _MIN_SMALL_CLASSES:
        solve_small(problem, small, threads)
    pairs = ~np.tri(len(classes), dtype=bool)
    unsolved = np.argwhere(np.isnan(rho) & pairs).tolist()
    if not (converged := _solve_the_rest(backend, problem, unsolved, cache_mb, threads)):
        warn()

    is_vector = np.asarray(coefficients.any(axis=0))
    used = [rows[is_vector[rows]] for rows in members]
    support = np.concatenate(used)
    model = Model(
        # On the support rows' columns of a given matrix, a model is linear in unit vectors.
        Kernel("linear") if given else kernel,
        classes,
        np.array([len(rows) for rows in used]),
        _unit_vectors(len(support)) if given else points[support],
        coefficients.take(support, axis=1),
        rho[pairs],
    )
    if not given and is_unresolved(model, diagonal[support]):
        warnings.warn(
            "The solver's float32 kernel values cannot tell the rows apart, so the model may be no "
            "better than a guess. Centre and scale the inputs.",
            stacklevel=3,
        )
    return Training(model, support, steps[pairs], converged)


def _unit_vectors(count: int) -> Rows:
    from scipy.sparse import eye_array

    return as_rows(eye_array(count, format="csr")) if count else np.empty((0, 1))


def _require_options(backend: Backend, **wanted: bool) -> None:
    for option, is_wanted in wanted.items():
        if is_wanted and option not in backend.training_options:
            raise InputError(
                f"The {backend.name} back end's solver does not take {option}. Choose another one."
            )


def _solve_the_rest(
    backend: Backend, problem: Problem, pairs: list[list[int]], cache_mb: float, threads: int
) -> bool:
    """Pair by pair. Returns whether all converged."""
    members = problem.members
    if not pairs:
        return True
    given, abandoned = problem.kernel.kind == PRECOMPUTED, Event()
    fast = None if given else backend.fast_path(shapes.for_dual(problem.points))
    if (solve := fast or backend.solve_dual) is None:
        raise backend.lacks("solve_dual")

    def solve_pair(pair: list[int], side_by_side: int) -> bool:
        first, second = pair
        rows, split = np.concatenate([members[first], members[second]]), len(members[first])
        points = problem.points[np.ix_(rows, rows)] if given else take_rows(problem.points, rows)
        dual = Dual(
            problem.kernel,
            points if fast else as_dense(points),
            problem.diagonal[rows],
            positives=split,
            positive_cost=float(problem.costs[first]),
            negative_cost=float(problem.costs[second]),
            tolerance=float(problem.tolerance),
            cache_bytes=int(cache_mb * 2**20 / side_by_side),
            max_steps=problem.max_steps or max(10_000_000, 100 * len(rows)),
            threads=threads // side_by_side,
            weights=None if problem.weights is None else problem.weights[rows],
            shrinking=problem.shrinking,
            abandoned=abandoned,
        )
        solution = solve(dual)
        found = np.asarray(solution.coefficients)
        problem.coefficients[second - 1][members[first]] = found[:split]
        problem.coefficients[first][members[second]] = found[split:]
        problem.rho[first, second] = solution.rho
        problem.steps[first, second] = getattr(solution, "steps", -1)
        return bool(solution.converged)

    try:
        together, alone = _shared_out(problem, pairs, cache_mb, threads, has_costly_rows=bool(fast))
        converged = map_in_threads(partial(solve_pair, side_by_side=threads), together, threads)
        return all(converged + [solve_pair(pair, 1) for pair in alone])
    finally:
        abandoned.set()  # Ctrl-C reaches this thread only.


def _shared_out(
    problem: Problem,
    pairs: list[list[int]],
    cache_mb: float,
    threads: int,
    *,
    has_costly_rows: bool,
) -> tuple[list[list[int]], list[list[int]]]:
    """Choose the pairs that get a thread each. The others get all threads, and the whole cache.

    Costly rows must fit a thread's share of the cache, or they would be computed again and again.
    """

    def rows_of(pair: list[int]) -> int:
        return sum(len(problem.members[number]) for number in pair)

    def fits(pair: list[int]) -> bool:
        return 4 * (rows_of(pair) + _MAX_PADDING) ** 2 <= cache_mb * 2**20 / threads

    together = [pair for pair in pairs if fits(pair) or not has_costly_rows]
    if len(together) < _PAIRS_THAT_EVEN_OUT * threads:
        together = sorted(together, key=rows_of)[: len(together) - len(together) % threads]
    chosen = set(map(tuple, together))
    return together, [pair for pair in pairs if tuple(pair) not in chosen]


def dual_objectives(model: Model, predictor: Backend) -> Floats:
    """Return ½ βᵀKβ − Σ|β| for each pair, from the model alone and not from the solver's word."""
    sums = prediction_for(predictor, model, model.vectors).decision_values + model.rho
    terms = enumerate(pair_terms(model, *pair) for pair in class_pairs(model))
    return np.array([w @ sums[numbers, pair] / 2 - np.abs(w).sum() for pair, (numbers, w) in terms])


def offset(coefficients: Floats, residuals: Floats, lower: Floats, upper: Floats) -> float:
    """Return libsvm's rho, from each point's residual y − Σβ·K."""
    can_rise, can_fall = coefficients < upper, coefficients > lower
    free = can_rise & can_fall
    if free.any():
        return -float(residuals[free].mean())
    return -float(residuals[can_rise].max() + residuals[can_fall].min()) / 2


def _classes(labels: Ints, sort: bool) -> Ints:
    ascending = np.unique(labels)
    if len(ascending) < 2:
        raise InputError("The training rows hold one class only. An SVM needs at least two.")
    if sort:
        return ascending
    classes: Ints = labels[np.sort(np.unique(labels, return_index=True)[1])]
    return classes[::-1].copy() if classes.tolist() == [-1, 1] else classes


def _given_diagonal(matrix: Floats) -> Floats:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"A precomputed kernel must be a square matrix, got shape {matrix.shape}.")
    if max(matrix.max(), -matrix.min()) > _LARGEST_KERNEL_VALUE:
        raise InputError(f"Kernel values beyond {_LARGEST_KERNEL_VALUE:g} cannot be used.")
    return matrix.diagonal().copy()


def _checked_diagonal(kernel: Kernel, points: Rows) -> Floats:
    if kernel.kind not in KERNEL_KINDS:
        raise InputError(f"kernel must be one of {', '.join(KERNEL_KINDS)}, got {kernel.kind!r}.")
    if kernel.kind != "linear":
        require_positive("gamma", kernel.gamma)
    require_count("degree", kernel.degree, least=0)
    if not np.isfinite(kernel.coef0):
        raise InputError(f"coef0 must be finite, got {kernel.coef0!r}.")
    if kernels.largest_values(kernel, points, points).max() > _LARGEST_KERNEL_VALUE:
        raise InputError("The kernel overflows on these rows. Scale them first.")
    return kernels.diagonal(kernel, points)
