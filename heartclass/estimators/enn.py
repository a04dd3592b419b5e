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
    """The extended nearest neighbour classifier (Tang and He, 2015).

    kNN asks which training rows are nearest to a query. eNN also asks which training rows would
    count the query among their own nearest, and chooses the class that makes all classes most
    coherent. That helps where one class is much denser than another. Distances are Euclidean.

    Parameters
    ----------
    n_neighbors : int, default=3
        The number of neighbours, k.
    method : {"incremental", "basic"}, default="incremental"
        Both give the same classes. "basic" follows the definition, which costs a search over all
        pairs of rows for each query.
    backend : str, default="auto"
        The implementation: "python", "numpy", "numba", "cython", "libsvm" or an installed plug-in.
        "auto" is the first of "cython", "numba" and "numpy" that loads.
    threads : int, optional
        The number of threads, which never changes a result. By default it is the cores that the
        process may use, within `OMP_NUM_THREADS` and the share of a joblib worker.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted.
    n_features_in_ : int
        The number of columns seen in `fit`.

    Examples
    --------
    >>> from heartclass import ENN
    >>> X, y = [[0.0], [0.1], [0.2], [5.0], [6.0], [7.0]], list("NNNVVV")
    >>> ENN(n_neighbors=2).fit(X, y).predict([[0.15], [4.0]]).tolist()
    ['N', 'V']
    """

    def __init__(
        self,
        n_neighbors: int = 3,
        *,
        method: str = "incremental",
        backend: str = "auto",
        threads: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.method = method
        self.backend = backend
        self.threads = threads

    def fit(self, X: Data, y: Data) -> Self:
        """Store the training rows, and find each one's nearest neighbours.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,)
            Their classes, as numbers or strings.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        require_choice("method", self.method, ("incremental", "basic"))
        with unchanged_on_failure(self), self._running() as backend:
            points, numbers = self._examples(X, y)
            examples = neighbours.as_examples(points.copy(), numbers, self.n_neighbors, spare=1)
            self._fitted = neighbours.fit_enn(backend, examples, self._threads_for(len(numbers)))
        return self

    def predict(self, X: Data) -> Labels:
        """Predict the class of each row.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            The rows to ask about.

        Returns
        -------
        ndarray of shape (n_queries,)
            Values from `classes_`.
        """
        queries, fitted = self._rows(X), self._fitted
        threads = self._threads_for(queries.shape[0])
        with self._running() as backend:
            if self.method == "basic":
                best = neighbours.basic_enn(backend, fitted.examples, queries, threads)
            else:
                best = neighbours.enn_with(self._searcher(fitted), fitted, queries, threads)
        return self.classes_[best]

    def _searcher(self, fitted: neighbours.EnnStatistics) -> neighbours.Searcher:
        points, reach = fitted.examples.points, fitted.reach
        return self._prepared(
            fitted, lambda backend: neighbours.Searcher(backend, points, reach, kept=True)
        )
