"""Distances between the waveforms of beats, which detection and the features both use."""

import numpy as np

from heartclass.arrays import Float32s, Numbers
from heartclass.ecg.numerics import dot
from impls.interface import Ints

_DISTANCE_TO_ITSELF = 1e6  # So that no beat is its own nearest neighbour.


def squared_distances(waveforms: Numbers, lead_weights: Float32s, pool: Ints) -> Float32s:
    """Return the squared distance from each beat to each beat of the pool.

    `waveforms` is by lead, beat and sample. The leads are summed with the first beat's weights. One
    matrix product gives all of Σ w·(−2·a·b + |b|² + |a|²).
    """
    weighted, others = waveforms * lead_weights[:, :, None], waveforms[:, pool]
    left = np.hstack([*weighted, lead_weights.T, dot(weighted, waveforms).sum(axis=0)[:, None]])
    right = np.hstack([*(-2 * others), dot(others, others).T, np.ones_like(left[pool, :1])])
    distances: Float32s = left @ right.T
    distances[pool, np.arange(len(pool))] = _DISTANCE_TO_ITSELF
    return distances
