"""SMO on β = y·α, with each point's residual y − Σβ·K standing for the gradient.

One thread leads. It posts each pass over the rows on a board, and any thread may claim a part.

- state: β, the residuals, the diagonal and the two bounds;
- bars: −∞ where β cannot rise, where it cannot fall, and a row of zeros;
- board: a line for the notice, one for the count of finished parts, and one for each part.
"""

import numpy as np

from impls.numba.jit import Array, callee, helper, kernel
from impls.numba.simd import (
    DOUBLE_LANES,
    above,
    compare_and_swap,
    fetch_and_add,
    first_lane,
    load,
    load_widened,
    maximum,
    multiply_add,
    shared_value,
    splat,
    store,
    store_narrowed,
    yield_thread,
)
from impls.numba.tiles import KernelSettings, finish, measure, scratch
from impls.rules import MIN_CURVATURE
from impls.tiled.buffers import BATCH, CONVERGED, OUT_OF_STEPS

# The notice: the pass's number, whether it applies a step, and a row to compute into slot j.
_NUMBER, _UPDATES, _NEW_ROW, _SLOT_I, _SLOT_J, _I, _STEP = range(7)
_CLAIMED, _ROW, _MERIT, _VIOLATED = range(4)  # A part's line.

Matrix = tuple[KernelSettings, Array, Array, Array]  # settings, points, tiles, scratch values
Slots = tuple[Array, Array, Array]  # slot of row, row in slot, last used
Job = tuple[Matrix, Array, Array, Array, Array, Array, float]  # As `optimise` names them.


@helper
def _slot_for(slots: Slots, computes: bool, notice: Array, row: int, now: int) -> int:
    """Find a row's place in the cache. A new one replaces the least recently used, next pass."""
    slot_of_row, row_in_slot, last_used = slots
    slot: int = slot_of_row[row]
    capacity, notice[_NEW_ROW] = len(row_in_slot), -1
    if slot < 0:
        if not computes:
            return -1
        if last_used[capacity] + 1 < capacity:  # That entry holds the last slot filled.
            slot = last_used[capacity] = last_used[capacity] + 1
        else:
            oldest = now + 1
            for other in range(capacity):
                if last_used[other] < oldest:
                    slot, oldest = other, last_used[other]
            slot_of_row[row_in_slot[slot]] = -1
        row_in_slot[slot], slot_of_row[row], notice[_NEW_ROW] = row, slot, row
    last_used[slot] = now
    return slot


