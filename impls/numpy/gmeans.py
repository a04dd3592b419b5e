"""G-means kernels on matrix products."""

import math
from collections.abc import Sequence

import numpy as np

from impls import exact
from impls.interface import Candidate, Floats, Ints, Split
from impls.numpy import distances
from impls.rules import MAX_LLOYD_STEPS, PROBABILITY_FLOOR
from impls.threads import blocks


class Clusterer:
    def __init__(self, points: Floats, threads: int) -> None:
        self.points = points
        self.parts = exact.summable_parts(points)
        self.everything = _Lloyd(points, self.parts, exact.median_origin(points))

    def refine(self, centres: Floats) -> tuple[Floats, Ints]:
        return self.everything.run(centres.copy())

    def try_splits(self, candidates: Sequence[Candidate]) -> list[Split | None]:
        return [self._try_split(*candidate) for candidate in candidates]

    def _try_split(self, members: Ints, centre: Floats, step: Floats | None) -> Split | None:
        points = self.points[members]
        gaps = points - centre
        if step is None:
            step = exact.principal_step(gaps)
        lloyd = _Lloyd(points, self.parts[members], centre)
        children, labels = lloyd.run(np.array([centre - step, centre + step]))
        if labels.min() == labels.max():
            return None
        return Split(children, _anderson_darling(exact.standard_projections(gaps, children)))


class _Lloyd:
    def __init__(self, points: Floats, parts: Floats, origin: Floats) -> None:
        self.points, self.parts, self.origin = points, parts, origin
        left = distances.as_left(points, origin)
        self.errors = 2 * distances.errors(left)
        self.columns = np.ascontiguousarray(left.T)

    def run(self, centres: Floats) -> tuple[Floats, Ints]:
        numbers = np.arange(len(centres))[:, None]
        sums = np.zeros((len(centres), self.parts.shape[1]))
        labels = np.full(len(self.points), -1)
        block_size = exact.BLOCK_VALUES // len(centres)
        for step in range(MAX_LLOYD_STEPS + 1):
            previous, labels = labels, self._assign(centres)
            moved = np.flatnonzero(labels != previous)
            if len(moved) == 0 or step == MAX_LLOYD_STEPS:
                break
            # The parts add without error, so the sums need follow only the points that moved.
            for block in blocks(len(moved), block_size):
                rows = moved[block]
                change = np.subtract(
                    labels[rows] == numbers, previous[rows] == numbers, dtype=float
                )
                sums += change @ self.parts[rows]
            exact.move_to_means(centres, sums, np.bincount(labels, minlength=len(centres)))
        return centres, labels

    def _assign(self, centres: Floats) -> Ints:
        right = distances.as_right(centres, self.origin)
        count = len(centres)
        # One product both counts each point's contenders and, if there is one, names it.
        tally = np.array([np.ones(count), np.arange(count)], dtype=np.float32)
        labels = np.empty(len(self.points), dtype=np.intp)
        for block in blocks(len(labels), exact.BLOCK_VALUES // count):
            estimates = right @ self.columns[:, block]
            limits = (estimates.min(axis=0) + self.errors[block]) * (1 + 1e-9)
            contenders, labels[block] = tally @ (estimates <= limits)
            if len(close := np.flatnonzero(contenders != 1) + block.start):
                labels[close] = exact.first_nearest(distances.direct(centres, self.points[close]))
        return labels


def _anderson_darling(scores: Floats) -> float:
    # NumPy has no erfc. The smaller tail is computed, and the larger follows without loss.
    arguments = (np.abs(scores) / math.sqrt(2)).tolist()
    tails = np.fromiter(map(math.erfc, arguments), np.float64, len(scores)) / 2
    small, large = np.log(np.maximum(tails, PROBABILITY_FLOOR)), np.log1p(-tails)
    below = scores < 0
    return exact.anderson_darling(np.where(below, small, large), np.where(below, large, small))
