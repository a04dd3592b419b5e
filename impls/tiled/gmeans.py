"""Buffers and threads for the compiled G-means kernels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from impls.exact import median_origin
from impls.interface import Candidate, Floats, Split
from impls.threads import map_in_threads
from impls.tiled.buffers import SCREEN_EXTRAS, TILE_EXTRAS, Kernels, aligned, tile_count

_POINTS_WORTH_THREADS = 16_384
_PRINCIPAL = np.empty(0)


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
        workspace = (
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
        # Largest first, so that the threads finish together.
        order = sorted(range(len(candidates)), key=lambda at: -len(candidates[at].members))
        splits = map_in_threads(self._try_split, [candidates[at] for at in order], self.threads)
        by_position = dict(zip(order, splits, strict=True))
        return [by_position[at] for at in range(len(candidates))]

    def _try_split(self, candidate: Candidate) -> Split | None:
        members, centre, step = candidate
        children, scores = np.empty((2, len(centre))), np.empty(len(members))
        step = _PRINCIPAL if step is None else step
        whole = len(members) == len(self.points)
        points = self.points if whole else self.points.take(members, axis=0)
        if not self.kernels.split(points, centre, step, children, scores):
            return None
        scores.sort()  # NumPy's sort is itself vectorised.
        return Split(children, self.kernels.anderson_darling(scores))
