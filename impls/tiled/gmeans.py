"""Buffers and threads for the compiled G-means kernels."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import isnan

import numpy as np
from numpy.typing import NDArray

from impls.exact import median_origin
from impls.interface import Candidate, Floats, Split
from impls.threads import map_in_threads
from impls.tiled.buffers import SCREEN_EXTRAS, TILE_EXTRAS, Kernels, aligned, tile_count
from impls.tiled.normal_tails import tail_table

_POINTS_WORTH_THREADS = 16_384
_MOST_SCORES_KEPT = 2**22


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
        self.scale = kernels.pack(points, self.origin, self.tiles)

    def refine(self, centres: Floats) -> tuple[Floats, NDArray[np.float32]]:
        centres = centres.copy()
        count, width = centres.shape
        self.labels.fill(-1)
        # Kept for every tile, the scores of a centre that has not moved need no new work.
        keeps = count * len(self.labels) <= _MOST_SCORES_KEPT
        workspace = (
            aligned(
                (len(self.tiles) if keeps else self.chunks, count, self.tiles.shape[2]), np.float32
            ),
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

    def try_splits(self, candidates: Sequence[Candidate]) -> list[Split | None]:
        if self.threads == 1 or not candidates:
            return self._try_together(candidates) if candidates else []
        # Largest first, so that the threads finish together.
        order = sorted(range(len(candidates)), key=lambda at: -len(candidates[at].members))
        splits = map_in_threads(
            self._try_together, [[candidates[at]] for at in order], self.threads
        )
        by_position = dict(zip(order, splits, strict=True))
        return [by_position[at][0] for at in range(len(candidates))]

    def _try_together(self, candidates: Sequence[Candidate]) -> list[Split | None]:
        members, centres, given_steps = zip(*candidates, strict=True)
        ends = [0, *accumulate(map(len, members))]
        starts, shape = np.array(ends), (len(candidates), self.points.shape[1])
        steps = np.full(shape, np.nan)  # NaN asks for the principal step.
        for at, step in enumerate(given_steps):
            if step is not None:
                steps[at] = step
        children, scores = np.empty((shape[0], 2, shape[1])), np.zeros(ends[-1])
        statistics = np.full(len(candidates), np.nan)  # It stays NaN if a child is empty.
        clusters = self.points, np.concatenate(members), starts, np.array(centres), steps
        self.kernels.split(*clusters, children, scores, statistics)
        for start, end in pairwise(ends):
            scores[start:end].sort()  # NumPy's sort is itself vectorised.
        self.kernels.anderson_darling(scores, starts, tail_table(), statistics)
        found = zip(children, statistics.tolist(), strict=True)
        return [None if isnan(statistic) else Split(pair, statistic) for pair, statistic in found]
