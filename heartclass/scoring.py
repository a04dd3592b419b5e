"""Scoring beats against annotations, as AAMI and de Chazal (2004) do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from impls.interface import Ints

Classes = NDArray[np.str_]

AAMI_CLASSES = ("N", "S", "V", "F", "Q")
AAMI_OF_SYMBOL = {
    symbol: name
    for name, symbols in zip(AAMI_CLASSES, ("NLRejB", "AaJSn", "VEr", "F", "/fQ?"), strict=True)
    for symbol in symbols
}
MATCH_WINDOW_S = 0.15
NO_BEAT = ""  # The truth of a false detection, and the prediction for a missed beat.

_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
_DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"
PATIENT_SETS = {"DS1": tuple(_DS1.split()), "DS2": tuple(_DS2.split())}


def aami_class(symbol: str) -> str:
    """Labels that are no beat symbol stay as they are."""
    return AAMI_OF_SYMBOL.get(symbol, symbol)


def excused_as(name: str, ec57: bool) -> list[str]:
    """The true classes that do not count against a class when they are called so."""
    return {"V": ["F", "Q"], "S": ["Q"] * ec57}.get(name, [])


def match(found_s: ArrayLike, annotated_s: ArrayLike) -> Ints:
    """For each found beat, its annotation's number or −1. One to one, closest pairs first."""
    found, annotated = np.asarray(found_s, dtype=float), np.asarray(annotated_s, dtype=float)
    partners = np.full(len(found), -1, dtype=np.intp)
    if not len(annotated):
        return partners
    after = np.searchsorted(annotated, found)
    nearby = np.clip(after[:, None] + np.arange(-2, 2), 0, len(annotated) - 1)
    gaps = np.abs(annotated[nearby] - found[:, None])
    beats, sides = np.nonzero(gaps <= MATCH_WINDOW_S + 1e-9)
    order = np.argsort(gaps[beats, sides], kind="stable")
    taken: set[int] = set()
    for beat, mark in zip(beats[order].tolist(), nearby[beats, sides][order].tolist(), strict=True):
        if partners[beat] < 0 and mark not in taken:
            partners[beat] = mark
            taken.add(mark)
    return partners


@dataclass(frozen=True, eq=False)
class Confusion:
    classes: tuple[str, ...]
    counts: Ints  # True class by predicted class. The last row and column are NO_BEAT.
    ec57: bool = False

    @classmethod
    def of(cls, truth: Sequence[str], predicted: Sequence[str], ec57: bool = False) -> "Confusion":
        seen = {*truth, *predicted} - {NO_BEAT}
        classes = (*(c for c in AAMI_CLASSES if c in seen), *sorted(seen - set(AAMI_CLASSES)))
        numbers = {name: number for number, name in enumerate((*classes, NO_BEAT))}
        counts = np.zeros((len(numbers), len(numbers)), dtype=np.intp)
        cells = [np.array([numbers[name] for name in side], int) for side in (truth, predicted)]
        np.add.at(counts, (cells[0], cells[1]), 1)
        return cls(classes, counts, ec57)

    @property
    def accuracy(self) -> float | None:
        return _share(np.trace(self.counts[:-1, :-1]), self.counts[:-1].sum())

    @property
    def baseline(self) -> float | None:
        """The accuracy of always answering with the commonest true class."""
        return _share(self.counts[:-1].sum(axis=1).max(initial=0), self.counts[:-1].sum())

    def sensitivity(self, name: str) -> float | None:
        at = self.classes.index(name)
        return _share(self.counts[at, at], self.counts[at].sum())

    def predictivity(self, name: str) -> float | None:
        at = self.classes.index(name)
        excused = [
            row for row, own in enumerate(self.classes) if own in excused_as(name, self.ec57)
        ]
        return _share(self.counts[at, at], np.delete(self.counts[:, at], excused).sum())


def _share(part: int, whole: int) -> float | None:
    return float(part / whole) if whole else None
