"""The duals of one small class with each later one, on kernel values that are all at hand."""

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import DOUBLE_LANES
from impls.numba.smo import take_steps
from impls.numba.tiles import scratch
from impls.tiled.buffers import CONVERGED, PART_FIELDS


@helper
def _offset(state: Array, count: int) -> float:
    """Return libsvm's rho."""
    total, free, highest, lowest = 0.0, 0, -np.inf, np.inf
    for row in range(count):
        if state[0, row] <= state[3, row]:
            highest = max(highest, state[1, row])
        elif state[0, row] >= state[4, row]:
            lowest = min(lowest, state[1, row])
        else:
            total, free = total + state[1, row], free + 1
    return -total / free if free else -(highest + lowest) / 2


@helper
def _copy(source: Array, target: Array) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@helper
def _fill_matrix(
    theirs: Array, first_kernel: Array, across: Array, column: int, matrix: Array
) -> None:
    others, count = len(theirs), len(matrix)
    for row in range(count):
        line = matrix[row]
        if row < others:
            _copy(theirs[row][:others], line)
            for at in range(len(first_kernel)):
                line[others + at] = across[at, column + row]
        else:
            _copy(across[row - others][column : column + others], line)
            _copy(first_kernel[row - others][: len(first_kernel)], line[others:])
        line[count:] = 0.0


@kernel
def solve_small(
    first: int,
    across: Array,
    within: Array,
    starts: Array,
    diagonal: Array,
    costs: Array,
    tolerance: float,
    most_steps: int,
    first_found: Array,
    others_found: Array,
    rho: Array,
    steps: Array,
) -> None:
    """Solve pairs whose rows are the later class's, then the first's. Unsolved, rho stays NaN."""
    first_size = len(across)
    most = first_size + within.shape[1] + DOUBLE_LANES
    doubles, floats = scratch(5 * most, np.float64), scratch((3 + most) * most, np.float32)
    slots = np.arange(most), np.arange(most), np.zeros(most + 1, np.intp)
    board = np.zeros((3, PART_FIELDS), np.int64)
    no_tiles = (0, 0.0, 0.0, 0), np.empty((0, 1)), np.empty((0, 1, 1)), np.empty(0)
    for pair in range(len(rho)):
        start, stop = starts[first + 1 + pair], starts[first + 2 + pair]
        others, column = stop - start, start - starts[first + 1]
        count = others + first_size
        padded = -(-count // DOUBLE_LANES) * DOUBLE_LANES
        state = doubles[: 5 * padded].reshape((5, padded))
        lines = floats[: (3 + count) * padded].reshape((3 + count, padded))
        bars, matrix = lines[:3], lines[3:]
        state[:], bars[:2], bars[2] = 0.0, -np.inf, 0.0
        for row in range(count):
            source = start + row if row < others else starts[first] + row - others
            state[2, row] = diagonal[source]
            if row < others:
                state[1, row], state[3, row], bars[1, row] = -1, -costs[source], 0
            else:
                state[1, row], state[4, row], bars[0, row] = 1, costs[source], 0
        _fill_matrix(
            within[start:stop], within[starts[first] :][:first_size], across, column, matrix
        )
        job = no_tiles, state, bars, matrix, board, board.view(np.float64), tolerance
        steps[pair], why = take_steps(job, slots, np.intp(0), most_steps)  # type: ignore[arg-type]
        if why == CONVERGED:
            _copy(state[0][:others], others_found[column:])
            _copy(state[0][others:count], first_found[pair])
            rho[pair] = _offset(state, count)
