"""Nearest neighbours for many queries: bounds in float32 make a shortlist for the defined distance.

Each lane has a list of rows. `bounds` holds their lower and upper bounds, of which the upper ones
are filled up with infinity. A list's cutoff is at least its query's k-th distance.
"""

import numpy as np

from impls.numba.classes import add_float_products, fill_float_tile
from impls.numba.jit import Array, callee, helper, kernel
from impls.numba.search import offer
from impls.numba.simd import (
    DOUBLE_LANES,
    FLOAT_LANES,
    above,
    any_above,
    first_lane,
    lane_sum,
    lanes_below,
    load,
    minimum,
    multiply_add,
    splat,
    splat_floats,
    store,
    where_above,
)
from impls.numba.tiles import scratch, squared_distance
from impls.tiled.buffers import BATCH, COLUMN_BLOCK, MAX_BISECTIONS

_UNDERFLOW = 1e-30  # It covers what float32 loses to that.


@helper
def _count_within(upper: Array, count: int, limit: float) -> float:
    total = splat(0.0)
    for at in range(0, count, DOUBLE_LANES):
        total = total + where_above(load(upper, at), splat(limit), splat(0.0), splat(1.0))
    return float(lane_sum(total))


@callee
def _tighten(listed: Array, bounds: Array, count: int, cutoff: float, k: int) -> tuple[int, float]:
    """Lower the cutoff by bisection until about k upper bounds are within it, and drop the rest."""
    if count <= k:
        return count, cutoff
    lower, upper, low, high, kept = bounds[0], bounds[1], np.inf, 0.0, 0
    for at in range(count):
        low, high = min(low, upper[at]), max(high, upper[at])
    high = min(high, cutoff)
    for _ in range(MAX_BISECTIONS):
        middle = (low + high) / 2
        within = _count_within(upper, count, middle)
        low, high = (low, middle) if within >= k else (middle, high)
        if k <= within <= k + k // 8:
            break
    cutoff = min(high, cutoff)
    for at in range(count):
        place = np.uintp(kept)
        listed[place], lower[place], upper[place] = listed[at], lower[at], upper[at]
        kept += lower[at] <= cutoff
    for at in range(kept, count):
        upper[at] = np.inf
    return kept, cutoff


@callee
def _settle(
    listed: Array,
    bounds: Array,
    points: Array,
    queries: Array,
    query: int,
    rows: Array,
    distances: Array,
) -> None:
    """Offer all that is listed, and empty the list."""
    for at in range(len(listed)):  # On their own, these sums overlap.
        bounds[0, at] = squared_distance(queries, query, points, listed[at])
    for at in range(len(listed)):
        offer(rows, distances, query, listed[at], bounds[0, at])
        bounds[1, at] = np.inf


@helper
def _float_above(value: float) -> np.float32:
    return np.float32(value * (1 + 2.0**-22) + _UNDERFLOW)


@helper
def _products_below(tile: Array, rows: Array, cutoffs: Array, out: Array) -> int:
    """Write a tile's products with some rows, and set a bit for each that is below a cutoff."""
    last, marked = (rows.shape[1] - 1) // COLUMN_BLOCK * COLUMN_BLOCK, 0
    for row in range(BATCH if last else 0):
        store(splat_floats(0.0), out, row * FLOAT_LANES)
    for column in range(0, last, COLUMN_BLOCK):
        add_float_products(tile[column * FLOAT_LANES :], rows, column, column + COLUMN_BLOCK, out)
    for row in range(0, len(rows), 2):
        one, two = rows[row][last:], rows[min(row + 1, len(rows) - 1)][last:]
        first = second = splat_floats(0.0)
        if last:
            first, second = load(out, row * FLOAT_LANES), load(out, (row + 1) * FLOAT_LANES)
        for column in range(len(one)):
            values = load(tile, (last + column) * FLOAT_LANES)
            first = multiply_add(values, splat_floats(one[column]), first)
            second = multiply_add(values, splat_floats(two[column]), second)
        store(first, out, row * FLOAT_LANES)
        store(second, out, (row + 1) * FLOAT_LANES)
        marked |= 3 * any_above(load(cutoffs, 0), minimum(first, second)) << row
    return int(marked & lanes_below(len(rows)))


@kernel
def shortlist_neighbours(
    points: Array,
    lifted_points: Array,
    starts: Array,
    queries: Array,
    lifted_queries: Array,
    slack: float,
    capacity: int,
    squared_radii: Array,
    groups: Array,
    rows: Array,
    distances: Array,
    reached: Array,
) -> None:
    """Visit the batches of points in the order of `starts`.

    A distance exceeds its lower bound by at most `slack` times the two lifted norms.
    """
    width, k = points.shape[1], rows.shape[1]
    tile = scratch((width + 2) * FLOAT_LANES, np.float32)
    values = scratch(BATCH * FLOAT_LANES, np.float32)
    float_cutoffs = scratch(FLOAT_LANES, np.float32)
    bounds = scratch(FLOAT_LANES * 2 * capacity, np.float64).reshape((FLOAT_LANES, 2, capacity))
    listed = np.empty((FLOAT_LANES, capacity), np.intp)
    counts, cutoffs = np.zeros(FLOAT_LANES, np.intp), np.empty(FLOAT_LANES)
    bounds[:] = np.inf
    for first in range(0, len(queries), FLOAT_LANES):
        size = fill_float_tile(lifted_queries, first, tile)
        float_cutoffs[:] = -np.inf
        for lane in range(size):
            counts[lane], cutoffs[lane], float_cutoffs[lane] = 0, np.inf, np.inf
        for start in starts:
            batch = lifted_points[start : start + BATCH]
            marked = _products_below(tile, batch, float_cutoffs, values)
            for at in range(len(batch) if len(squared_radii) else 0):
                radius = squared_radii[start + at]
                near = above(splat_floats(_float_above(radius)), load(values, at * FLOAT_LANES))
                near &= lanes_below(size)
                while near:
                    query = first + first_lane(near)
                    near &= near - 1
                    if squared_distance(queries, query, points, start + at) < radius:
                        reached[query, groups[start + at]] += 1
            while marked:
                at = first_lane(marked)
                marked &= marked - 1
                near = above(load(float_cutoffs, 0), load(values, at * FLOAT_LANES))
                while near:
                    lane = first_lane(near)
                    near &= near - 1
                    lower, count = np.float64(values[at * FLOAT_LANES + lane]), counts[lane]
                    norms = np.float64(tile[width * FLOAT_LANES + lane]) + batch[at, width + 1]
                    listed[lane, count], bounds[lane, 0, count] = start + at, lower - _UNDERFLOW
                    bounds[lane, 1, count] = lower + slack * norms + _UNDERFLOW
                    counts[lane] += 1
                    if counts[lane] < capacity:
                        continue
                    count, cutoff = _tighten(listed[lane], bounds[lane], capacity, cutoffs[lane], k)
                    if 4 * count > 3 * capacity:  # float32 cannot tell them apart.
                        query, own = first + lane, listed[lane, :count]
                        _settle(own, bounds[lane], points, queries, query, rows, distances)
                        count, cutoff = 0, min(cutoff, distances[query, k - 1])
                    counts[lane], cutoffs[lane] = count, cutoff
                    float_cutoffs[lane] = _float_above(cutoff)
        for lane in range(size):
            count, _ = _tighten(listed[lane], bounds[lane], counts[lane], cutoffs[lane], k)
            own = listed[lane, :count]
            _settle(own, bounds[lane], points, queries, first + lane, rows, distances)
