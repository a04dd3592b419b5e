"""A recording's beats with their clusters and classes, as analysed and as reviewed."""

from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256

import numpy as np

from heartclass.aami import AAMI_CLASSES, Classes
from heartclass.arrays import Mask
from heartclass.ecg.chunks import Signal
from heartclass.ecg.clustering import Clusters
from heartclass.ecg.episodes import Episode, with_runs_and_pauses
from heartclass.ecg.findings import Findings, find
from heartclass.ecg.trace import Trace
from heartclass.io.recordings.recording import Stretch
from impls.interface import Ints

REMOVED, UNLABELLED = "X", "-"
LABELS = (*AAMI_CLASSES, REMOVED)


@dataclass(frozen=True, eq=False)
class About:
    name: str
    leads: tuple[str, ...]
    fs: float
    seconds: float
    start_s: float | None  # The time of day.
    origin: str  # A digest of the signal and of the options that shape the clusters.


@dataclass(frozen=True, eq=False)
class Analysis:
    """Its arrays have an item for every beat that was found, even if a review removed it."""

    about: About
    notes: list[str]
    samples: Ints  # R peaks, as sample numbers of the file that was read.
    clusters: Clusters
    called: Classes  # By the model.
    labels: Classes  # By a review.
    marked: list[Episode]  # Those that no review changes.
    skipped: list[Stretch]
    quality: Signal  # By lead and second.
    trace: Trace
    strays: dict[str, list[float]] = field(default_factory=dict)  # Labels that found no beat.

    @cached_property
    def classes(self) -> Classes:
        return np.where(self.labels == UNLABELLED, self.called, self.labels)

    @cached_property
    def kept(self) -> Mask:
        return np.asarray(self.classes != REMOVED)

    @cached_property
    def episodes(self) -> list[Episode]:
        times, classes = self.samples[self.kept] / self.about.fs, self.classes[self.kept]
        return with_runs_and_pauses(times, classes, self.marked, self.about.seconds)

    @cached_property
    def findings(self) -> Findings:
        about, samples, classes = self.about, self.samples[self.kept], self.classes[self.kept]
        return find(samples, about.fs, classes, self.episodes, about.seconds, about.start_s)

    @cached_property
    def fingerprint(self) -> str:
        """The prefix keeps it text in a spreadsheet."""
        return f"hc2-{self.about.origin}-{digest(self.samples, self.clusters.labels)}"

    def commonest(self, classes: Classes) -> Classes:
        """In each cluster."""
        count = len(self.clusters.representatives)
        votes = [np.bincount(self.clusters.labels[classes == name], None, count) for name in LABELS]
        return np.asarray(np.array(LABELS)[np.argmax(votes, axis=0)])


def digest(samples: Ints, clusters: Ints) -> str:
    """Changes with any beat or cluster."""
    return sha256(np.concatenate([samples, clusters]).astype("<i8").tobytes()).hexdigest()[:12]
