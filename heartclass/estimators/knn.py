"""kNN as a scikit-learn classifier."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from scipy.sparse import csr_matrix, issparse
from sklearn.base import ClassifierMixin, MultiOutputMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from heartclass.estimators.base import (
    BackendEstimator,
    Data,
    Labels,
    as_input_error,
    class_numbers,
    require_choice,
    unchanged_on_failure,
)
from impls import neighbours
from impls.errors import InputError
from impls.interface import Floats, Ints
from impls.validation import require_count

_ALGORITHMS = ("auto", "ball_tree", "kd_tree", "brute")


class KNN(ClassifierMixin, MultiOutputMixin, BackendEstimator):
    """The majority of the k nearest training rows. Ties go to the smaller label.

    Parameters mean what they do in `KNeighborsClassifier`. Our kernels serve Euclidean distance,
    and scikit-learn's search serves any other metric, with its own rules for input.
    """

    classes_: Any  # A list, for several outputs.

    def __init__(
        self,
        n_neighbors: int = 3,
        *,
        weights: str | Callable[[Floats], Floats] | None = "uniform",
        algorithm: str = "auto",
        leaf_size: int = 30,
        p: float = 2,
        metric: str | Callable[..., float] = "minkowski",
        metric_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
        backend: str = "auto",
        threads: int = 1,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.p = p
        self.metric = metric
        self.metric_params = metric_params
        self.n_jobs = n_jobs
        self.backend = backend
        self.threads = threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.allow_nan = self.metric == "nan_euclidean"
        return tags

    def fit(self, X: Data, y: Data) -> Self:
        if not callable(self.weights):
            require_choice("weights", self.weights, ("uniform", "distance", None))
        require_choice("algorithm", self.algorithm, _ALGORITHMS)
        require_count("leaf_size", self.leaf_size)
        with unchanged_on_failure(self), self._running():
            self._fit_search(X)
            self._fit_classes(y)
            if self._search is None:
                neighbours.require_enough(self.n_samples_fit_, self._numbers, self.n_neighbors)
            else:
                neighbours.require_labels(self.n_samples_fit_, self._numbers)
        return self

    def kneighbors(
        self, X: Data = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Any:
        """Distances and row numbers, nearest first. Without X, each training row's others."""
        check_is_fitted(self)
        k = self.n_neighbors if n_neighbors is None else n_neighbors
        require_count("n_neighbors", k)
        if self._search is not None:
            with as_input_error():
                return self._search.kneighbors(X, k, return_distance)
        if k > (available := self.n_samples_fit_ - (X is None)):
            raise InputError(f"n_neighbors is {k}, but there are only {available} rows to find.")
        queries = None if X is None else self._rows(X)
        with self._running() as backend:
            rows, squares = neighbours.nearest(
                backend, self._points, queries, int(k), self._threads
            )
        return (np.sqrt(squares), rows) if return_distance else rows

    def kneighbors_graph(
        self, X: Data = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> csr_matrix:
        require_choice("mode", mode, ("connectivity", "distance"))
        distances, rows = self.kneighbors(X, n_neighbors)
        values = distances.ravel() if mode == "distance" else np.ones(rows.size)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        return csr_matrix((values, rows.ravel(), starts), shape=(len(rows), self.n_samples_fit_))

    def predict(self, X: Data) -> Labels:
        tallies = self._tallies(X)
        if not self.outputs_2d_:
            labels: Labels = self.classes_[tallies[0].argmax(axis=1)]
            return labels
        outputs = zip(self.classes_, tallies, strict=True)
        return np.column_stack([classes[tally.argmax(axis=1)] for classes, tally in outputs])

    def predict_proba(self, X: Data) -> Any:
        shares = [tally / tally.sum(axis=1, keepdims=True) for tally in self._tallies(X)]
        return shares if self.outputs_2d_ else shares[0]

    @property
    def _threads(self) -> int:
        return max(self.threads, 1 if self.n_jobs is None else int(effective_n_jobs(self.n_jobs)))

    def _fit_search(self, X: Data) -> None:
        squares = self.metric in ("euclidean", "l2") or (self.metric == "minkowski" and self.p == 2)
        is_search = hasattr(X, "kneighbors") or hasattr(X, "query_radius")  # Fitted, or a tree.
        if squares and not self.metric_params and not is_search:
            self._points, self._search = self._rows(X, fitting=True).copy(), None
            self.n_samples_fit_: int = self._points.shape[0]
            self.effective_metric_ = "euclidean"
            self.effective_metric_params_: dict[str, Any] = {}
            return
        from sklearn.neighbors import NearestNeighbors

        shared = ("n_neighbors", "algorithm", "leaf_size", "p", "metric", "metric_params")
        search = NearestNeighbors(**{name: getattr(self, name) for name in shared})
        with as_input_error():
            self._points, self._search = None, search.set_params(n_jobs=self._threads).fit(X)
            validate_data(self, X, skip_check_array=True)
        for name in ("n_samples_fit_", "effective_metric_", "effective_metric_params_"):
            setattr(self, name, getattr(search, name))

    def _fit_classes(self, y: Data) -> None:
        if y is None:
            raise InputError("KNN requires y to be passed, but the target y is None.")
        table = y.toarray() if issparse(y) else np.asarray(y)
        self.outputs_2d_ = table.ndim == 2 and table.shape[1] > 1
        with as_input_error():
            outputs = table.T if self.outputs_2d_ else [column_or_1d(table, warn=True)]
            classes, numbers = zip(*map(class_numbers, outputs), strict=True)
        self.classes_ = list(classes) if self.outputs_2d_ else classes[0]
        self._numbers: Ints = np.column_stack(numbers)

    def _tallies(self, X: Data) -> list[Floats | Ints]:
        """For each output: the votes, by query and class."""
        distances, rows = self.kneighbors(X)
        weights = None
        if callable(self.weights):
            weights = np.asarray(self.weights(distances), dtype=np.float64)
            if weights.shape != rows.shape or not (weights.sum(axis=1) > 0).all():
                raise InputError("weights must give each neighbour a number, not all of them zero.")
        elif self.weights == "distance":
            with np.errstate(divide="ignore", over="ignore"):
                weights = 1 / distances
            # A training row that equals the query outweighs all that do not.
            coincide = np.isinf(weights)
            weights = np.where(coincide.any(axis=1, keepdims=True), coincide, weights)
        return [neighbours.tally(output, rows, weights) for output in self._numbers.T]
