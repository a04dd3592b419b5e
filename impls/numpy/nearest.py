"""Nearest neighbours, shortlisted by a matrix product."""

import numpy as np

from impls import exact
from impls.interface import Floats, Neighbours, Reach
from impls.numpy import distances
from impls.threads import blocks, map_in_threads


def neighbours(
    points: Floats, queries: Floats, k: int, reach: Reach | None, threads: int
) -> Neighbours:
    origin = exact.median_origin(points)
    left = distances.as_left(queries, origin)
    right = np.ascontiguousarray(distances.as_right(points, origin).T)
    errors = distances.errors(left)

    def search(b: slice) -> Neighbours:
        return exact.settle_neighbours(left[b] @ right, errors[b], points, queries[b], k, reach)

    parts = blocks(len(queries), 8 * exact.BLOCK_VALUES // len(points))
    return exact.joined(map_in_threads(search, parts, threads))
