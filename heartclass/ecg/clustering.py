"""Clustering a recording's beats with G-means, so that a reviewer can label a cluster at a time.

A beat's point holds the probabilities that it is ventricular, supraventricular or paced, and then
its first projected features, its prematurity and the principal components of its waveform. That
second part shrinks for beats that are plainly normal, which leaves most clusters to the others. The
SVM has no part in it, so a review outlives a change of `--model`.

The constants were chosen by hand on the training databases, without DS2.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heartclass.ecg.chunk_analysis import DetectedBeats
from heartclass.ecg.classification import projected
from heartclass.ecg.networks import Networks
from heartclass.ecg.numerics import dot, sigmoid, subsample
from heartclass.thread_limit import thread_limit
from impls import gmeans
from impls.interface import Backend, Floats, Ints
from impls.threads import blocks

DEFAULT_MAX_CLUSTERS = 25

_PROJECTED_FEATURES, _WAVEFORM_COMPONENTS = 10, 6
_PREMATURITY_FEATURES = ("pre_rr_over_local", "pre_rr_over_post_rr", "pre_rr_over_previous_rr")
# The ectopy logits are raised and softened, so that doubtful beats leave the normal cluster too.
_LOGIT_BIAS, _LOGIT_TEMPERATURE = 1.5, 2
_NORMAL_BEAT_SCALE = 0.1  # For a beat whose probability of being ectopic is 0.
_WAVEFORM_WEIGHT = 2
_MAX_WAVEFORM_VALUE = 100  # In units of the normal QRS, and far inside the range of float16.
_BEATS_FOR_PCA = 3000
_POINT_DECIMALS, _CENTRE_DECIMALS = 3, 6  # Rounding hides the bits in which processors differ.
_MAX_BEATS_CLUSTERED = 30_000
_LIKELY_ECTOPIC = 0.5  # A probability.
_OUTLIERS_PER_CLUSTER = 4
_BLOCK_BEATS = 8192


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each beat's cluster, and the beats that stand for each cluster, as indices."""

    labels: Ints  # Clusters are numbered from the largest down.
    representatives: Ints  # The member nearest to the centre.
    outliers: list[Ints]  # The members farthest from the representative.


class ClusterFeatures(NamedTuple):
    """A row per beat, in half precision, because a week has most of a million beats."""

    probabilities: NDArray[np.float16]  # Of being ventricular, supraventricular and paced.
    features: NDArray[np.float16]
    waveforms: NDArray[np.float16]


def cluster_features(beats: DetectedBeats, networks: Networks) -> ClusterFeatures:
    table = beats.features.for_classes
    ectopy = [
        sigmoid((network.logits(table) + _LOGIT_BIAS) / _LOGIT_TEMPERATURE) * ~beats.paced
        for network in (networks.ventricular, networks.supraventricular)
    ]
    axes = projected(table, networks.projection)[:, :_PROJECTED_FEATURES]
    parts = (
        np.c_[*ectopy, beats.paced],
        np.c_[axes, table.select(_PREMATURITY_FEATURES)],
        beats.features.waveforms.clip(-_MAX_WAVEFORM_VALUE, _MAX_WAVEFORM_VALUE),
    )
    return ClusterFeatures(*(part.astype(np.float16) for part in parts))


def cluster_beats(
    chunks: Sequence[ClusterFeatures], backend: Backend, max_clusters: int, threads: int
) -> Clusters:
    """Cluster the beats of all chunks together.

    Of very many beats, G-means sees a sample, and the others join the nearest centre.
    """
    if not chunks:
        no_beats: Ints = np.empty(0, dtype=np.intp)
        return Clusters(no_beats, no_beats, [])
    with thread_limit(1):  # Sums in BLAS depend on its threads, and the clusters must not.
        points = _points(chunks)
    if len(points) <= _MAX_BEATS_CLUSTERED:
        return cluster_points(points, backend, max_clusters, threads)
    # Likely ectopic beats make half of the sample, or a rare shape would be left out.
    ectopic = np.flatnonzero(points[:, :2].max(axis=1) > _LIKELY_ECTOPIC)
    half = _MAX_BEATS_CLUSTERED // 2
    sample = np.union1d(ectopic[subsample(len(ectopic), half)], subsample(len(points), half))
    centres = _gmeans(points[sample], backend, max_clusters, threads).centres.round(
        _CENTRE_DECIMALS
    )
    nearest = [
        (dot(centres, centres) / 2 - points[rows] @ centres.T).argmin(axis=1)
        for rows in blocks(len(points), _BLOCK_BEATS)
    ]
    used, labels = np.unique(np.concatenate(nearest), return_inverse=True)
    return _describe(points, gmeans.Clustering(centres[used], labels))


def cluster_points(points: Floats, backend: Backend, max_clusters: int, threads: int) -> Clusters:
    return _describe(points, _gmeans(points, backend, max_clusters, threads))


def _gmeans(points: Floats, backend: Backend, max_clusters: int, threads: int) -> gmeans.Clustering:
    with thread_limit(threads):
        return gmeans.cluster(backend, points, max_clusters=max_clusters, threads=threads)


def _points(chunks: Sequence[ClusterFeatures]) -> Floats:
    probabilities, features, waveforms = map(np.concatenate, zip(*chunks, strict=True))
    sample = subsample(len(waveforms), _BEATS_FOR_PCA)
    median_features = np.median(features[sample].astype(np.float64), axis=0)
    median_waveform = np.median(waveforms[sample].astype(np.float64), axis=0)

    def bounded_residuals(beats: Ints | slice) -> Floats:
        # Artefacts many times a beat's size would otherwise take the clusters for themselves.
        residuals = waveforms[beats] - median_waveform
        return np.asarray(residuals / np.sqrt(1 + dot(residuals, residuals))[:, None])

    residuals = bounded_residuals(sample)
    components = np.linalg.eigh(residuals.T @ residuals).eigenvectors[:, -_WAVEFORM_COMPONENTS:]
    # An eigenvector's sign is arbitrary, so its largest entry is made positive.
    largest = components[np.abs(components).argmax(axis=0), range(_WAVEFORM_COMPONENTS)]
    components *= np.sign(largest)

    width = probabilities.shape[1] + features.shape[1] + _WAVEFORM_COMPONENTS
    points = np.empty((len(probabilities), width))
    for rows in blocks(len(points), _BLOCK_BEATS):
        ectopy = probabilities[rows, :2].astype(np.float64).max(axis=1, keepdims=True)
        scale = np.minimum(_NORMAL_BEAT_SCALE + ectopy, 1)
        shape = _WAVEFORM_WEIGHT * bounded_residuals(rows) @ components
        details = np.c_[features[rows] - median_features, shape]
        points[rows] = np.c_[probabilities[rows], scale * details].round(_POINT_DECIMALS)
    return points


def _describe(points: Floats, clustering: gmeans.Clustering) -> Clusters:
    by_size = np.argsort(-np.bincount(clustering.labels), kind="stable")
    representatives, outliers = gmeans.representatives(points, clustering)[by_size], []
    for cluster, representative in zip(by_size, representatives, strict=True):
        members = np.flatnonzero(clustering.labels == cluster)
        members = members[members != representative]
        offsets = points[members] - points[representative]
        farthest_first = np.argsort(-dot(offsets, offsets), kind="stable")
        outliers.append(members[farthest_first[:_OUTLIERS_PER_CLUSTER]])
    return Clusters(np.argsort(by_size)[clustering.labels], representatives, outliers)
