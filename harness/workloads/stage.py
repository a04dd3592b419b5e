"""What a workload is made of."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from impls.gmeans import MAX_CLUSTERS
from impls.interface import Backend, Floats, Ints, Model

Answer = dict[str, Any]  # Arrays by name, or an output file.

NEIGHBOURS = 3
_MINIATURE_BEATS = 24


@dataclass(frozen=True, eq=False)
class Case:
    """One package or table, scaled and ready."""

    name: str
    cluster_input: Floats
    svm_input: Floats
    split: str
    model: Model | None  # None where the run classifies nothing.
    classes: Ints  # Numbered from 0, for the workloads that learn.
    max_clusters: int = MAX_CLUSTERS

    @property
    def beats(self) -> int:
        return len(self.svm_input)

    @property
    def size(self) -> int:
        return self.beats

    def two_thirds(self) -> tuple[Floats, Ints, Floats]:
        """Return the first two thirds with their classes, numbered afresh, and the last third."""
        cut = 2 * self.beats // 3
        _, classes = np.unique(self.classes[:cut], return_inverse=True)
        return self.svm_input[:cut], classes, self.svm_input[cut:]

    def given_model(self) -> Model:
        if self.model is None:
            raise ValueError(f"{self.name} has no model")
        return self.model

    def miniature(self) -> "Case":
        """Enough to make a back end import and compile."""
        points = np.random.default_rng(0).normal(size=(_MINIATURE_BEATS, self.svm_input.shape[1]))
        classes = np.arange(_MINIATURE_BEATS) % 2
        return replace(self, cluster_input=points, svm_input=points, classes=classes)


@dataclass(frozen=True, eq=False)
class FileCase:
    """One input of a user's own workloads. Each workload that has this stem has its file here."""

    name: str
    files: dict[str, Path]
    size: int  # In bytes, and at least 1.
    digest: str


AnyCase = Case | FileCase


@dataclass(frozen=True)
class Stage:
    """A job that is checked and timed: its call, its answer and its agreement rule."""

    name: str
    title: str
    kernels: tuple[str, ...]  # What a back end must supply to take part.
    run: Callable[[Backend, Case, int], Any]  # The timed call; the last argument is the threads.
    answer: Callable[[Any, Case], Answer]
    difference: Callable[[Answer, Answer, Any], str | None]  # The agreement rule.
    labels: str  # The array with a label per beat, which every repeat must give again.
    count: str | None = None  # The array whose length is shown beside the timing.
    partition: bool = False  # Whether only the grouping of the labels matters to an outsider.
    reference: str | None = None  # Set where answers may differ a little: whom to compare with.
    learns: bool = False  # Whether it needs the case's classes.
    needs_model: bool = False
    judge: str | None = None  # The contender whose answer is right. Otherwise our back ends vote.
    tolerance: float | None = None  # Set where even one contender's repeats may differ a little.

    def reason_to_skip(self, case: Any) -> str | None:
        if self.needs_model and case.model is None:
            return "The table has no labels and one cluster, so no model could be trained."
        if self.learns:
            _, classes, _ = case.two_thirds()
            if len(classes) <= NEIGHBOURS or classes.max() == 0:
                return "The first two thirds hold too few beats or one class only."
        return None

    def from_labels(self, labels: Ints) -> tuple[Answer, int | None]:
        """Return the answer and count of a contender that gives labels and nothing else."""
        if not self.partition:
            return {self.labels: labels}, None
        return {self.labels: by_first_appearance(labels)}, len(np.unique(labels))

    def digests(self, answer: Answer) -> dict[str, str]:
        labels = np.ascontiguousarray(answer[self.labels], dtype="<i8")
        return {self.labels: sha256(labels.tobytes()).hexdigest()[:16]}

    def share_differing(self, one: Answer, other: Answer) -> float:
        """Return the share of beats that differ, after matching the clusters one to one."""
        mine, theirs = one[self.labels], other[self.labels]
        return share_regrouped(mine, theirs) if self.partition else float(np.mean(mine != theirs))


def share_regrouped(one: Ints, other: Ints) -> float:
    """Give the share of points whose clusters differ, under the best one-to-one matching."""
    from scipy.optimize import linear_sum_assignment

    shared = np.zeros((one.max() + 1, other.max() + 1), dtype=np.intp)
    np.add.at(shared, (one, other), 1)
    return float(1 - shared[linear_sum_assignment(shared, maximize=True)].sum() / len(one))


def beats_differing(share: float, beats: int) -> str:
    return f"{round(share * beats):,} of {beats:,} beats differ ({100 * share:.3g}%)"


def by_first_appearance(labels: Ints) -> Ints:
    """Renumber a partition, so that two equal ones are equal arrays."""
    _, first, numbers = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[numbers]


def first_unequal(one: NDArray[Any], other: NDArray[Any], what: str, start: int = 0) -> str | None:
    if one.shape != other.shape:
        return f"{len(one)} beats have a {what}, against {len(other)}"
    if len(beats := np.flatnonzero(one != other)):
        beat = beats[0]
        share = share_regrouped(one, other) if what == "cluster" else len(beats) / len(one)
        first = f"first at beat {start + beat}: {what} {one[beat]} against {other[beat]}"
        return f"{first}; {beats_differing(share, len(one))}"
    return None
