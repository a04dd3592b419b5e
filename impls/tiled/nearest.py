"""Buffers and threads for the compiled nearest-neighbour kernels."""

from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from impls.interface import EUCLIDEAN, Floats, Ints, Neighbours, Reach
from impls.shapes import Search
from impls.threads import blocks, map_in_threads
from impls.tiled.buffers import (
    BATCH,
    Kernels,
    aligned,
    query_blocks,
    scattered,
    tile_count,
    work_of,
)
from impls.tiled.lifting import Lift, for_lower_bounds, slack_of
from impls.tiled.tree import Tree, grown_tree, order_of

_NO_REACH = Reach(np.empty(0), np.empty(0, dtype=np.intp), 1)
_BATCHES_IN_A_ROW = 8  # So that the processor still reads ahead.
_POINTS_A_QUERY_VISITS = 5000  # A guess, to share the queries among threads.
_FLOAT32_NORMS = (1e-12, 1e30)  # Beyond these, products underflow or overflow.
_MAX_FLOAT32_COLUMNS = 100_000
_BOUNDS_IN_CACHE = 2**17
_SPARE_PLACES = 6  # In a shortlist, beyond twice k.


def neighbours(
    kernels: Kernels, points: Floats, queries: Floats, k: int, reach: Reach | None, threads: int
) -> Neighbours:
    return Index(kernels, points, reach).search(Search.TILES, queries, k, threads)


