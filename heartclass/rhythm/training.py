"""Training a network on each split, and testing it on the other side."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from heartclass.io.recordings.recording import Announce
from heartclass.rhythm.assessment import Assessment, assess
from heartclass.rhythm.network import History
from heartclass.rhythm.splits import Pieces, Split
from impls.interface import Floats, Ints


class Learner(Protocol):
    def training_rows(self, rows: Ints) -> Ints: ...
    def fit(self, split: Split, announce: Announce) -> tuple[Any, History]: ...
    def probabilities(self, model: Any, rows: Ints, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Trial:
    split: Split
    history: History
    shares: Floats  # The test side's probabilities.


@dataclass(frozen=True, eq=False)
class Training:
    model: Any
    rows: Ints  # Those that the model learned from.
    trials: list[Trial]
    assessments: dict[str, Assessment]


def train(learner: Learner, pieces: Pieces, splits: list[Split], announce: Announce) -> Training:
    """After folds, the model that is kept learns from every patient."""
    trials = []
    for number, (offered, test) in enumerate(splits, 1):
        split = Split(rows := learner.training_rows(offered), test)
        place = f"Fold {number} of {len(splits)}: " * (len(splits) > 1)
        model, history = learner.fit(split, _prefixed(place, announce))
        trials.append(Trial(split, history, learner.probabilities(model, test)))
    if len(splits) > 1:
        rows = learner.training_rows(pieces.rows)
        model, _ = learner.fit(Split(rows, rows[:0]), _prefixed("All patients: ", announce))
    tested = np.concatenate([trial.split.test for trial in trials])
    shares = np.concatenate([trial.shares for trial in trials])
    return Training(model, rows, trials, assess(pieces, tested, shares))


def _prefixed(place: str, announce: Announce) -> Announce:
    return lambda step: announce(place + step)
