"""Nearest neighbours, shortlisted by SciPy's `cdist`."""

import numpy as np
from scipy.spatial.distance import cdist

from impls import exact
from impls.interface import Floats, Neighbours, Reach
from impls.threads import blocks


def neighbours(
    points: Floats, queries: Floats, k: int, reach: Reach | None, threads: int
) -> Neighbours:
    found = []
    for block in blocks(len(queries), 8 * exact.BLOCK_VALUES // len(points)):
        estimates = cdist(queries[block], points, "sqeuclidean")
        errors = np.zeros(len(estimates))  # Sums of squares have only a relative error.
        found.append(exact.settle_neighbours(estimates, errors, points, queries[block], k, reach))
    return exact.joined(found)
