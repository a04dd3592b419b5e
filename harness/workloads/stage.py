"""What a workload is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

from impls.interface import Backend, Floats, Ints, Model

Answer = dict[str, NDArray[Any]]

NEIGHBOURS = 3
_MOST_BEATS_FOR_PYTHON = 5000


@dataclass(frozen=True, eq=False)
class Case:
    """One package, scaled and ready."""

    name: str
    cluster_input: Floats
    svm_input: Floats
    split: str
    model: Model
    classes: Ints  # Numbered from 0, for the workloads that learn.

    @property
    def beats(self) -> int:
        return len(self.svm_input)

    def two_thirds(self) -> tuple[Floats, Ints, Floats]:
        """The first two thirds with their classes, numbered afresh, and the last third."""
        cut = 2 * self.beats // 3
        _, classes = np.unique(self.classes[:cut], return_inverse=True)
        return self.svm_input[:cut], classes, self.svm_input[cut:]


@dataclass(frozen=True)
class Stage:
    title: str
    kernels: tuple[str, ...]  # What a back end must supply to take part.
    run: Callable[[Backend, Case, int], Any]  # The timed call; the last argument is the threads.
    answer: Callable[[Any, Case], Answer]
    difference: Callable[[Answer, Answer, Case], str | None]  # The agreement rule.
    exact: tuple[str, ...]  # The arrays that every repeat must give again, bit for bit.
    count: str | None = None  # The array whose length is shown beside the timing.
    parts: tuple[str, ...] = ()  # Stages that this one runs back to back.
    reference: str | None = None  # Set where answers may differ a little: whom to compare with.
    learns: bool = False  # Whether it needs the case's classes.

    def reason_to_skip(self, contender: str, case: Case) -> str | None:
        if not self.learns:
            return None
        if contender == "python" and case.beats > _MOST_BEATS_FOR_PYTHON:
            return f"Pure Python needs minutes above {_MOST_BEATS_FOR_PYTHON:,} beats."
        _, classes, _ = case.two_thirds()
        if len(classes) <= NEIGHBOURS or classes.max() == 0:
            return "The first two thirds hold too few beats or one class only."
        return None

    def digests(self, answer: Answer) -> dict[str, str]:
        arrays = {key: np.ascontiguousarray(answer[key], dtype="<i8") for key in self.exact}
        return {key: sha256(array.tobytes()).hexdigest()[:16] for key, array in arrays.items()}


def first_unequal(one: NDArray[Any], other: NDArray[Any], what: str, start: int = 0) -> str | None:
    if one.shape != other.shape:
        return f"{len(one)} beats have a {what}, against {len(other)}"
    if len(beats := np.flatnonzero(one != other)):
        beat = beats[0]
        return f"first at beat {start + beat}: {what} {one[beat]} against {other[beat]}"
    return None
