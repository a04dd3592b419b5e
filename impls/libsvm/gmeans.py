"""G-means kernels on SciPy.

Ready-made k-means routines break ties and treat empty clusters their own way, so Lloyd is
assembled from `cdist` and a sparse product.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from impls import exact
from impls.interface import Candidate, Floats, Ints, Split
from impls.rules import MAX_LLOYD_STEPS, PROBABILITY_FLOOR
from impls.threads import blocks


class Clusterer:
    def __init__(self, points: Floats, threads: int) -> None:
        self.points = points
        self.parts = exact.summable_parts(points)

    def refine(self, centres: Floats) -> tuple[Floats, Ints]:
        return _lloyd(self.points, self.parts, centres.copy())

    def try_splits(self, candidates: Sequence[Candidate]) -> list[Split | None]:
        splits = []
        for members, centre, given_step in candidates:
            points = self.points[members]
            step = exact.principal_step(points - centre) if given_step is None else given_step
            starts = np.array([centre - step, centre + step])
            children, labels = _lloyd(points, self.parts[members], starts)
            splits.append(tested_split(points - centre, children, labels))
        return splits


def tested_split(gaps: Floats, children: Floats, labels: Ints) -> Split | None:
    if labels.min() == labels.max():
        return None
    scores = exact.standard_projections(gaps, children)
    below, above = np.maximum(log_ndtr([scores, -scores]), np.log(PROBABILITY_FLOOR))
    return Split(children, exact.anderson_darling(below, above))


def _assign(points: Floats, centres: Floats) -> Ints:
    return np.concatenate(
        [
            exact.first_nearest(cdist(centres, points[block], "sqeuclidean"))
            for block in blocks(len(points), exact.BLOCK_VALUES // len(centres))
        ]
    )


def _lloyd(points: Floats, parts: Floats, centres: Floats) -> tuple[Floats, Ints]:
    ones, one_per_point = np.ones(len(points)), np.arange(len(points) + 1)
    labels = _assign(points, centres)
    for _ in range(MAX_LLOYD_STEPS):
        membership = csc_array((ones, labels, one_per_point), shape=(len(centres), len(points)))
        sizes = np.bincount(labels, minlength=len(centres))
        exact.move_to_means(centres, membership @ parts, sizes)
        previous, labels = labels, _assign(points, centres)
        if np.array_equal(previous, labels):
            break
    return centres, labels
