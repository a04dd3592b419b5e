"""Signs that G-means's number of clusters says more of the method than of the data."""

from collections.abc import Callable

import numpy as np

from impls.gmeans import Clustering
from impls.interface import Floats

_SAMPLE_ROWS = 1000
# Splitting for ties goes on until a cluster's spread is a step or two.
_MIN_STEP_SHARE = 0.25  # Of the spread within the clusters.
_MIN_LEVELS = 3  # Two are the states of a flag, and no rounded measurement.


def doubt_about_limit(clustering: Clustering, max_clusters: int) -> str | None:
    if len(clustering.centres) < max_clusters:
        return None
    return (
        f"G-means stopped at max_clusters={max_clusters}, so the data may hold more clusters. "
        "Raise it, or raise critical_value if the clusters need not be Gaussian."
    )


def doubt_about_ties(
    points: Floats, clustering: Clustering, cluster: Callable[[Floats, int], Clustering]
) -> str | None:
    """Undo any coarse rounding by noise, and tell if under half of the clusters are then found.

    `cluster` runs G-means up to a given number of clusters.
    """
    found, steps = len(clustering.centres), _coarse_steps(points, clustering)
    if not steps.any():
        return None
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, points.shape)
    without_ties = len(cluster(points + steps * noise, found // 2 + 1).centres)
    if without_ties > found // 2:
        return None
    return (
        f"The values are rounded, as in column {steps.argmax()} to steps of {steps.max():g}, and "
        f"the test of normality rejects ties. With uniform noise of half a step either way, "
        f"G-means finds {without_ties} in place of {found} clusters, so add such noise."
    )


def _coarse_steps(points: Floats, clustering: Clustering) -> Floats:
    """Give each column's step where most of its values are ties and it is large, or else 0."""
    rows = slice(None, None, len(points) // _SAMPLE_ROWS + 1)
    gaps = np.diff(np.sort(points[rows], axis=0), axis=0)
    levels = 1 + np.count_nonzero(gaps, axis=0)
    steps = gaps.min(axis=0, where=gaps > 0, initial=np.inf)
    spreads = (points[rows] - clustering.centres[clustering.labels[rows]]).std(axis=0)
    are_coarse = (
        (levels >= _MIN_LEVELS) & (2 * levels < len(gaps)) & (steps > _MIN_STEP_SHARE * spreads)
    )
    return np.where(are_coarse, steps, 0.0)
