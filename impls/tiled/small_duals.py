"""Many small classes: each kernel value is computed once, and a compiled loop takes the pairs."""

from collections.abc import Callable
from functools import partial

import numpy as np

from impls.interface import Floats, Ints
from impls.products import KernelMatrix
from impls.shapes import SMALL_CLASS
from impls.svm.train import Problem
from impls.threads import map_in_threads
from impls.tiled import svm
from impls.tiled.buffers import Kernels

_VALUES_AT_ONCE = 2**20
_MAX_STEPS = 20_000  # A pair that needs more is left to the solver that notices Ctrl-C.


def _kernel_values(
    kernels: Kernels, problem: Problem, order: Ints, *, in_parts: bool
) -> Callable[[slice, slice], Floats]:
    """Return a function that gives the kernel values between two stretches of `order`."""
    matrix = partial(KernelMatrix, problem.kernel, finish=partial(svm.finish, kernels))
    points = problem.points
    if in_parts:  # A matrix over all the rows would hold two more copies of them.
        return lambda a, b: matrix(points[order[a]], points[order[b]]).block(slice(None))
    points = points[order]
    if len(order) <= SMALL_CLASS:  # A further call would cost more than the values that it spares.
        whole = matrix(points, points).block(slice(None))
        return lambda a, b: whole[a, b]
    return matrix(points, points).block


def solve_small_duals(kernels: Kernels, problem: Problem, classes: list[int], threads: int) -> None:
    # Rows are reversed, because libsvm gives ties to the later one.
    order = np.concatenate([problem.members[number][::-1] for number in classes])
    sizes = np.array([len(problem.members[number]) for number in classes])
    starts = np.concatenate([[0], np.cumsum(sizes)])
    spans = list(map(slice, starts[:-1], starts[1:]))
    values = _kernel_values(kernels, problem, order, in_parts=sizes.max() > SMALL_CLASS)
    within = np.zeros((len(order), sizes.max()), dtype=np.float32)
    for span, size in zip(spans, sizes, strict=True):
        within[span, :size] = values(span, span)
    costs = np.repeat(np.array(problem.costs, dtype=np.float64)[classes], sizes)
    if problem.weights is not None:
        costs *= problem.weights[order]
    most_steps = min(_MAX_STEPS, problem.max_steps or _MAX_STEPS)
    limits = problem.diagonal[order], costs, float(problem.tolerance), most_steps

    def solve_pairs(first: int, others: slice) -> None:
        """Solve the pairs of one class with each of some later ones."""
        later = slice(starts[others.start], starts[others.stop])
        across = values(spans[first], later).astype(np.float32, order="C")
        seconds, bounds = np.array(classes[others]), starts[others.start : others.stop + 1]
        of_first, theirs = np.zeros((len(seconds), sizes[first])), np.zeros(across.shape[1])
        rho, steps = np.full(len(seconds), np.nan), np.zeros(len(seconds), dtype=np.intp)
        blocks = across, within, np.concatenate([starts[first : first + 1], bounds])
        kernels.solve_small(0, *blocks, *limits, of_first, theirs, rho, steps)
        problem.coefficients[seconds[:, None] - 1, order[spans[first]]] = of_first
        problem.coefficients[classes[first], order[later]] = theirs
        problem.rho[classes[first], seconds], problem.steps[classes[first], seconds] = rho, steps

    at_once = max(1, _VALUES_AT_ONCE // sizes.max() ** 2)
    tasks = [
        (first, slice(second, min(second + at_once, len(classes))))
        for first in range(len(classes))
        for second in range(first + 1, len(classes), at_once)
    ]
    map_in_threads(lambda task: solve_pairs(*task), tasks, threads)
