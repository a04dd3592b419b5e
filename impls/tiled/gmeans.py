"""Buffers and threads for the compiled G-means kernels."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from impls.exact import median_origin
from impls.gmeans import Clustering, Clusters, Grouping, Splits
from impls.interface import Candidate, Floats, Ints, Split
from impls.threads import map_in_threads
from impls.tiled.buffers import SCREEN_EXTRAS, SUM_EXTRAS, TILE_EXTRAS, Kernels, aligned, tile_count
from impls.tiled.normal_tails import tail_table

_POINTS_WORTH_THREADS = 16_384
_MAX_SCORES_KEPT = 2**22
_FIRST_CAPACITY = 64  # Centres. The default limit of 50 then needs no second workspace.


class Clusterer:
    def __init__(self, kernels: Kernels, points: Floats, threads: int) -> None:
        self.kernels, self.points = kernels, points
        count, width = points.shape
        # Sums are kept per chunk, and chunks depend on the size alone, not on the threads.
        self.chunks = 1 if count < _POINTS_WORTH_THREADS else 8 * tile_count(count, 32_768)
        self.threads = min(threads, self.chunks)
        self.origin = median_origin(points)
        lanes = 2 * kernels.LANES  # float32 fits twice as many.
        self.tiles = aligned((tile_count(count, lanes), width + TILE_EXTRAS, lanes), np.float32)
        self.labels = aligned((len(self.tiles) * lanes,), np.float32)
        self.moves, self.progress = np.zeros(self.chunks, np.int64), np.zeros(4, np.int64)
        self.total = np.empty(2 * width + SUM_EXTRAS)
        self.scale = kernels.pack(points, self.origin, self.tiles)
        self._make_room(_FIRST_CAPACITY if self.chunks == 1 else 1)

    def _make_room(self, capacity: int) -> None:
        """Start a workspace for so many centres, in which no point has a label yet.

        Labels and sums carry over to the next round, so only the points that move are added again.
        """
        width, lanes = self.points.shape[1], self.tiles.shape[2]
        self.labels.fill(-1)
        self.sums = np.zeros((self.chunks, capacity, 2 * width + SUM_EXTRAS))
        self.screen = np.zeros((capacity, width + SCREEN_EXTRAS), dtype=np.float32)
        kept_scores = min(capacity * len(self.labels), _MAX_SCORES_KEPT)
        self.scores = aligned((max(kept_scores, self.chunks * capacity * lanes),), np.float32)

    def refine(self, centres: Floats) -> tuple[Floats, NDArray[np.float32]]:
        centres, count = centres.copy(), len(centres)
        if count > len(self.screen):
            self._make_room(2 * count)
        # Kept for every tile, the scores of a centre that has not moved need no new work.
        keeps = count * len(self.labels) <= _MAX_SCORES_KEPT
        shape = len(self.tiles) if keeps else self.chunks, count, self.tiles.shape[2]
        scores = self.scores[: prod(shape)].reshape(shape)
        self.progress.fill(0)
        data = (self.points, self.tiles, self.origin, self.scale, centres, self.labels)
        workspace = (scores, self.screen, self.sums, self.moves, self.total, self.progress)
        map_in_threads(
            lambda _: self.kernels.lloyd(*data, *workspace), range(self.threads), self.threads
        )
        return centres, self.labels[: len(self.points)]

    def group(self, centres: Floats, labels: NDArray[np.float32], previous: Clustering) -> Grouping:
        """Do the driver's bookkeeping in one compiled call."""
        groups = Grouping(
            labels=np.empty(len(labels), np.intp),
            sizes=np.zeros(len(centres), np.intp),
            members=np.empty(len(labels), np.intp),
            spans=np.empty((len(centres), 2), np.intp),
            changed=np.empty(len(centres), bool),
        )
        self.kernels.group(centres, labels, previous.centres, previous.labels, *groups)
        return groups

    def split_all(self, clusters: Clusters) -> Splits:
        """Do what `try_splits` does, without an object per cluster."""
        members, spans, centres, steps = clusters
        children, scores = np.empty((len(centres), 2, centres.shape[1])), np.empty(len(members))
        statistics = np.empty(len(centres))
        of_clusters = spans, centres, steps, children, statistics
        if self.threads == 1:
            self._split(members, scores, *of_clusters)
        else:
            largest_first = np.argsort(spans[:, 0] - spans[:, 1])  # So the threads end together.
            each: list[Any] = [
                [array[at : at + 1] for array in of_clusters] for at in largest_first
            ]
            map_in_threads(lambda one: self._split(members, scores, *one), each, self.threads)
        return Splits(children, statistics)

    def _split(
        self,
        members: Ints,
        scores: Floats,
        spans: Ints,
        centres: Floats,
        steps: Floats,
        children: Floats,
        statistics: Floats,
    ) -> None:
        self.kernels.split(
            self.points, members, spans, centres, steps, children, scores, statistics
        )
        for start, end in spans.tolist():
            scores[start:end].sort()  # NumPy's sort is itself vectorised.
        self.kernels.anderson_darling(scores, spans, tail_table(), statistics)

    def try_splits(self, candidates: Sequence[Candidate]) -> list[Split | None]:
        splits = []
        for members, centre, step in candidates:
            steps = np.full_like(centre, np.nan) if step is None else step
            one = Clusters(members, np.array([[0, len(members)]]), centre[None], steps[None])
            (children,), (statistic,) = self.split_all(one)
            splits.append(None if np.isnan(statistic) else Split(children, float(statistic)))
        return splits
