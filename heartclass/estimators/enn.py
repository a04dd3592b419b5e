"""kNN and eNN as scikit-learn classifiers."""

from typing import Self

from sklearn.base import ClassifierMixin

from heartclass.estimators.base import BackendEstimator, Data, Labels
from impls import neighbours
from impls.errors import InputError
from impls.interface import Floats


class KNN(ClassifierMixin, BackendEstimator):
    """The majority of the k nearest training rows. Ties go to the smaller label."""

    def __init__(self, n_neighbors: int = 3, *, backend: str = "auto", threads: int = 1) -> None:
        self.n_neighbors = n_neighbors
        self.backend = backend
        self.threads = threads

    def fit(self, X: Data, y: Data) -> Self:
        points, numbers = self._examples(X, y)
        with self._running():
            self._fitted = neighbours.as_examples(points.copy(), numbers, self.n_neighbors)
        return self

    def predict(self, X: Data) -> Labels:
        queries = self._rows(X)
        with self._running() as backend:
            return self.classes_[neighbours.knn(backend, self._fitted, queries, self.threads)]

    def predict_proba(self, X: Data) -> Floats:
        queries = self._rows(X)
        with self._running() as backend:
            votes = neighbours.knn_votes(backend, self._fitted, queries, self.threads)
        return votes / self._fitted.k


class ENN(ClassifierMixin, BackendEstimator):
    """Extended nearest neighbours (Tang and He, 2015).

    `method="basic"` follows the definition, at one search over all pairs of rows per query.
    It gives the same classes as the default.
    """

    def __init__(
        self,
        n_neighbors: int = 3,
        *,
        method: str = "incremental",
        backend: str = "auto",
        threads: int = 1,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.method = method
        self.backend = backend
        self.threads = threads

    def fit(self, X: Data, y: Data) -> Self:
        if self.method not in ("incremental", "basic"):
            raise InputError(f"method must be 'incremental' or 'basic', got {self.method!r}.")
        points, numbers = self._examples(X, y)
        examples = neighbours.as_examples(points.copy(), numbers, self.n_neighbors, spare=1)
        with self._running() as backend:
            self._fitted = neighbours.fit_enn(backend, examples, self.threads)
        return self

    def predict(self, X: Data) -> Labels:
        queries = self._rows(X)
        with self._running() as backend:
            if self.method == "basic":
                best = neighbours.basic_enn(backend, self._fitted.examples, queries, self.threads)
            else:
                best = neighbours.enn(backend, self._fitted, queries, self.threads)
        return self.classes_[best]
