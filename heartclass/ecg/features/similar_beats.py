"""Averaging features over the beats that look alike.

One ectopic beat may come on time, but the beats of its shape mostly come early. The average is a
kernel regression on the waveforms, whose bandwidth for each beat is the distance to its nearest
neighbour. The constants were chosen by hand on the training databases, without DS2.
"""

import numpy as np

from heartclass.arrays import Float32s, Numbers
from heartclass.ecg.feature_table import Features, FeatureTable
from heartclass.ecg.neighbours import squared_distances
from heartclass.ecg.numerics import EPSILON, subsample

# Comparing all pairs would be slow, and the atypical beats are the ones that need their like.
_ATYPICAL_BEATS_COMPARED, _OTHER_BEATS_COMPARED = 300, 100
_KERNEL_DECAY = 2.5  # The nearest beat has the weight exp(−2.5).
_MIN_EXPONENT = -30  # Smaller weights would be slow subnormal numbers.
_OWN_WEIGHT = 0.03  # It decides for a beat that is like no other.
_MIN_SQUARED_DISTANCE, _MAX_SQUARED_DISTANCE = 1e-3, 30


def average_over_similar_beats(
    waveforms: Numbers, lead_weights: Float32s, atypicality: Numbers, features: Features
) -> Features:
    """Return each feature's weighted mean, and as `distance` the log distance to the nearest."""
    order = np.argsort(-atypicality, kind="stable")
    atypical, others = order[:_ATYPICAL_BEATS_COMPARED], np.sort(order[_ATYPICAL_BEATS_COMPARED:])
    pool = np.r_[atypical, others[subsample(len(others), _OTHER_BEATS_COMPARED)]]
    distances = squared_distances(waveforms, lead_weights, pool)
    nearest = np.maximum(distances.min(axis=1, keepdims=True), 0) + _MIN_SQUARED_DISTANCE
    # The matrix is large, so it becomes the weights in place.
    distances *= -_KERNEL_DECAY / nearest
    weights = np.exp(np.maximum(distances, _MIN_EXPONENT, out=distances), out=distances)
    values = FeatureTable.from_columns(features).values
    totals = weights @ np.column_stack([values[pool], np.ones(len(pool), dtype=np.float32)])
    means = (totals[:, :-1] + _OWN_WEIGHT * values) / (totals[:, -1:] + _OWN_WEIGHT + EPSILON)
    log_distance = np.log(np.minimum(nearest[:, 0], _MAX_SQUARED_DISTANCE)) / 2
    return dict(zip(features, means.T, strict=True)) | {"distance": log_distance}
