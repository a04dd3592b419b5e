"""SMO on β = y·α, with each point's residual y − Σβ·K standing for the gradient."""

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import (
    DOUBLE_LANES,
    above,
    first_lane,
    load,
    load_widened,
    maximum,
    multiply_add,
    splat,
    store,
    store_narrowed,
)
from impls.numba.tiles import BATCH, KernelSettings, finish, measure, scratch
from impls.rules import MIN_CURVATURE

Matrix = tuple[KernelSettings, Array, Array, Array]  # settings, points, tiles, scratch values
Cache = tuple[Array, Array, Array, Array]  # rows, slot of row, row in slot, last used


@kernel
def _kernel_row(matrix: Matrix, cache: Cache, row: int, now: int) -> Array:
    """One row of the kernel matrix. A new one replaces the least recently used."""
    settings, points, tiles, values = matrix
    rows, slot_of_row, row_in_slot, last_used = cache
    slot = slot_of_row[row]
    if slot < 0:
        slot = last_used.argmin()
        if row_in_slot[slot] >= 0:
            slot_of_row[row_in_slot[slot]] = -1
        row_in_slot[slot], slot_of_row[row] = row, slot
        _compute_row(settings, tiles, points[row : row + 1], values, rows[slot])
    last_used[slot] = now
    cached: Array = rows[slot]
    return cached


@helper
def _compute_row(
    settings: KernelSettings, tiles: Array, point: Array, values: Array, out: Array
) -> None:
    for first in range(0, len(tiles), BATCH):
        count = min(BATCH, len(tiles) - first)
        for at in range(count):
            measure(settings[0], tiles[first + at], point, values[at * DOUBLE_LANES :])
        finish(settings, values, count)
        for at in range(count):
            store_narrowed(load(values, at * DOUBLE_LANES), out, (first + at) * DOUBLE_LANES)


@helper
def _update_and_pick_first(
    residuals: Array, rise_bar: Array, row_i: Array, row_j: Array, step: float
) -> int:
    """Apply a step and, in the same pass, find the largest residual whose β can rise."""
    best, top = -1, -np.inf
    for first in range(0, len(residuals), DOUBLE_LANES):
        change = load_widened(row_i, first) - load_widened(row_j, first)
        updated = multiply_add(change, splat(-step), load(residuals, first))
        store(updated, residuals, first)
        better = above(updated + load_widened(rise_bar, first), splat(top))
        while better:
            row = first + first_lane(better)
            better &= better - 1
            if residuals[row] > top:
                best, top = row, residuals[row]
    return best


@helper
def _curvature(diagonal: Array, row_i: Array, i: int, j: int) -> float:
    curvature: float = max(diagonal[i] + diagonal[j] - 2.0 * row_i[j], MIN_CURVATURE)
    return curvature


@helper
def _pick_second(
    residuals: Array, fall_bar: Array, diagonal: Array, row_i: Array, i: int, tolerance: float
) -> int:
    """The partner with the largest gain gap²/curvature, or −1 once every gap is in tolerance."""
    best, best_gain, widest = -1, 0.0, splat(0.0)
    top, own = residuals[i], diagonal[i]
    for first in range(0, len(residuals), DOUBLE_LANES):
        gaps = splat(top) - load(residuals, first) + load_widened(fall_bar, first)
        gaps = maximum(gaps, splat(0.0))
        widest = maximum(widest, gaps)
        curvatures = load(diagonal, first) + splat(own)
        curvatures = multiply_add(load_widened(row_i, first), splat(-2.0), curvatures)
        # Cross-multiplied, so that only the few contenders pay for a division.
        better = above(gaps * gaps, maximum(curvatures, splat(MIN_CURVATURE)) * splat(best_gain))
        while better:
            row = first + first_lane(better)
            better &= better - 1
            gain = (top - residuals[row]) ** 2 / _curvature(diagonal, row_i, i, row)
            if gain > best_gain:
                best, best_gain = row, gain
    return best if above(widest, splat(tolerance)) else -1


@kernel
def optimise(
    points: Array,
    tiles: Array,
    state: Array,
    bars: Array,
    cached_rows: Array,
    slot_of_row: Array,
    row_in_slot: Array,
    last_used: Array,
    kind: int,
    gamma: float,
    coef0: float,
    degree: int,
    tolerance: float,
    first_step: int,
    last_step: int,
) -> bool:
    """Take the given steps. Return whether the tolerance was met."""
    values = scratch(BATCH * DOUBLE_LANES, np.float64)
    matrix = (kind, gamma, coef0, degree), points, tiles, values
    cache = cached_rows, slot_of_row, row_in_slot, last_used
    beta, residuals, diagonal, lower, upper = state[0], state[1], state[2], state[3], state[4]
    rise_bar, fall_bar = bars[0], bars[1]
    # A step of nothing, along any row, makes the first pick.
    row_i = _kernel_row(matrix, cache, len(points) - 1, 2 * first_step)
    i = _update_and_pick_first(residuals, rise_bar, row_i, row_i, 0.0)
    for now in range(first_step, last_step):
        if i < 0:
            return True
        row_i = _kernel_row(matrix, cache, i, 2 * now + 1)
        j = _pick_second(residuals, fall_bar, diagonal, row_i, i, tolerance)
        if j < 0:
            return True
        row_j = _kernel_row(matrix, cache, j, 2 * now + 2)
        room_i, room_j = upper[i] - beta[i], beta[j] - lower[j]
        step = (residuals[i] - residuals[j]) / _curvature(diagonal, row_i, i, j)
        step = min(step, room_i, room_j)
        beta[i] = upper[i] if step == room_i else beta[i] + step
        beta[j] = lower[j] if step == room_j else beta[j] - step
        for row in (i, j):
            rise_bar[row] = 0 if beta[row] < upper[row] else -np.inf
            fall_bar[row] = 0 if beta[row] > lower[row] else -np.inf
        i = _update_and_pick_first(residuals, rise_bar, row_i, row_j, step)
    return False
