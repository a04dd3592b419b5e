"""Dividing pieces into a training and a test side, once or in folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heartclass.rhythm.pieces import Source
from impls.errors import InputError
from impls.interface import Floats, Ints

TEST_SHARE = 1 / 6


@dataclass(frozen=True, eq=False)
class Pieces:
    """Its arrays have an item per piece."""

    classes: list[str]
    signals: Floats
    targets: Ints  # Positions in the classes.
    patients: NDArray[np.str_]
    places: Ints  # In its recording.

    @classmethod
    def of(cls, sources: Sequence[Source]) -> "Pieces":
        classes = sorted({source.label for source in sources})
        if len(classes) < 2:
            raise InputError(
                f"Training needs two classes or more, got: {', '.join(classes) or 'none'}."
            )
        counts = [len(source.pieces) for source in sources]
        return cls(
            classes,
            np.concatenate([source.pieces for source in sources]),
            np.repeat([classes.index(source.label) for source in sources], counts),
            np.repeat([source.patient for source in sources], counts),
            np.concatenate([np.arange(count) for count in counts]),
        )

    @property
    def rows(self) -> Ints:
        return np.arange(len(self.targets))

    def balanced(self, rows: Ints) -> Ints:
        """Take each recording's first piece, then its second, up to the smallest class's size."""
        rows = rows[np.argsort(self.places[rows], kind="stable")]
        counts = np.bincount(targets := self.targets[rows])
        kept = [rows[targets == number][: counts.min()] for number in range(len(counts))]
        return np.sort(np.concatenate(kept))


class Split(NamedTuple):
    training: Ints
    test: Ints


def split_once(pieces: Pieces, *, by_patient: bool, balance: bool, seed: int) -> Split:
    """Split by patient, which cuts no test piece, or balance and split by piece like the thesis."""
    rows = pieces.balanced(pieces.rows) if balance and not by_patient else pieces.rows
    units = pieces.patients if by_patient else rows
    _require_two_each(pieces, rows, units, "patient" if by_patient else "piece")
    held = np.zeros(len(rows), dtype=bool)
    for class_units in _shuffled(units, pieces.targets[rows], seed):
        held |= np.isin(units, class_units[: max(1, round(len(class_units) * TEST_SHARE))])
    return Split(rows[~held], rows[held])


def split_in_folds(pieces: Pieces, count: int, seed: int) -> list[Split]:
    _require_two_each(pieces, pieces.rows, pieces.patients, "patient")
    if count > (patients := len(np.unique(pieces.patients))):
        raise InputError(f"--folds {count} needs as many patients, and there are {patients}.")
    return dealt(pieces.patients, pieces.targets, count, seed)


def dealt(patients: NDArray[np.str_], targets: Ints, count: int, seed: int) -> list[Split]:
    """Deal patients to the folds class after class, so that each fold has its share of each."""
    order = np.concatenate(_shuffled(patients, targets, seed))
    held = [np.isin(patients, order[fold::count]) for fold in range(count)]
    return [Split(np.flatnonzero(~is_held), np.flatnonzero(is_held)) for is_held in held]


def _shuffled(units: NDArray[np.generic], targets: Ints, seed: int) -> list[NDArray[np.generic]]:
    random = np.random.default_rng(seed)
    return [
        random.permutation(np.unique(units[targets == target])) for target in np.unique(targets)
    ]


def _require_two_each(pieces: Pieces, rows: Ints, units: NDArray[np.generic], unit: str) -> None:
    for number, name in enumerate(pieces.classes):
        if len(np.unique(units[pieces.targets[rows] == number])) < 2:
            raise InputError(
                f"Class {name} has one {unit} only. A split by {unit} needs two in each class, "
                "one to train on and one to test."
            )
