"""The result of the pipeline: a recording's beats with their clusters, classes and episodes."""

from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256

import numpy as np

from heartclass.aami import AAMI_CLASSES, Classes
from heartclass.arrays import Float32s, Mask
from heartclass.ecg.clustering import Clusters
from heartclass.ecg.episodes import Episode, with_runs_and_pauses
from heartclass.ecg.findings import Findings, compute_findings
from heartclass.ecg.trace import Trace
from heartclass.io.recordings.recording import Stretch
from impls.interface import Ints

REMOVED, UNLABELLED = "X", "-"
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
    signal_episodes: list[Episode]  # AF, VF and unreadable stretches, which no review changes.
    skipped: list[Stretch]  # The unreadable stretches, with their causes.
    quality: Float32s  # By lead and second, from 0 to 1.
    trace: Trace
    # The times, by label, of the review's labels that match no beat of this analysis.
    unmatched_labels: dict[str, list[float]] = field(default_factory=dict)

    @cached_property
    def classes(self) -> Classes:
        """Each beat's label from the review if it has one, and otherwise its predicted class."""
        return np.where(self.review_labels == UNLABELLED, self.predicted, self.review_labels)

    @cached_property
    def kept(self) -> Mask:
        """The beats that the review has not removed."""
        return np.asarray(self.classes != REMOVED)

    @cached_property
    def episodes(self) -> list[Episode]:
        times, classes = self.samples[self.kept] / self.info.fs, self.classes[self.kept]
        return with_runs_and_pauses(times, classes, self.signal_episodes, self.info.seconds)

    @cached_property
    def findings(self) -> Findings:
        info, samples, classes = self.info, self.samples[self.kept], self.classes[self.kept]
        return compute_findings(
            samples, info.fs, classes, self.episodes, info.seconds, info.start_s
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
