"""Many small classes: each kernel value is computed once, and a compiled loop takes the pairs."""

from functools import partial

import numpy as np

from impls.products import KernelMatrix
from impls.svm.train import Problem
from impls.threads import map_in_threads
from impls.tiled import svm
from impls.tiled.buffers import Kernels

_MAX_STEPS = 20_000  # A pair that needs more is left to the solver that notices Ctrl-C.


def solve_small_duals(kernels: Kernels, problem: Problem, classes: list[int], threads: int) -> None:
    # Rows are reversed, because libsvm gives ties to the later one.
    order = np.concatenate([problem.members[number][::-1] for number in classes])
    sizes = np.array([len(problem.members[number]) for number in classes])
    starts = np.concatenate([[0], np.cumsum(sizes)])
    spans = list(map(slice, starts[:-1], starts[1:]))
    points = problem.points[order]
    matrix = KernelMatrix(problem.kernel, points, points, partial(svm.finish, kernels))
    within = np.zeros((len(order), sizes.max()), dtype=np.float32)
    for span, size in zip(spans, sizes, strict=True):
        within[span, :size] = matrix.block(span, span)
    costs = np.repeat(np.array(problem.costs, dtype=np.float64)[classes], sizes)
    if problem.weights is not None:
        costs *= problem.weights[order]
    most_steps = min(_MAX_STEPS, problem.max_steps or _MAX_STEPS)
    shared = within, starts, problem.diagonal[order], costs, float(problem.tolerance), most_steps

    def solve_row(first: int) -> None:
        """Solve the pairs of one class with each later one."""
        later = slice(starts[first + 1], starts[-1])
        across = matrix.block(spans[first], later).astype(np.float32)
        seconds = np.array(classes[first + 1 :])
        of_first, theirs = np.zeros((len(seconds), sizes[first])), np.zeros(across.shape[1])
        rho, steps = np.full(len(seconds), np.nan), np.zeros(len(seconds), dtype=np.intp)
        kernels.solve_small(first, across, *shared, of_first, theirs, rho, steps)
        problem.coefficients[seconds[:, None] - 1, order[spans[first]]] = of_first
        problem.coefficients[classes[first], order[later]] = theirs
        problem.rho[classes[first], seconds], problem.steps[classes[first], seconds] = rho, steps

    map_in_threads(solve_row, range(len(classes) - 1), threads)
