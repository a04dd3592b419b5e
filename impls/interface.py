"""What a back end supplies: up to four kernels, and the types that they take and return.

A back end is a module with any of the functions that `Backend` lists. The G-means rounds, the votes
and the validation of input are shared, so a kernel only does arithmetic. Points arrive as finite,
C-ordered float64 arrays, which it must not change. docs/backends.md has a complete example.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from impls.errors import BackendUnavailableError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Rows = Any  # Floats, or a SciPy CSR array. Only a fast path for sparse rows is given the latter.

KERNEL_KINDS = ("linear", "polynomial", "rbf", "sigmoid")  # In libsvm's numbering.
EUCLIDEAN, MANHATTAN, CHEBYSHEV = range(3)  # The metrics. The first's distances are squared.
PRECOMPUTED = "precomputed"  # A `Dual` of this kind has its kernel matrix for `points`.


class Candidate(NamedTuple):
    """A cluster to test. Its children start at centre ∓ step; None asks for the principal step."""

    members: Ints
    centre: Floats
    step: Floats | None


class Split(NamedTuple):
    """A tested cluster's two refined children and its corrected Anderson-Darling statistic."""

    children: ArrayLike
    statistic: float


class Clusterer(Protocol):
    """The G-means kernels over one set of points, held in the back end's own form."""

    def refine(self, centres: Floats) -> tuple[ArrayLike, ArrayLike]:
        """Run Lloyd from these centres. Return the centres and each point's label."""

    def try_splits(self, candidates: Sequence[Candidate]) -> Sequence[Split | None]:
        """Split each candidate in two. None stands for a child left without points."""


class Kernel(NamedTuple):
    """An SVM's kernel function, with libsvm's parameters.

    "linear" is x·y, "polynomial" is (gamma·x·y + coef0)^degree, "rbf" is exp(−gamma·‖x − y‖²) and
    "sigmoid" is tanh(gamma·x·y + coef0).
    """

    kind: str
    gamma: float = 0.0
    coef0: float = 0.0
    degree: int = 3


@dataclass(frozen=True, eq=False)
class Model:
    """A trained C-SVC in libsvm's layout. Pairs of classes are in the order (0,1), (0,2), (1,2).

    Attributes
    ----------
    kernel : Kernel
        The kernel function.
    labels, vectors_per_class : ndarray of shape (n_classes,)
        Each class's label, and its number of support vectors.
    vectors : ndarray of shape (n_vectors, n_features)
        The support vectors, grouped by class.
    coefficients : ndarray of shape (n_classes − 1, n_vectors)
        Each vector's y·α against each of the other classes, in their order.
    rho : ndarray of shape (n_pairs,)
        What is subtracted from each pair's kernel sum to give its decision value.
    """

    kernel: Kernel
    labels: Ints
    vectors_per_class: Ints
    vectors: Rows
    coefficients: Floats  # One row per other class, one column per vector.
    rho: Floats

    @property
    def class_starts(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.vectors_per_class)]).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Dual:
    """A two-class problem. The first `positives` points belong to the first class.

    Only a back end that names them in `TRAINING_OPTIONS` is given weights or a precomputed kernel.
    """

    kernel: Kernel
    points: Rows
    diagonal: Floats  # K(x, x) of every point.
    positives: int
    positive_cost: float
    negative_cost: float
    tolerance: float
    cache_bytes: int
    max_steps: int
    threads: int = 1
    weights: Floats | None = None  # Each point's factor on its cost.
    shrinking: bool = True
    abandoned: Event = field(default_factory=Event)  # Set once nobody waits for the solution.

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds of each coefficient y·α."""
        positive = np.arange(len(self.diagonal)) < self.positives
        weights = 1.0 if self.weights is None else self.weights
        return (
            np.where(positive, 0.0, -self.negative_cost * weights),
            np.where(positive, self.positive_cost * weights, 0.0),
        )


class Solution(NamedTuple):
    """Each point's y·α, the offset, and whether the tolerance was met."""

    coefficients: ArrayLike
    rho: float
    converged: bool


class CountedSolution(Solution):
    """A `Solution` that knows its SMO steps, and still unpacks into three."""

    steps = -1

    def after(self, steps: int) -> "CountedSolution":
        self.steps = steps
        return self


class Reach(NamedTuple):
    """Asks, per query and group, how many rows have the query strictly inside their radius."""

    squared_radii: Floats
    groups: Ints
    group_count: int


class Neighbours(NamedTuple):
    """Per query: the nearest rows in order, their squared distances, and the `Reach` counts."""

    rows: ArrayLike
    squared_distances: ArrayLike
    reached: ArrayLike | None


KERNEL_NAMES = ("clusterer", "decision_values", "solve_dual", "neighbours")
TRAINING_OPTIONS = ("sample_weight", "max_iter", PRECOMPUTED)


@dataclass(frozen=True)
class Backend:
    """A named set of kernels, any of which may be missing.

    Attributes
    ----------
    name, detail : str
        The name to choose it by, and a remark for `heartclass backends`.
    clusterer : callable
        `clusterer(points, threads)` returns a `Clusterer`.
    decision_values : callable
        `decision_values(model, points, threads)` returns a row per point and a column per pair.
    solve_dual : callable
        `solve_dual(dual)` returns a `Solution`. It may be called from several threads.
    neighbours : callable
        `neighbours(points, queries, k, reach, threads)` returns `Neighbours`.
    fast_paths : mapping
        Further kernels of the built-in back ends, which are not public.
    training_options : tuple of str
        Those of `TRAINING_OPTIONS` that `solve_dual` honours.
    """

    name: str
    clusterer: Callable[[Floats, int], Clusterer] | None = None
    decision_values: Callable[[Model, Floats, int], ArrayLike] | None = None
    solve_dual: Callable[[Dual], Solution] | None = None
    neighbours: Callable[[Floats, Floats, int, Reach | None, int], Neighbours] | None = None
    detail: str = ""
    fast_paths: Mapping[str, Callable[..., Any]] = field(default_factory=dict, compare=False)
    training_options: tuple[str, ...] = ()

    def fast_path(self, name: str | None) -> Callable[..., Any] | None:
        return self.fast_paths.get(name) if name else None

    def supplies(self, kernel: str) -> bool:
        return getattr(self, kernel) is not None

    def lacks(self, kernel: str) -> BackendUnavailableError:
        return BackendUnavailableError(
            f"The {self.name} back end has no {kernel} kernel. Choose another back end."
        )
