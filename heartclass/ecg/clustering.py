"""G-means on a recording's beats, laid out so that few clusters keep the classes apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heartclass.ecg.features.beat_features import Measurements
from heartclass.ecg.networks import Sieves
from heartclass.ecg.numerics import chance, dot, spread_over
from heartclass.thread_limit import thread_limit
from impls import gmeans
from impls.interface import Backend, Floats, Ints
from impls.threads import blocks

MAX_CLUSTERS = 25
DOUBTS = ("ventricular", "supraventricular")
_AXES, _COMPONENTS = 10, 6
_MAX_CLUSTERED = 30_000
_ODDEST_SHOWN = 4


@dataclass(frozen=True, eq=False)
class Clusters:
    labels: Ints  # Numbered from the largest down.
    representatives: Ints
    oddest: list[Ints]  # Each one's least typical members.


class Layout(NamedTuple):
    """A row per beat, in half precision: a week has most of a million."""

    kinds: NDArray[np.float16]  # How likely it is ventricular, supraventricular and paced.
    figures: NDArray[np.float16]
    waves: NDArray[np.float16]


def lay_out(measured: Measurements, paced: NDArray[np.bool_], sieves: Sieves) -> Layout:
    """The SVM has no part in it, so that a review outlives a change of --model."""
    doubts = [chance((sieves[name].odds(measured.features) + 1.5) / 2) * ~paced for name in DOUBTS]
    figures = np.c_[measured.svm_input(sieves)[:, :_AXES], measured.earliness]
    waves = measured.waves.clip(-100, 100)
    return Layout(*(own.astype(np.float16) for own in (np.c_[*doubts, paced], figures, waves)))


def cluster_input(layouts: Sequence[Layout]) -> Floats:
    kinds, figures, waves = (np.concatenate(own) for own in zip(*layouts, strict=True))
    drawn = spread_over(len(waves), 3000)
    middles = [np.median(own[drawn].astype(np.float64), axis=0) for own in (figures, waves)]

    def damped(rows: NDArray[np.float16]) -> Floats:
        # Artefacts many times a beat's size would take the clusters for themselves.
        offsets = rows - middles[1]
        return np.asarray(offsets / np.sqrt(1 + dot(offsets, offsets))[:, None])

    sample = damped(waves[drawn])
    axes = np.linalg.eigh(sample.T @ sample).eigenvectors[:, -_COMPONENTS:]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), range(_COMPONENTS)])
    points = np.empty((len(kinds), kinds.shape[1] + figures.shape[1] + _COMPONENTS))
    for rows in blocks(len(points), 8192):
        # Beats that are plainly normal draw together, and leave the clusters to the others.
        reach = np.minimum(0.1 + kinds[rows, :2].astype(np.float64).max(axis=1, keepdims=True), 1)
        rest = np.c_[figures[rows] - middles[0], 2 * damped(waves[rows]) @ axes]
        points[rows] = np.c_[kinds[rows], reach * rest].round(3)
    return points


def cluster_beats(points: Floats, backend: Backend, max_clusters: int, threads: int) -> Clusters:
    """Of very many beats, G-means sees a sample, and the rest join the nearest centre."""
    if len(points) <= _MAX_CLUSTERED:
        return cluster_points(points, backend, max_clusters, threads)
    # Half of it are beats in doubt, or a rare kind would be left out.
    doubtful = np.flatnonzero(points[:, :2].max(axis=1) > 0.5)
    half = _MAX_CLUSTERED // 2
    drawn = np.union1d(doubtful[spread_over(len(doubtful), half)], spread_over(len(points), half))
    with thread_limit(threads):
        found = gmeans.cluster(backend, points[drawn], max_clusters=max_clusters, threads=threads)
    centres = found.centres.round(6)
    nearest = [
        (dot(centres, centres) / 2 - points[rows] @ centres.T).argmin(axis=1)
        for rows in blocks(len(points), 8192)
    ]
    used, labels = np.unique(np.concatenate(nearest), return_inverse=True)
    return _described(points, gmeans.Clustering(centres[used], labels))


def cluster_points(points: Floats, backend: Backend, max_clusters: int, threads: int) -> Clusters:
    with thread_limit(threads):
        found = gmeans.cluster(backend, points, max_clusters=max_clusters, threads=threads)
    return _described(points, found)


def _described(points: Floats, found: gmeans.Clustering) -> Clusters:
    order = np.argsort(-np.bincount(found.labels), kind="stable")
    representatives, oddest = gmeans.representatives(points, found)[order], []
    for number, typical in zip(order, representatives, strict=True):
        members = np.flatnonzero(found.labels == number)
        members = members[members != typical]
        gaps = points[members] - points[typical]
        oddest.append(members[np.argsort(-dot(gaps, gaps), kind="stable")[:_ODDEST_SHOWN]])
    return Clusters(np.argsort(order)[found.labels], representatives, oddest)
