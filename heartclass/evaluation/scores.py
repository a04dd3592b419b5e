"""An analysis against a recording's annotations: its beats, their classes and its episodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.episodes import inside, spans_of
from heartclass.evaluation.annotated import Annotated
from heartclass.evaluation.matching import NO_BEAT, excused_as, match

SCORED_EPISODES = ("af", "vf", "vt")
_LEARNING_S = 300


class Tally(NamedTuple):
    true: int
    found: int  # Of the true ones.
    false: int
    others: int = 0  # Of seconds: those in which a call would be false.

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        return cls(*np.sum([cls(0, 0, 0), *tallies], axis=0).tolist())

    @property
    def sensitivity(self) -> float | None:
        return self.found / self.true if self.true else None

    @property
    def predictivity(self) -> float | None:
        return self.found / (self.found + self.false) if self.found + self.false else None

    @property
    def false_rate(self) -> float | None:
        return self.false / self.others if self.others else None


@dataclass(frozen=True, eq=False)
class Score:
    """An item for each beat that was annotated or found. NO_BEAT is on the side that lacks it."""

    truth: Classes
    called: Classes
    reviewed: Classes  # The true class of its cluster's representative.
    seconds: dict[str, Tally]
    ec57: bool

    def tally(self, name: str) -> Tally:
        """Of "beats", a class, or the seconds of a kind of episode."""
        if name in SCORED_EPISODES:
            return self.seconds[name]
        if name == "beats":
            true, called, excused = self.truth != NO_BEAT, self.called != NO_BEAT, []
        else:
            true, called = self.truth == name, self.called == name
            excused = excused_as(name, self.ec57)
        false = called & ~true & ~np.isin(self.truth, excused)
        return Tally(int(true.sum()), int((true & called).sum()), int(false.sum()))

    @property
    def right_after_review(self) -> int:
        return int(((self.reviewed == self.truth) & (self.truth != NO_BEAT)).sum())


def score(annotated: Annotated, analysis: Analysis, *, ec57: bool = False) -> Score:
    marks, true_times, classes = annotated.marks, annotated.times, annotated.classes
    if ec57:  # It counts atrial and junctional escape beats as supraventricular.
        classes[np.isin(marks.beats().symbols, ["e", "j"])] = "S"
    times, start = analysis.samples / analysis.about.fs, _LEARNING_S * ec57
    partners = match(times, true_times)
    truth, clusters = np.append(classes, NO_BEAT)[partners], analysis.clusters
    reviewed = truth[clusters.representatives[clusters.labels]]
    missed = np.setdiff1d(np.arange(len(classes)), partners)
    when = np.r_[
        np.where(partners < 0, times, np.append(true_times, 0)[partners]), true_times[missed]
    ]
    # A file with rhythm marks alone says nothing about beats.
    scored = (when >= start) & ~marks.in_flutter(when) & (len(classes) > 0)
    nothing = np.full(len(missed), NO_BEAT)
    clock = np.arange(start + 0.5, analysis.about.seconds)
    kinds, seconds = marks.episodes_at(clock), {}
    known = ~np.isin(kinds, ["?", "unreadable"])
    for kind in SCORED_EPISODES:
        true, called = kinds == kind, inside(clock, spans_of(analysis.episodes, kind))
        counts = true, true & called, known & ~true & called, known & ~true
        seconds[kind] = Tally(*(int(own.sum()) for own in counts))
    sides = (truth, classes[missed]), (analysis.classes, nothing), (reviewed, nothing)
    every, called, reviewed = (np.concatenate(own)[scored] for own in sides)
    return Score(every, called, reviewed, seconds, ec57)
