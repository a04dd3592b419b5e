"""eNN as a scikit-learn classifier."""

from typing import Self

from sklearn.base import ClassifierMixin

from heartclass.estimators.base import (
    BackendEstimator,
    Data,
    Labels,
    require_choice,
    unchanged_on_failure,
)
from impls import neighbours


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
        require_choice("method", self.method, ("incremental", "basic"))
        with unchanged_on_failure(self), self._running() as backend:
            points, numbers = self._examples(X, y)
            examples = neighbours.as_examples(points.copy(), numbers, self.n_neighbors, spare=1)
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
