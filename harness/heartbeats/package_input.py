"""The input of our workloads."""

from dataclasses import dataclass, replace

import numpy as np

from impls.gmeans import MAX_CLUSTERS
from impls.interface import Floats, Ints, Model

_MINIATURE_BEATS = 24


@dataclass(frozen=True, eq=False)
class PackageInput:
    """One package or table, scaled and ready."""

    name: str
    cluster_input: Floats
    svm_input: Floats
    split: str
    model: Model | None  # None where the run classifies nothing.
    classes: Ints  # Numbered from 0, for the workloads that learn.
    max_clusters: int = MAX_CLUSTERS

    @property
    def size(self) -> int:
        """The number of beats."""
        return len(self.svm_input)

    def two_thirds(self) -> tuple[Floats, Ints, Floats]:
        """Return the first two thirds with their classes, numbered afresh, and the last third."""
        cut = 2 * self.size // 3
        _, classes = np.unique(self.classes[:cut], return_inverse=True)
        return self.svm_input[:cut], classes, self.svm_input[cut:]

    def given_model(self) -> Model:
        if self.model is None:
            raise ValueError(f"{self.name} has no model")
        return self.model

    def miniature(self) -> "PackageInput":
        """Make just enough beats to have a back end import and compile."""
        points = np.random.default_rng(0).normal(size=(_MINIATURE_BEATS, self.svm_input.shape[1]))
        classes = np.arange(_MINIATURE_BEATS) % 2
        return replace(self, cluster_input=points, svm_input=points, classes=classes)
