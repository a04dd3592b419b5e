"""Scoring an analysis against a recording's annotations: its beats, classes and episodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.episodes import inside, spans_of
from heartclass.evaluation.annotated import AnnotatedRecording
from heartclass.evaluation.matching import NO_BEAT, excused_as, match
from heartclass.io.annotations import Annotations

SCORED_EPISODES = ("af", "vf", "vt", "svt")
_LEARNING_PERIOD_S = 300  # EC57 does not score the start of a record.


class Tally(NamedTuple):
    """Counts of beats or of seconds, from which sensitivity and positive predictivity follow."""

    positives: int
    true_positives: int
    false_positives: int
    negatives: int = 0  # Counted for seconds only.

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        return cls(*np.sum([cls(0, 0, 0), *tallies], axis=0).tolist())

    @property
    def sensitivity(self) -> float | None:
        return self.true_positives / self.positives if self.positives else None

    @property
    def predictivity(self) -> float | None:
        predicted = self.true_positives + self.false_positives
        return self.true_positives / predicted if predicted else None

    @property
    def false_rate(self) -> float | None:
        return self.false_positives / self.negatives if self.negatives else None


@dataclass(frozen=True, eq=False)
class Score:
    """The true and predicted class of each beat. `NO_BEAT` is on the side that lacks the beat."""

    truth: Classes
    predicted: Classes
    reviewed: Classes  # The true class of its cluster's representative.
    seconds: dict[str, Tally]
    ec57: bool

    def tally(self, name: str) -> Tally:
        """Count "beats", the beats of a class, or the seconds of a kind of episode."""
        if name in SCORED_EPISODES:
            return self.seconds[name]
        if name == "beats":
            true, predicted, excused = self.truth != NO_BEAT, self.predicted != NO_BEAT, []
        else:
            true, predicted = self.truth == name, self.predicted == name
            excused = excused_as(name, self.ec57)
        false = predicted & ~true & ~np.isin(self.truth, excused)
        return Tally(int(true.sum()), int((true & predicted).sum()), int(false.sum()))

    @property
    def right_after_review(self) -> int:
        return int(((self.reviewed == self.truth) & (self.truth != NO_BEAT)).sum())


def score(annotated: AnnotatedRecording, analysis: Analysis, *, ec57: bool = False) -> Score:
    """Match the analysis to the annotations, leaving out the beats in ventricular flutter."""
    annotations, true_times, true_classes = (
        annotated.annotations,
        annotated.times,
        annotated.classes,
    )
    if ec57:  # It counts atrial and junctional escape beats as supraventricular.
        true_classes[np.isin(annotations.beats().symbols, ["e", "j"])] = "S"
    start_s = _LEARNING_PERIOD_S if ec57 else 0

    # Each array has the detected beats first, and then the missed ones.
    times, clusters = analysis.samples / analysis.info.fs, analysis.clusters
    partners = match(times, true_times)
    missed = np.setdiff1d(np.arange(len(true_classes)), partners)
    nothing = np.full(len(missed), NO_BEAT)
    truth = np.r_[np.append(true_classes, NO_BEAT)[partners], true_classes[missed]]
    predicted = np.r_[analysis.classes, nothing]
    reviewed = np.r_[truth[clusters.representatives[clusters.labels]], nothing]
    matched_times = np.where(partners < 0, times, np.append(true_times, 0)[partners])
    when = np.r_[matched_times, true_times[missed]]

    # A file with rhythm annotations alone says nothing about beats.
    scored = (when >= start_s) & ~annotations.in_flutter(when) & (len(true_classes) > 0)
    seconds = _episode_tallies(annotations, analysis, start_s, ec57)
    return Score(truth[scored], predicted[scored], reviewed[scored], seconds, ec57)


def _episode_tallies(
    annotations: Annotations, analysis: Analysis, start_s: int, ec57: bool
) -> dict[str, Tally]:
    """Compare the rhythms in the middle of each second whose true rhythm is known."""
    times = np.arange(start_s + 0.5, analysis.info.seconds)
    true_kinds, tallies = annotations.episodes_at(times), {}
    if ec57:  # As WFDB's epicmp has it, flutter is not fibrillation.
        true_kinds[(annotations.rhythms_at(times) == "AFL") & (true_kinds == "af")] = ""
    known = ~np.isin(true_kinds, ["?", "unreadable"])
    for kind in SCORED_EPISODES:
        true, predicted = true_kinds == kind, inside(times, spans_of(analysis.episodes, kind))
        masks = true, true & predicted, known & ~true & predicted, known & ~true
        tallies[kind] = Tally(*(int(mask.sum()) for mask in masks))
    return tallies