@helper
def _compute_row(matrix: Matrix, row: int, start: int, stop: int, out: Array) -> None:
    settings, points, tiles, values = matrix
    point = points[row : row + 1]
    for first in range(start // DOUBLE_LANES, stop // DOUBLE_LANES, BATCH):
        count = min(BATCH, stop // DOUBLE_LANES - first)
        for at in range(count):
            measure(settings[0], tiles[first + at], point, values[at * DOUBLE_LANES :])
        finish(settings, values, count)
        for at in range(count):
            store_narrowed(load(values, at * DOUBLE_LANES), out, (first + at) * DOUBLE_LANES)


@helper
def _update_and_pick_first(
    residuals: Array,
    rise_bar: Array,
    row_i: Array,
    row_j: Array,
    step: float,
    start: int,
    stop: int,
) -> tuple[int, float]:
    """Apply a step and, in the same pass, find the largest residual whose β can rise."""
    best, top = -1, -np.inf
    for first in range(start, stop, DOUBLE_LANES):
        change = load_widened(row_i, first) - load_widened(row_j, first)
        updated = multiply_add(change, splat(-step), load(residuals, first))
        store(updated, residuals, first)
        better = above(updated + load_widened(rise_bar, first), splat(top))
        while better:
            row = first + first_lane(better)
            better &= better - 1
            if residuals[row] > top:
                best, top = row, residuals[row]
    return best, top


@helper
def _curvature(diagonal: Array, row_i: Array, i: int, j: int) -> float:
    curvature: float = max(diagonal[i] + diagonal[j] - 2.0 * row_i[j], MIN_CURVATURE)
    return curvature


@helper
def _pick_second(
    state: Array, fall_bar: Array, row_i: Array, i: int, tolerance: float, start: int, stop: int
) -> tuple[int, float, bool]:
    """Return the partner with the largest gap²/curvature, and whether a gap exceeds tolerance."""
    residuals, diagonal = state[1], state[2]
    best, best_gain, widest = -1, 0.0, splat(0.0)
    top, diagonal_i = residuals[i], diagonal[i]
    for first in range(start, stop, DOUBLE_LANES):
        gaps = splat(top) - load(residuals, first) + load_widened(fall_bar, first)
        gaps = maximum(gaps, splat(0.0))
        widest = maximum(widest, gaps)
        curvatures = load(diagonal, first) + splat(diagonal_i)
        curvatures = multiply_add(load_widened(row_i, first), splat(-2.0), curvatures)
        # Cross-multiplied, so that only the few contenders pay for a division.
        better = above(gaps * gaps, maximum(curvatures, splat(MIN_CURVATURE)) * splat(best_gain))
        while better:
            row = first + first_lane(better)
            better &= better - 1
            gain = (top - residuals[row]) ** 2 / _curvature(diagonal, row_i, i, row)
            if gain > best_gain:
                best, best_gain = row, gain
    return best, best_gain, above(widest, splat(tolerance)) != 0


@callee
def _claim_parts(job: Job, number: int, thread: int) -> None:
    """Claim parts.

    The leader starts at the front and the others at the back, to keep their caches.
    """
    matrix, state, bars, cache, board, reals, tolerance = job
    notice, count, tiles = board[0], len(board) - 2, state.shape[1] // DOUBLE_LANES
    for turn in range(count):
        at = count - 1 - (turn + thread - 1) % count if thread else turn
        part = board[2 + at]
        free = shared_value(part, _CLAIMED) == number - 1
        if not (free and compare_and_swap(part, _CLAIMED, number - 1, number)):
            continue
        start, stop = tiles * at // count * DOUBLE_LANES, tiles * (at + 1) // count * DOUBLE_LANES
        row_i = cache[notice[_SLOT_I]] if notice[_SLOT_I] >= 0 else bars[2]
        row_j = cache[notice[_SLOT_J]] if notice[_SLOT_J] >= 0 else bars[2]
        if notice[_NEW_ROW] >= 0:
            _compute_row(matrix, notice[_NEW_ROW], start, stop, row_j)
        if notice[_UPDATES]:
            step, violated = reals[0, _STEP], True
            row, merit = _update_and_pick_first(state[1], bars[0], row_i, row_j, step, start, stop)
        else:
            found = _pick_second(state, bars[1], row_i, notice[_I], tolerance, start, stop)
            row, merit, violated = found
        part[_ROW], reals[2 + at, _MERIT], part[_VIOLATED] = row, merit, violated
        fetch_and_add(board[1], 0, 1)


@helper
def _lead_pass(job: Job, updates: int, slot_i: int, slot_j: int) -> int:
    """Return the best row of all parts, the earliest of equals, or −1 if none is worth a step."""
    board, reals = job[4], job[5]
    board[0, _UPDATES], board[0, _SLOT_I], board[0, _SLOT_J] = updates, slot_i, slot_j
    number = fetch_and_add(board, _NUMBER, 1) + 1
    _claim_parts(job, number, np.intp(0))  # type: ignore[arg-type]  # A literal compiles twice.
    while shared_value(board[1], 0) < number * (len(board) - 2):
        yield_thread()
    best, violated = 2, 0
    for at in range(2, len(board)):
        violated |= board[at, _VIOLATED]
        if reals[at, _MERIT] > reals[best, _MERIT]:
            best = at
    row: int = board[best, _ROW] if violated else -1
    return row


@callee
def take_steps(job: Job, slots: Slots, first_step: int, last_step: int) -> tuple[int, int]:
    """Return the step reached, and why: CONVERGED, OUT_OF_STEPS, or the row the cache lacks."""
    matrix, state, bars, cache, board, reals, _ = job
    beta, residuals, diagonal, lower, upper = state[0], state[1], state[2], state[3], state[4]
    notice, computes = board[0], len(matrix[2]) > 0
    notice[_NEW_ROW], reals[0, _STEP] = -1, 0.0
    i = _lead_pass(job, 1, -1, -1)  # A step of nothing makes the first pick.
    for now in range(first_step, last_step):
        if i < 0:
            return now, CONVERGED
        slot_i, notice[_I] = _slot_for(slots, computes, notice, i, 2 * now + 1), i
        if slot_i < 0:
            return now, i
        j = _lead_pass(job, 0, slot_i, slot_i)
        if j < 0:
            return now, CONVERGED
        slot_j = _slot_for(slots, computes, notice, j, 2 * now + 2)
        if slot_j < 0:
            return now, j
        room_i, room_j = upper[i] - beta[i], beta[j] - lower[j]
        step = (residuals[i] - residuals[j]) / _curvature(diagonal, cache[slot_i], i, j)
        reals[0, _STEP] = step = min(step, room_i, room_j)
        beta[i] = upper[i] if step == room_i else beta[i] + step
        beta[j] = lower[j] if step == room_j else beta[j] - step
        for row in (i, j):
            bars[0, row] = 0 if beta[row] < upper[row] else -np.inf
            bars[1, row] = 0 if beta[row] > lower[row] else -np.inf
        i = _lead_pass(job, 1, slot_i, slot_j)
    return last_step, OUT_OF_STEPS


@kernel
def optimise(
    points: Array,
    tiles: Array,
    state: Array,
    bars: Array,
    cache: Array,
    slot_of_row: Array,
    row_in_slot: Array,
    last_used: Array,
    board: Array,
    reals: Array,
    kind: int,
    gamma: float,
    coef0: float,
    degree: int,
    tolerance: float,
    first_step: int,
    last_step: int,
    thread: int,
) -> tuple[int, int]:
    """Thread 0 leads, and returns what `take_steps` does. `reals` is the board, seen as floats."""
    matrix = (kind, gamma, coef0, degree), points, tiles, scratch(BATCH * DOUBLE_LANES, np.float64)
    job = matrix, state, bars, cache, board, reals, tolerance
    if thread == 0:
        result = take_steps(job, (slot_of_row, row_in_slot, last_used), first_step, last_step)
        fetch_and_add(board, _NUMBER, -1 - board[0, _NUMBER])  # No more passes.
        return result
    number = seen = 0
    while number >= 0:
        if number == seen:
            yield_thread()
        else:
            _claim_parts(job, number, thread)
        seen, number = number, shared_value(board, _NUMBER)
    return first_step, OUT_OF_STEPS
