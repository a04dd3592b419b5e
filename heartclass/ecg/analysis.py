"""The result of the pipeline: a recording's beats with their clusters, classes and episodes."""

from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from heartclass.aami import AAMI_CLASSES, Classes
from heartclass.arrays import Float32s
from heartclass.ecg.clustering import Clusters
from heartclass.ecg.edits import EpisodeEdit, apply_edits
from heartclass.ecg.episodes import Episode
from heartclass.ecg.findings import Findings, compute_findings
from heartclass.ecg.trace import Trace
from heartclass.io.recordings.recording import Stretch
from impls.interface import Ints

REMOVED, UNLABELLED = "X", "-"
NO_CLUSTER = -1
LABELS = (*AAMI_CLASSES, REMOVED)  # What a review may call a beat.


@dataclass(frozen=True, eq=False)
class RecordingInfo:
    """What an analysis keeps of its recording."""

    name: str
    leads: tuple[str, ...]
    fs: float  # The file's sampling rate, in Hz.
    seconds: float
    start_s: float | None  # The time of day, if the file gives it.
    input_digest: str  # Of the signal, and of the options that shape the clusters.


class Beats(NamedTuple):
    """The beats that stand after a review, in order of time."""

    samples: Ints
    classes: Classes
    clusters: Ints  # `NO_CLUSTER` for a beat that the review added.


@dataclass(frozen=True, eq=False)
class Analysis:
    """An analysis, and any review of it.

    The arrays by beat have an item for every detected beat, even one that the review removed.
    """

    info: RecordingInfo
    notes: list[str]
    samples: Ints  # The R peaks, as sample numbers of the file that was read.
    clusters: Clusters
    predicted: Classes  # By the model.
    review_labels: Classes  # `UNLABELLED` where the review says nothing.
    signal_episodes: list[Episode]  # AF, VF and unreadable stretches, before any review.
    skipped: list[Stretch]  # The unreadable stretches, with their causes.
    quality: Float32s  # By lead and second, from 0 to 1.
    trace: Trace
    # The times, by label, of the review's labels that match no beat of this analysis.
    unmatched_labels: dict[str, list[float]] = field(default_factory=dict)
    added_beats: dict[int, str] = field(default_factory=dict)  # Their classes, by sample.
    episode_edits: list[EpisodeEdit] = field(default_factory=list)
    change_ids: tuple[str, ...] = ()  # Of the page's changes that the review holds.

    @cached_property
    def classes(self) -> Classes:
        """Each beat's label from the review if it has one, and otherwise its predicted class."""
        return np.where(self.review_labels == UNLABELLED, self.predicted, self.review_labels)

    @property
    def beats(self) -> Beats:
        """The beats without those that the review removed, and with those that it added."""
        return self._reviewed[0]

    @property
    def episodes(self) -> list[Episode]:
        return self._reviewed[1]

    @property
    def labelled_beats(self) -> Beats:
        """The beats as their labels leave them, before any episode sets or hides some."""
        added = np.array(list(self.added_beats), dtype=np.intp)
        samples = np.r_[self.samples, added]
        classes = np.r_[self.classes, np.array(list(self.added_beats.values()), dtype="U1")]
        clusters = np.r_[self.clusters.labels, np.full(len(added), NO_CLUSTER)]
        order = np.argsort(samples, kind="stable")
        kept = order[classes[order] != REMOVED]
        return Beats(samples[kept], classes[kept], clusters[kept])

    @cached_property
    def _reviewed(self) -> tuple[Beats, list[Episode]]:
        info, (samples, labels, clusters) = self.info, self.labelled_beats
        classes, is_hidden, episodes = apply_edits(
            samples / info.fs, labels, self.signal_episodes, self.episode_edits, info.seconds
        )
        return Beats(samples[~is_hidden], classes[~is_hidden], clusters[~is_hidden]), episodes

    @cached_property
    def findings(self) -> Findings:
        info, (samples, classes, _) = self.info, self.beats
        return compute_findings(
            samples, info.fs, classes, self.episodes, info.seconds, info.start_s
        )

    @property
    def is_reviewed(self) -> bool:
        return bool(
            (self.review_labels != UNLABELLED).any() or self.added_beats or self.episode_edits
        )

    @cached_property
    def fingerprint(self) -> str:
        """The identifier that ties a clusters.csv to these beats and clusters.

        Its prefix is the format's version, and also keeps a spreadsheet from reading a number.
        """
        return f"hc2-{self.info.input_digest}-{beats_digest(self.samples, self.clusters.labels)}"

    def majority_classes(self, classes: Classes) -> Classes:
        """Return the commonest of these classes in each cluster."""
        count = len(self.clusters.representatives)
        votes = [np.bincount(self.clusters.labels[classes == name], None, count) for name in LABELS]
        return np.asarray(np.array(LABELS)[np.argmax(votes, axis=0)])


def beats_digest(samples: Ints, clusters: Ints) -> str:
    """Return a digest that changes with any beat's position or cluster."""
    return sha256(np.concatenate([samples, clusters]).astype("<i8").tobytes()).hexdigest()[:12]
