"""Nearest neighbours: vector products shortlist, and the defined distance decides."""

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import DOUBLE_LANES, above, first_lane, load, maximum, splat
from impls.numba.tiles import BATCH, fill_tile, scratch, squared_distance, tile_products


@helper
def _insert(rows: Array, distances: Array, query: int, row: int, distance: float) -> None:
    """Rows arrive in order, so an equal distance stays behind the earlier row."""
    place = rows.shape[1] - 1
    while place and distances[query, place - 1] > distance:
        rows[query, place] = rows[query, place - 1]
        distances[query, place] = distances[query, place - 1]
        place -= 1
    rows[query, place], distances[query, place] = row, distance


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
        in_use = (1 << min(DOUBLE_LANES, len(queries) - first)) - 1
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
                        _insert(rows, distances, query, row, distance)
                        cutoffs[lane] = distances[query, -1]
