"""G-means round by round, for someone who is writing or debugging another implementation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from impls import gmeans
from impls.interface import Backend, Candidate, Clusterer, Floats, Ints, Split


@dataclass(frozen=True, eq=False)
class TracedRound:
    """The clusters after one run of Lloyd's algorithm on all the points."""

    centres: Floats
    sizes: Ints
    statistics: Floats  # Each cluster's A*². NaN if it was not tested, or a child got no points.
    tested: bool  # False for a last round that ends before any test.

    def described(self) -> list[tuple[int, str]]:
        """Give each cluster's size, and the result of its test in words."""
        return [
            (int(size), self._test_result(int(size), float(statistic)))
            for size, statistic in zip(self.sizes, self.statistics, strict=True)
        ]

    def _test_result(self, size: int, statistic: float) -> str:
        if not self.tested:
            return "not tested"
        if size < gmeans.MIN_POINTS_TO_SPLIT:
            return "too small to test"
        if np.isnan(statistic):
            return "a child has no points"
        return f"{statistic:.6f}, {'rejected' if statistic > gmeans.CRITICAL_VALUE else 'kept'}"


class _RecordingClusterer:
    """Passes each call on to a back end's kernels, and keeps the results of Lloyd's algorithm."""

    def __init__(self, kernels: Clusterer) -> None:
        self._kernels = kernels
        self.results: list[tuple[Floats, Ints]] = []

    def refine(self, centres: Floats) -> tuple[ArrayLike, ArrayLike]:
        refined, labels = self._kernels.refine(centres)
        self.results.append((np.array(refined, dtype=np.float64), np.array(labels, dtype=np.intp)))
        return refined, labels

    def try_splits(self, candidates: Sequence[Candidate]) -> Sequence[Split | None]:
        return self._kernels.try_splits(candidates)


def trace_rounds(
    backend: Backend, points: Floats, max_clusters: int, split: str
) -> list[TracedRound]:
    """Run G-means, and test every cluster of every round, even those that the driver may skip."""
    if backend.clusterer is None:
        raise backend.lacks("clusterer")
    recorder = _RecordingClusterer(backend.clusterer(np.ascontiguousarray(points), 1))
    recording = replace(backend, clusterer=lambda *_: recorder)
    gmeans.cluster(recording, points, max_clusters=max_clusters, split=split)
    rounds: list[TracedRound] = []
    for centres, labels in recorder.results:
        occupied, sizes = np.unique(labels, return_counts=True)
        tested = (len(rounds[-1].sizes) if rounds else 0) < len(sizes) < max_clusters
        statistics = np.full(len(sizes), np.nan)
        for at, number in enumerate(occupied if tested else ()):
            if sizes[at] >= gmeans.MIN_POINTS_TO_SPLIT:
                step = None if split == "principal" else centres[number] / 100
                candidate = Candidate(np.flatnonzero(labels == number), centres[number], step)
                (found,) = recorder.try_splits([candidate])
                statistics[at] = np.nan if found is None else found.statistic
        rounds.append(TracedRound(centres[occupied], sizes, statistics, tested))
    return rounds


def format_trace(rounds: Sequence[TracedRound]) -> str:
    """Write a line per round and cluster, with tabs between the fields."""
    lines = ["round\tcluster\tsize\tA*2\tcentre"]
    for number, found in enumerate(rounds, 1):
        for cluster, (size, result) in enumerate(found.described()):
            centre = " ".join(map(repr, found.centres[cluster].tolist()))
            lines.append(f"{number}\t{cluster}\t{size}\t{result}\t{centre}")
    return "\n".join(lines) + "\n"
