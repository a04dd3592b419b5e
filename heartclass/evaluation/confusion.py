"""Confusion matrices, with the sensitivity and positive predictivity of each class."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from heartclass.aami import AAMI_CLASSES
from heartclass.evaluation.matching import NO_BEAT, excused_as
from impls.interface import Ints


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
            row
            for row, true_class in enumerate(self.classes)
            if true_class in excused_as(name, self.ec57)
        ]
        return _share(self.counts[at, at], np.delete(self.counts[:, at], excused).sum())


def _share(part: int, whole: int) -> float | None:
    return float(part / whole) if whole else None
