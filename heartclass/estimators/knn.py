"""kNN as a scikit-learn classifier."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from scipy.sparse import csr_matrix, issparse
from sklearn.base import ClassifierMixin, MultiOutputMixin
from sklearn.utils.validation import column_or_1d, validate_data

from heartclass.estimators import metrics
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
    """The k-nearest-neighbour classifier, in place of scikit-learn's `KNeighborsClassifier`.

    A query gets the majority class of its k nearest training rows. A tied vote goes to the smaller
    label, and of equally distant rows the earlier is nearer. Our kernels serve the Euclidean and
    cosine distances, and on dense rows the Manhattan and Chebyshev distances. Any other metric goes
    to scikit-learn's search, with its rules for input.

    Parameters
    ----------
    n_neighbors : int, default=3
        The number of neighbours, k. scikit-learn's default is 5.
    weights : {"uniform", "distance"} or callable, default="uniform"
        Each neighbour's vote is 1, or the inverse of its distance, or what the function makes of
        an array of distances.
    algorithm : {"auto", "ball_tree", "kd_tree", "brute"}, default="auto"
        scikit-learn's search, for the metrics that go there. Our kernels choose by the shape.
    leaf_size : int, default=30
        The size of the leaves of scikit-learn's trees.
    p : float, default=2
        The power of the Minkowski metric. 2 is Euclidean, and 1 is Manhattan.
    metric : str or callable, default="minkowski"
        Any metric that scikit-learn's `NearestNeighbors` takes.
    metric_params : dict, optional
        Further arguments of the metric.
    n_jobs : int, optional
        scikit-learn's name for `threads`, where −1 means every core. The larger of the two counts.
    backend : str, default="auto"
        The implementation: "python", "numpy", "numba", "cython", "libsvm" or an installed plug-in.
        "auto" is the first of "cython", "numba" and "numpy" that loads.
    threads : int, optional
        The number of threads, which never changes a result. By default it is the cores that the
        process may use, within `OMP_NUM_THREADS` and the share of a joblib worker.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted. With several outputs it is a list of such arrays.
    n_features_in_, n_samples_fit_ : int
        The numbers of columns and of rows seen in `fit`.

    Notes
    -----
    These things differ from scikit-learn:

    - With the Euclidean distance, `fit` refuses a single class or fewer rows than k, which are
      usually mistakes.
    - On our kernels, `algorithm` and `leaf_size` are ignored. A tree or a fitted
      search as `X` is passed to scikit-learn's search, which uses both.
    - The order of equally distant rows is defined. For that, cosine distances are rounded to 2e-13.

    Examples
    --------
    >>> from heartclass import KNN
    >>> X, y = [[0.0], [1.0], [2.0], [8.0], [9.0]], list("NNNVV")
    >>> KNN(n_neighbors=3).fit(X, y).predict([[1.5], [7.0]]).tolist()
    ['N', 'V']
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
        threads: int | None = None,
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
        """Store the training rows.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Their classes, as numbers or strings.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        if not callable(self.weights):
            require_choice("weights", self.weights, ("uniform", "distance", None))
        require_choice("algorithm", self.algorithm, _ALGORITHMS)
        require_count("leaf_size", self.leaf_size)
        self._checked_backend()
        with unchanged_on_failure(self):
            self._fit_search(X)
            self._fit_classes(y)
            if self._search is None and self.effective_metric_ == "euclidean":
                neighbours.require_enough(self.n_samples_fit_, self._numbers, self.n_neighbors)
            else:
                neighbours.require_labels(self.n_samples_fit_, self._numbers)
        return self

    def kneighbors(
        self, X: Data = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Any:
        """Find the nearest training rows, nearest first.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features), optional
            The queries. Without them, each training row's nearest other rows are found.
        n_neighbors : int, optional
            How many to find, if not the estimator's own number.
        return_distance : bool, default=True
            Whether to return the distances too.

        Returns
        -------
        distances : ndarray of shape (n_queries, n_neighbors)
            Only if `return_distance` is true.
        rows : ndarray of shape (n_queries, n_neighbors)
            The numbers of the training rows.
        """
        self._require_fitted()
        k = self.n_neighbors if n_neighbors is None else n_neighbors
        require_count("n_neighbors", k)
        if self._search is not None:
            with as_input_error():
                return self._search.kneighbors(X, k, return_distance)
        if k > (available := self.n_samples_fit_ - (X is None)):
            raise InputError(f"n_neighbors is {k}, but there are only {available} rows to find.")
        queries = None if X is None else self._rows(X)
        space = self._space
        searcher = self._prepared(space, space.searcher)
        threads = self._threads_for((space.points if queries is None else queries).shape[0])
        with self._running():
            rows, distances = space.nearest(searcher, queries, int(k), threads)
        return (distances, rows) if return_distance else rows

    def kneighbors_graph(
        self, X: Data = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> csr_matrix:
        """Return the nearest training rows as a sparse matrix.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features), optional
            The queries. Without them, each training row's nearest other rows are found.
        n_neighbors : int, optional
            How many to find, if not the estimator's own number.
        mode : {"connectivity", "distance"}, default="connectivity"
            Whether a neighbour's entry is 1 or its distance.

        Returns
        -------
        scipy.sparse.csr_matrix of shape (n_queries, n_samples_fit)
            A row per query, with an entry per neighbour.
        """
        require_choice("mode", mode, ("connectivity", "distance"))
        distances, rows = self.kneighbors(X, n_neighbors)
        values = distances.ravel() if mode == "distance" else np.ones(rows.size)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        return csr_matrix((values, rows.ravel(), starts), shape=(len(rows), self.n_samples_fit_))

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
        tallies = self._tallies(X)
        if not self.outputs_2d_:
            labels: Labels = self.classes_[tallies[0].argmax(axis=1)]
            return labels
        outputs = zip(self.classes_, tallies, strict=True)
        return np.column_stack([classes[tally.argmax(axis=1)] for classes, tally in outputs])

    def predict_proba(self, X: Data) -> Any:
        """Return each class's share of the votes.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            The rows to ask about.

        Returns
        -------
        ndarray of shape (n_queries, n_classes)
            In the order of `classes_`. With several outputs it is a list of such arrays.
        """
        shares = [tally / tally.sum(axis=1, keepdims=True) for tally in self._tallies(X)]
        return shares if self.outputs_2d_ else shares[0]

    def _threads_for(self, rows: int) -> int:
        if self.n_jobs is None:
            return super()._threads_for(rows)
        return max(self.threads or 1, int(effective_n_jobs(self.n_jobs)))

    def _fit_search(self, X: Data) -> None:
        if name := metrics.own_metric(self.metric, self.p, self.metric_params, X):
            self._space, self._search = metrics.Space.of(name, self._rows(X, fitting=True)), None
            self.n_samples_fit_: int = self._space.points.shape[0]
            self.effective_metric_ = name
            self.effective_metric_params_: dict[str, Any] = {}
            return
        from sklearn.neighbors import NearestNeighbors

        shared = ("n_neighbors", "algorithm", "leaf_size", "p", "metric", "metric_params")
        search = NearestNeighbors(**{name: getattr(self, name) for name in shared})
        with as_input_error():
            self._search = search.set_params(n_jobs=self.n_jobs or self.threads).fit(X)
            validate_data(self, X, skip_check_array=True)
        for name in ("n_samples_fit_", "effective_metric_", "effective_metric_params_"):
            setattr(self, name, getattr(search, name))

    def _fit_classes(self, y: Data) -> None:
        if y is None:
            raise InputError("KNN requires y to be passed, but the target y is None.")
        table = y.toarray() if issparse(y) else np.asarray(y)
        self.outputs_2d_ = table.ndim == 2 and table.shape[1] > 1
        with as_input_error():
            if not (self.outputs_2d_ or table.ndim == 1):
                table = column_or_1d(table, warn=True)
            outputs = table.T if self.outputs_2d_ else [table]
            classes, numbers = zip(*map(class_numbers, outputs), strict=True)
        self.classes_ = list(classes) if self.outputs_2d_ else classes[0]
        self._numbers: Ints = np.column_stack(numbers)

    def _tallies(self, X: Data) -> list[Floats | Ints]:
        """Count the votes of each output, by query and class."""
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
        outputs = zip(
            self._numbers.T, self.classes_ if self.outputs_2d_ else [self.classes_], strict=True
        )
        return [neighbours.tally(numbers, len(names), rows, weights) for numbers, names in outputs]
