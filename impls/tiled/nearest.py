"""Buffers and threads for the compiled nearest-neighbour kernel."""

import numpy as np

from impls.interface import Floats, Neighbours, Reach
from impls.threads import map_in_threads
from impls.tiled.buffers import Kernels, query_blocks
from impls.tiled.products import distances_as_products

_NO_REACH = Reach(np.empty(0), np.empty(0, dtype=np.intp), 1)


def neighbours(
    kernels: Kernels, points: Floats, queries: Floats, k: int, reach: Reach | None, threads: int
) -> Neighbours:
    radii, groups, group_count = reach or _NO_REACH
    rows = np.zeros((len(queries), k), dtype=np.intp)
    distances = np.full((len(queries), k), np.inf)
    reached = np.zeros((len(queries), group_count), dtype=np.intp)
    lifted_points, lift = distances_as_products(points)

    def search(block: slice) -> None:
        inputs = points, lifted_points, queries[block], lift(queries[block]), radii, groups
        kernels.neighbours(*inputs, rows[block], distances[block], reached[block])

    map_in_threads(search, query_blocks(len(queries), len(points), kernels.LANES, threads), threads)
    return Neighbours(rows, distances, None if reach is None else reached)
