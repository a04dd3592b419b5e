"""Nearest neighbours: vector products shortlist, and the defined distance decides."""

import numpy as np

from impls.interface import EUCLIDEAN, MANHATTAN
from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import (
    DOUBLE_LANES,
    Vector,
    above,
    absolute,
    first_lane,
    lane_of,
    lanes_below,
    load,
    load_widened,
    maximum,
    splat,
)
from impls.numba.tiles import fill_tile, scratch, squared_distance, tile_products
from impls.tiled.buffers import BATCH


@helper
def offer(rows: Array, distances: Array, query: int, row: int, distance: float) -> None:
    """Keep the k nearest in order. Of equal distances, the earlier row is nearer."""
    place = k = rows.shape[1]
    while place and _is_behind(distances[query, place - 1], rows[query, place - 1], distance, row):
        place -= 1
        if place + 1 < k:
            rows[query, place + 1] = rows[query, place]
            distances[query, place + 1] = distances[query, place]
    if place < k:
        rows[query, place], distances[query, place] = row, distance


@helper
def _is_behind(distance: float, row: int, other_distance: float, other_row: int) -> bool:
    return distance > other_distance or (distance == other_distance and row > other_row)


@kernel
def neighbours(
    points: Array,
    lifted_points: Array,
    queries: Array,
    lifted_queries: Array,
    squared_radii: Array,
    groups: Array,
    rows: Array,
    distances: Array,
    reached: Array,
) -> None:
    tile = scratch(lifted_points.shape[1] * DOUBLE_LANES, np.float64)
    estimates = scratch(BATCH * DOUBLE_LANES, np.float64)
    cutoffs = scratch(DOUBLE_LANES, np.float64)
    for first in range(0, len(queries), DOUBLE_LANES):
        fill_tile(lifted_queries, first, tile)
        in_use = lanes_below(min(DOUBLE_LANES, len(queries) - first))
        cutoffs[:] = np.inf
        for start in range(0, len(points), BATCH):
            stop = min(start + BATCH, len(points))
            tile_products(tile, lifted_points[start:stop], estimates)
            for row in range(start, stop):
                radius = squared_radii[row] if len(squared_radii) else 0.0
                least = load(estimates, (row - start) * DOUBLE_LANES)
                near = above(maximum(load(cutoffs, 0), splat(radius)), least) & in_use
                while near:
                    lane = first_lane(near)
                    near &= near - 1
                    query = first + lane
                    distance = squared_distance(queries, query, points, row)
                    if distance < radius:
                        reached[query, groups[row]] += 1
                    if distance < cutoffs[lane]:
                        offer(rows, distances, query, row, distance)
                        cutoffs[lane] = distances[query, -1]


@helper
def defined_distances(metric: int, tile: Array, point: Array) -> Vector:
    """Sum in column order, with no fused operations."""
    total = splat(0.0)
    for column in range(len(point)):
        gap = splat(point[column]) - load(tile, column * DOUBLE_LANES)
        if metric == EUCLIDEAN:
            total = total + gap * gap
        elif metric == MANHATTAN:
            total = total + absolute(gap)
        else:
            total = maximum(total, absolute(gap))
    return total


@kernel
def scan_neighbours(
    points: Array, metric: int, queries: Array, rows: Array, distances: Array
) -> None:
    """Compute every distance in full, for a metric that is no product."""
    tile = scratch(points.shape[1] * DOUBLE_LANES, np.float64)
    cutoffs = scratch(DOUBLE_LANES, np.float64)
    for first in range(0, len(queries), DOUBLE_LANES):
        fill_tile(queries, first, tile)
        in_use = lanes_below(min(DOUBLE_LANES, len(queries) - first))
        cutoffs[:] = np.inf
        for row in range(len(points)):
            total = defined_distances(metric, tile, points[row])
            near = above(load(cutoffs, 0), total) & in_use
            while near:
                lane = first_lane(near)
                near &= near - 1
                offer(rows, distances, first + lane, row, lane_of(total, lane))
                cutoffs[lane] = distances[first + lane, -1]


@helper
def _within_reach(bounds: Array, at: int, count: int, cutoff: float) -> int:
    # The small sum covers what float32 loses to underflow.
    beyond = above(load_widened(bounds, at), splat(cutoff + 1e-30))
    near: int = ~beyond & lanes_below(min(DOUBLE_LANES, count))
    return near


@kernel
def settle_bounds(
    bounds: Array,
    points: Array,
    start: int,
    stop: int,
    queries: Array,
    rows: Array,
    distances: Array,
) -> None:
    """Offer each query the points from start to stop, given lower bounds on their distances."""
    k, count = rows.shape[1], stop - start
    likely, least = np.zeros((1, k), np.intp), np.full((1, k), -np.inf)
    for query in range(len(queries)):
        query_start = query * count
        if start == 0:
            # The k lowest bounds give a first cutoff, and spare most of the full distances.
            least[:] = np.inf
            for first in range(0, count, DOUBLE_LANES):
                near = _within_reach(bounds, query_start + first, count - first, least[0, k - 1])
                while near:
                    at = first + first_lane(near)
                    near &= near - 1
                    offer(likely, least, 0, at, np.float64(bounds[query_start + at]))
            for place in range(k):
                row = likely[0, place]
                offer(rows, distances, query, row, squared_distance(queries, query, points, row))
        for first in range(0, count, DOUBLE_LANES):
            near = _within_reach(
                bounds, query_start + first, count - first, distances[query, k - 1]
            )
            while near:
                at = first + first_lane(near)
                near &= near - 1
                if _is_behind(
                    np.float64(bounds[query_start + at]), at, least[0, k - 1], likely[0, k - 1]
                ):
                    distance = squared_distance(queries, query, points, start + at)
                    offer(rows, distances, query, start + at, distance)


@kernel
def reach_by_bounds(
    bounds: Array, points: Array, radii: Array, groups: Array, queries: Array, reached: Array
) -> None:
    """Count the points whose squared radius holds each query, given lower bounds on distances."""
    count = len(points)
    for query in range(len(queries)):
        for first in range(0, count, DOUBLE_LANES):
            least = load_widened(bounds, query * count + first)
            beyond = above(least, load(radii, first) + splat(1e-30))  # As in `_within_reach`.
            near = ~beyond & lanes_below(min(DOUBLE_LANES, count - first))
            while near:
                row = first + first_lane(near)
                near &= near - 1
                if squared_distance(queries, query, points, row) < radii[row]:
                    reached[query, groups[row]] += 1
