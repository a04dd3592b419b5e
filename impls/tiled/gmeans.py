"""Buffers and threads for the compiled G-means kernels."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray

from impls.exact import median_origin
from impls.gmeans import Clusters, Splits
from impls.interface import Candidate, Floats, Split
from impls.threads import map_in_threads
from impls.tiled.buffers import SCREEN_EXTRAS, TILE_EXTRAS, Kernels, aligned, tile_count
from impls.tiled.normal_tails import tail_table

_POINTS_WORTH_THREADS = 16_384
_MAX_SCORES_KEPT = 2**22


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
        self.scores = np.empty(0, dtype=np.float32)
        self.scale = kernels.pack(points, self.origin, self.tiles)

    def refine(self, centres: Floats) -> tuple[Floats, NDArray[np.float32]]:
        centres = centres.copy()
        count, width = centres.shape
        self.labels.fill(-1)
        # Kept for every tile, the scores of a centre that has not moved need no new work.
        keeps = count * len(self.labels) <= _MAX_SCORES_KEPT
        shape = len(self.tiles) if keeps else self.chunks, count, self.tiles.shape[2]
        if len(self.scores) < (size := prod(shape)):
            self.scores = aligned((4 * size,), np.float32)  # With room for the next rounds.
        workspace = (
            self.scores[:size].reshape(shape),
            np.zeros((count, width + SCREEN_EXTRAS), dtype=np.float32),
            np.zeros((self.chunks, count, 2 * width + 1)),
            np.zeros(self.chunks, dtype=np.int64),
            np.empty(2 * width + 1),
            np.zeros(4, dtype=np.int64),
        )
        data = (self.points, self.tiles, self.origin, self.scale, centres, self.labels)
        map_in_threads(
            lambda _: self.kernels.lloyd(*data, *workspace), range(self.threads), self.threads
        )
        return centres, self.labels[: len(self.points)]

    def split_all(self, clusters: Clusters) -> Splits:
        """Do what `try_splits` does, without an object per cluster."""
        members, spans, centres, steps = clusters
        children, scores = np.empty((len(centres), 2, centres.shape[1])), np.empty(len(members))
        statistics = np.full(len(centres), np.nan)

        def split(some: slice) -> None:
            of_clusters = spans[some], centres[some], steps[some], children[some]
            self.kernels.split(self.points, members, *of_clusters, scores, statistics[some])
            for start, end in spans[some].tolist():
                scores[start:end].sort()  # NumPy's sort is itself vectorised.
            self.kernels.anderson_darling(scores, spans[some], tail_table(), statistics[some])

        if self.threads == 1:
            split(slice(None))
        else:
            largest_first = np.argsort(spans[:, 0] - spans[:, 1])  # So the threads end together.
            map_in_threads(split, [slice(at, at + 1) for at in largest_first], self.threads)
        return Splits(children, statistics)

    def try_splits(self, candidates: Sequence[Candidate]) -> list[Split | None]:
        splits = []
        for members, centre, step in candidates:
            steps = np.full_like(centre, np.nan) if step is None else step
            one = Clusters(members, np.array([[0, len(members)]]), centre[None], steps[None])
            (children,), (statistic,) = self.split_all(one)
            splits.append(None if np.isnan(statistic) else Split(children, float(statistic)))
        return splits
