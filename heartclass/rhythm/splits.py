"""Dividing pieces into a training and a test side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heartclass.rhythm.pieces import Source
from impls.errors import InputError
from impls.interface import Floats, Ints

TEST_SHARE = 1 / 6


@dataclass(frozen=True, eq=False)
class Side:
    pieces: Floats
    targets: Ints  # Positions in the sorted classes.
    patients: list[str]  # Of each piece.


def split(
    sources: Sequence[Source], *, by_patient: bool, balance: bool, seed: int
) -> tuple[list[str], Side, Side]:
    """The classes, the training side and the test side."""
    classes = sorted({source.label for source in sources})
    if len(classes) < 2:
        raise InputError(
            f"Training needs two classes or more, got: {', '.join(classes) or 'none'}."
        )
    counts = [len(source.pieces) for source in sources]
    targets = np.repeat([classes.index(source.label) for source in sources], counts)
    patients = np.repeat([source.patient for source in sources], counts)
    places = np.concatenate([np.arange(count) for count in counts])
    random = np.random.default_rng(seed)

    def balanced(rows: Ints) -> Ints:
        """Every recording's first piece, then every second one…, to the smallest class's size."""
        rows = rows[np.argsort(places[rows], kind="stable")]
        quota = np.bincount(targets[rows]).min() if balance else len(rows)
        return np.sort(
            np.concatenate([rows[targets[rows] == c][:quota] for c in range(len(classes))])
        )

    rows = np.arange(len(targets))
    if by_patient:
        held = _held_out(patients, targets, classes, random, "patient")
        sides = balanced(rows[~held]), rows[held]  # Every test piece is evidence: none is cut.
    else:
        rows = balanced(rows)
        held = _held_out(rows, targets[rows], classes, random, "piece")
        sides = rows[~held], rows[held]
    pieces = np.concatenate([source.pieces for source in sources])
    training, test = (Side(pieces[own], targets[own], patients[own].tolist()) for own in sides)
    return classes, training, test


def _held_out(
    units: NDArray[np.generic],
    targets: Ints,
    classes: list[str],
    random: np.random.Generator,
    unit: str,
) -> NDArray[np.bool_]:
    held = np.zeros(len(units), dtype=bool)
    for number, name in enumerate(classes):
        own = np.unique(units[targets == number])
        if len(own) < 2:
            raise InputError(
                f"Class {name} has one {unit} only. A split by {unit} needs two in each class, "
                "one to train on and one to test."
            )
        held |= np.isin(units, random.permutation(own)[: max(1, round(len(own) * TEST_SHARE))])
    return held
