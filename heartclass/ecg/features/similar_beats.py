"""One ectopic beat may come on time, but the beats that look like it mostly come early."""

import numpy as np

from heartclass.arrays import Numbers
from heartclass.ecg.chunks import Signal
from heartclass.ecg.numerics import TINY, Features, as_matrix, dot, spread_over
from impls.interface import Ints

_ODDEST, _OTHERS = 300, 100  # The beats that are looked through for twins.


def among_twins(waves: Numbers, weights: Signal, oddness: Numbers, figures: Features) -> Features:
    """Each figure's mean over a beat's likes, and how near the nearest of them is."""
    order = np.argsort(-oddness, kind="stable")
    rest = np.sort(order[_ODDEST:])
    pool = np.r_[order[:_ODDEST], rest[spread_over(len(rest), _OTHERS)]]
    distances = squared_distances(waves, weights, pool)
    nearest = np.maximum(distances.min(axis=1, keepdims=True), 0) + 1e-3
    distances *= -2.5 / nearest
    votes = np.exp(np.maximum(distances, -30, out=distances), out=distances)
    values = as_matrix(figures)
    totals = votes @ np.column_stack([values[pool], np.ones(len(pool), dtype=np.float32)])
    # The beat itself has a small vote, which decides where it has no twin.
    means = (totals[:, :-1] + 0.03 * values) / (totals[:, -1:] + 0.03 + TINY)
    gap = np.log(np.minimum(nearest[:, 0], 30)) / 2
    return dict(zip(figures, means.T, strict=True)) | {"gap": gap}


def squared_distances(waves: Numbers, weights: Signal, pool: Ints) -> Signal:
    """From each beat to each other one in the pool, under its own weights for the leads."""
    own, others = waves * weights[:, :, None], waves[:, pool]
    left = np.hstack([*own, weights.T, dot(own, waves).sum(axis=0)[:, None]])
    right = np.hstack([*(-2 * others), dot(others, others).T, np.ones_like(left[pool, :1])])
    distances: Signal = left @ right.T
    distances[pool, np.arange(len(pool))] = 1e6
    return distances