class Index:
    """Points in the forms that each method of search needs, which are made on first use.

    A search changes nothing that is already made, so threads may share an index.
    """

    def __init__(
        self, kernels: Kernels, points: Floats, reach: Reach | None, metric: int = EUCLIDEAN
    ) -> None:
        self._kernels, self._points, self._reach, self._metric = kernels, points, reach, metric
        self._tree: Tree | None = None

    def search(self, method: Search, queries: Floats, k: int, threads: int) -> Neighbours:
        rows = np.full((len(queries), k), len(self._points), dtype=np.intp)
        distances = np.full((len(queries), k), np.inf)
        reached = np.zeros((len(queries), (self._reach or _NO_REACH).group_count), dtype=np.intp)
        searches = {
            Search.TILES: self._by_tiles,
            Search.TREE: self._by_tree,
            Search.PRODUCTS: self._by_products,
            Search.SHORTLISTS: self._by_shortlists,
            Search.SCAN: self._by_scan,
        }
        searches[method](queries, rows, distances, reached, threads)
        return Neighbours(rows, distances, reached if self._reach else None)

    def _by_tiles(
        self, queries: Floats, rows: Ints, distances: Floats, reached: Ints, threads: int
    ) -> None:
        """Compare every point with a tile of queries at a time."""
        (lift, lifted), (radii, groups, _) = self._lifted, self._reach or _NO_REACH

        def search(block: slice) -> None:
            inputs = (
                self._points,
                lifted,
                queries[block],
                lift.points(queries[block]),
                radii,
                groups,
            )
            self._kernels.neighbours(*inputs, rows[block], distances[block], reached[block])

        parts = query_blocks(len(queries), work_of(lifted), self._kernels.LANES, threads)
        map_in_threads(search, parts, threads)

    def _by_scan(
        self, queries: Floats, rows: Ints, distances: Floats, _reached: Ints, threads: int
    ) -> None:
        scan, count = (
            partial(self._kernels.scan_neighbours, self._points, self._metric),
            len(self._points),
        )
        parts = query_blocks(len(queries), count, self._kernels.LANES, threads)
        map_in_threads(lambda b: scan(queries[b], rows[b], distances[b]), parts, threads)

    def _by_shortlists(
        self, queries: Floats, rows: Ints, distances: Floats, reached: Ints, threads: int
    ) -> None:
        """Bound every distance in float32, and compute only those that may be among the least."""
        kernels, (lift, lifted, _), lanes = (
            self._kernels,
            self._lifted_to_float32,
            self._kernels.LANES,
        )
        given = self._points, lifted, self._batch_starts
        settings = slack_of(lift), lanes * tile_count(2 * rows.shape[1] + _SPARE_PLACES, lanes)
        radii, groups, _ = self._reach or _NO_REACH

        def search(block: slice) -> None:
            asked, found = queries[block], (rows[block], distances[block], reached[block])
            if (left := self._in_float32(asked)) is None:
                self._by_tiles(asked, *found, 1)
            else:
                kernels.shortlist_neighbours(*given, asked, left, *settings, radii, groups, *found)

        parts = query_blocks(len(queries), work_of(lifted), 2 * lanes, threads)
        map_in_threads(search, parts, threads)

    def _in_float32(self, queries: Floats) -> NDArray[Any] | None:
        """Lift the queries, unless their products with the points would be out of range."""
        lift, _, largest = self._lifted_to_float32
        left = lift.points(queries)
        in_range = _FLOAT32_NORMS[0] < max(largest, left[:, -2].max()) < _FLOAT32_NORMS[1]
        return left if in_range and queries.shape[1] <= _MAX_FLOAT32_COLUMNS else None

    def _by_products(
        self, queries: Floats, rows: Ints, distances: Floats, reached: Ints, threads: int
    ) -> None:
        """Search for a few queries, with lower bounds in float32 from BLAS."""
        kernels, points, (_, right, _) = self._kernels, self._points, self._lifted_to_float32
        if (left := self._in_float32(queries)) is None:
            self._by_tiles(queries, rows, distances, reached, threads)
            return
        span = min(len(points), max(_BOUNDS_IN_CACHE // len(queries), 4 * rows.shape[1]))
        memory = aligned((len(queries) * span + kernels.LANES,), np.float32)
        for part in blocks(len(points), span):
            bounds = memory[: len(queries) * (part.stop - part.start)].reshape(len(queries), -1)
            np.matmul(left, right[part].T, out=bounds)
            kernels.settle_bounds(memory, points, part.start, part.stop, queries, rows, distances)
            if self._reach:
                reach = self._padded_radii[part.start :], self._reach.groups[part]
                kernels.reach_by_bounds(memory, points[part], *reach, queries, reached)

    def _by_tree(
        self, queries: Floats, rows: Ints, distances: Floats, reached: Ints, threads: int
    ) -> None:
        """Search few columns, in a k-d tree whose leaves are tiles."""
        kernels, count = self._kernels, len(self._points)
        tree = self._tree = self._tree or grown_tree(kernels, self._points, threads)
        reach = self._reach and (*tree[:2], *self._reach_by_leaf)
        order = order_of(queries, tree, threads)

        def search(block: slice) -> None:
            numbers = order[block]
            asked, found = queries[numbers], (rows[numbers], distances[numbers])
            kernels.search_tree(*tree, count, self._metric, asked, *found)
            rows[numbers], distances[numbers] = found
            if reach:
                kernels.reach_in_tree(*reach, asked, counts := reached[numbers])
                reached[numbers] = counts

        parts = query_blocks(len(queries), _POINTS_A_QUERY_VISITS, 1, threads)
        map_in_threads(search, parts, threads)

    @cached_property
    def _lifted(self) -> tuple[Lift, Floats]:
        lift = for_lower_bounds(self._kernels, self._points, np.float64)
        return lift, lift.rows(self._points)

    @cached_property
    def _lifted_to_float32(self) -> tuple[Lift, NDArray[Any], float]:
        lift = for_lower_bounds(self._kernels, self._points, np.float32)
        lifted = lift.rows(self._points)
        return lift, lifted, float(lifted[:, -1].max())

    @cached_property
    def _batch_starts(self) -> Ints:
        """Scattered, since in sorted data each batch could be nearer than all before it."""
        starts = np.arange(0, len(self._points), BATCH)
        places = scattered(len(starts)).repeat(_BATCHES_IN_A_ROW)[: len(starts)]
        return starts[places.argsort(kind="stable")]

    @cached_property
    def _padded_radii(self) -> Floats:
        """The squared radii, and then zeros, which reach nothing, to fill the last vector."""
        return np.pad((self._reach or _NO_REACH).squared_radii, (0, self._kernels.LANES))

    @cached_property
    def _reach_by_leaf(self) -> tuple[Floats, Floats, Ints]:
        """Each node's largest squared radius, and each lane's own with its group."""
        boxes, _, numbers = cast(Tree, self._tree)
        radii, ranges = self._padded_radii[numbers], np.empty((len(boxes), 2, 1))
        self._kernels.fill_boxes(radii[:, None], ranges)
        groups = (self._reach or _NO_REACH).groups.take(numbers, mode="clip")
        return ranges[:, 1, 0].copy(), radii, groups
