"""Sorting a recording's beats into clusters and classes."""

from dataclasses import dataclass, replace
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from heartclass.beats.features import FEATURE_NAMES, SCALING, measure_beats
from heartclass.beats.find import Beats
from heartclass.models import StoredModel
from heartclass.recordings.recording import Announce
from heartclass.scoring import AAMI_CLASSES
from heartclass.thread_limit import thread_limit
from impls import gmeans
from impls.errors import InputError
from impls.interface import Backend, Ints
from impls.svm.predict import predict

MAX_CLUSTERS = 25
Classes = NDArray[np.str_]


@dataclass(frozen=True, eq=False)
class Analysis:
    beats: Beats
    clusters: Ints  # Numbered from the largest down.
    representatives: Ints
    classes: Classes  # Of each beat.
    suggested: Classes  # For each cluster: the SVM's commonest class among its members.
    reviewed: Classes | None = None

    @property
    def cluster_classes(self) -> Classes:
        return self.suggested if self.reviewed is None else self.reviewed

    @property
    def samples(self) -> Ints:
        """R peaks as sample numbers of the file that was read."""
        return np.round(self.beats.times * self.beats.recording.source_fs).astype(np.intp)

    @property
    def fingerprint(self) -> str:
        """Changes with any beat or cluster. The prefix keeps it text in a spreadsheet."""
        data = np.concatenate([self.samples, self.clusters]).astype("<i8").tobytes()
        return f"hc1-{sha256(data).hexdigest()[:12]}"

    def with_review(self, classes: Classes) -> "Analysis":
        return replace(self, classes=classes[self.clusters], reviewed=classes)


def require_beat_model(stored: StoredModel) -> None:
    if stored.columns != FEATURE_NAMES or stored.scaling != SCALING:
        raise InputError(
            f"{stored.name} was not trained on the beat features of raw ECG. "
            "Make a model with: heartclass train --records"
        )
    if not set(stored.classes or ()) <= set(AAMI_CLASSES):
        raise InputError(f"{stored.name} has classes other than {', '.join(AAMI_CLASSES)}.")


def analyse_beats(
    beats: Beats,
    stored: StoredModel,
    backend: Backend,
    max_clusters: int = MAX_CLUSTERS,
    threads: int = 1,
    announce: Announce = lambda _: None,
) -> Analysis:
    with thread_limit(1):  # Sums in BLAS depend on its threads, and clusters must not.
        measured = measure_beats(beats, announce)
    announce(f"Clustering and classifying {beats.recording.name}")
    points = measured.cluster_input
    with thread_limit(threads):
        clustering = gmeans.cluster(backend, points, max_clusters=max_clusters, threads=threads)
        labels = predict(backend, stored.model, measured.svm_input, threads).labels
    order = np.argsort(-np.bincount(clustering.labels), kind="stable")
    clusters = np.argsort(order)[clustering.labels]
    classes = np.array(stored.class_names(labels))
    votes = [np.bincount(clusters, classes == name) for name in AAMI_CLASSES]
    suggested = np.array(AAMI_CLASSES)[np.argmax(votes, axis=0)]
    representatives = gmeans.representatives(points, clustering)[order]
    return Analysis(beats, clusters, representatives, classes, suggested)
