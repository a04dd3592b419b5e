"""Buffers and threads for the compiled nearest-neighbour kernels."""

import numpy as np

from impls.interface import Floats, Ints, Neighbours, Reach
from impls.threads import blocks, map_in_threads
from impls.tiled.buffers import Kernels, aligned, query_blocks, tile_count
from impls.tiled.lifting import for_lower_bounds

_NO_REACH = Reach(np.empty(0), np.empty(0, dtype=np.intp), 1)
_LEAF_POINTS = 32
_POINTS_TO_CHOOSE_AN_AXIS = 8
_POINTS_A_QUERY_VISITS = 5000  # A guess, to share the queries among threads.
_FLOAT32_NORMS = (1e-12, 1e30)  # Beyond these, products underflow or overflow.
_MAX_FLOAT32_COLUMNS = 100_000


def neighbours(
    kernels: Kernels, points: Floats, queries: Floats, k: int, reach: Reach | None, threads: int
) -> Neighbours:
    radii, groups, group_count = reach or _NO_REACH
    rows, distances = _nothing_found(points, queries, k)
    reached = np.zeros((len(queries), group_count), dtype=np.intp)
    lift = for_lower_bounds(kernels, points, np.float64)
    lifted_points = lift.rows(points)

    def search(block: slice) -> None:
        inputs = points, lifted_points, queries[block], lift.points(queries[block]), radii, groups
        kernels.neighbours(*inputs, rows[block], distances[block], reached[block])

    map_in_threads(search, query_blocks(len(queries), len(points), kernels.LANES, threads), threads)
    return Neighbours(rows, distances, None if reach is None else reached)


def by_products(
    kernels: Kernels, points: Floats, queries: Floats, k: int, reach: None, threads: int
) -> Neighbours:
    """Search many columns, with lower bounds in float32 from BLAS on its own threads."""
    lift, width = for_lower_bounds(kernels, points, np.float32), points.shape[1]
    right, left = lift.rows(points), lift.points(queries)
    largest = max(right[:, -1].max(), left[:, -2].max())
    if not _FLOAT32_NORMS[0] < largest < _FLOAT32_NORMS[1] or width > _MAX_FLOAT32_COLUMNS:
        return neighbours(kernels, points, queries, k, reach, threads)
    rows, distances = _nothing_found(points, queries, k)
    # Wide rows need large blocks to pay for BLAS's packing, and narrow ones need the cache.
    height = min(len(queries), max(256, min(2048, 4 * width)))
    span = min(len(points), max(2048, 4 * k))
    memory = aligned((height * span + kernels.LANES,), np.float32)
    for block in blocks(len(queries), height):
        for part in blocks(len(points), span):
            shape = block.stop - block.start, part.stop - part.start
            np.matmul(left[block], right[part].T, out=memory[: shape[0] * shape[1]].reshape(shape))
            found = rows[block], distances[block]
            kernels.settle_bounds(memory, points, part.start, part.stop, queries[block], *found)
    return Neighbours(rows, distances, None)


def by_tree(
    kernels: Kernels, points: Floats, queries: Floats, k: int, reach: None, threads: int
) -> Neighbours:
    """Search few columns, in a k-d tree whose leaves are tiles."""
    members = _leaves(points)
    # A leaf is filled up with its last point, under a number that no search accepts.
    padding = (0, 0), (0, -members.shape[1] % kernels.LANES)
    numbers = np.pad(np.minimum(members, len(points)), padding, constant_values=len(points))
    filled = points.take(np.pad(members, padding, mode="edge").ravel(), axis=0, mode="wrap")
    tiles = aligned((len(filled) // kernels.LANES, points.shape[1], kernels.LANES))
    kernels.fill_tiles(filled, tiles)
    boxes = np.empty((2 * len(members), 2, points.shape[1]))
    kernels.fill_boxes(filled, boxes)
    rows, distances = _nothing_found(points, queries, k)
    tree = boxes, tiles, numbers.ravel(), len(points)
    map_in_threads(
        lambda block: kernels.search_tree(*tree, queries[block], rows[block], distances[block]),
        query_blocks(len(queries), _POINTS_A_QUERY_VISITS, 1, threads),
        threads,
    )
    return Neighbours(rows, distances, None)


def _leaves(points: Floats) -> Ints:
    """Find each leaf's points by halving every node at once. Numbers past the end wrap around."""
    count = len(points)
    depth = (tile_count(count, _LEAF_POINTS) - 1).bit_length()
    members = np.arange(tile_count(count, 2**depth) << depth)[None]
    columns = np.ascontiguousarray(points.take(members[0], axis=0, mode="wrap").T)
    for _ in range(depth):
        size = members.shape[1]
        sample = columns[:, members[:, :: size // _POINTS_TO_CHOOSE_AN_AXIS].T]
        axes = np.ptp(sample, axis=1).argmax(axis=0)
        order = columns.take(members + columns.shape[1] * axes[:, None]).argpartition(size // 2)
        order += size * np.arange(len(members))[:, None]
        members = members.take(order).reshape(-1, size // 2)
    return members


def _nothing_found(points: Floats, queries: Floats, k: int) -> tuple[Ints, Floats]:
    return np.full((len(queries), k), len(points), dtype=np.intp), np.full(
        (len(queries), k), np.inf
    )
