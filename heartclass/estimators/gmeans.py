"""G-means as a scikit-learn clusterer."""

import warnings
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin

from heartclass.estimators.base import BackendEstimator, Data, unchanged_on_failure
from heartclass.estimators.gmeans_doubts import doubt_about_limit, doubt_about_ties
from impls import exact, gmeans
from impls.interface import Floats, Ints
from impls.threads import blocks
from impls.validation import as_dense


class GMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BackendEstimator):
    """A k-means that finds its own number of clusters (G-means; Hamerly and Elkan, 2003).

    It starts with one cluster. In each round it splits every cluster whose points, projected on the
    line between its two children, fail an Anderson–Darling test of normality. Nothing is random.
    With some dozens of columns, or with coarsely rounded values, the test splits even a Gaussian.
    `fit` then warns, as it does if `max_clusters` has ended the splitting.

    Parameters
    ----------
    max_clusters : int, default=50
        The number of clusters at which splitting stops.
    critical_value : float, default=1.8692
        The corrected statistic A*² above which a cluster is split. The default is the paper's, for
        a significance level of 0.0001. A higher value gives fewer clusters.
    split : {"principal", "scaled-centre"}, default="principal"
        Where the two children start: along the cluster's principal component, as in the paper, or
        at multiples of its centre, as in the 2016 report.
    backend : str, default="auto"
        The implementation: "python", "numpy", "numba", "cython", "libsvm" or an installed plug-in.
        "auto" is the first of "cython", "numba" and "numpy" that loads.
    threads : int, optional
        The number of threads, which never changes a result. By default it is the cores that the
        process may use, within `OMP_NUM_THREADS` and the share of a joblib worker.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each training row's cluster.
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        The centres.
    n_clusters_ : int
        The number of clusters found.
    representatives_ : ndarray of shape (n_clusters,)
        The row number of each cluster's member that is nearest to its centre.
    inertia_ : float
        The sum of the squared distances from the rows to their centres.
    n_iter_ : int
        The number of rounds.
    reached_max_clusters_ : bool
        Whether `max_clusters` ended the rounds.

    Examples
    --------
    >>> import numpy as np
    >>> from heartclass import GMeans
    >>> noise = np.random.default_rng(0).normal(size=(300, 2))
    >>> X = noise + np.repeat([[0, 0], [10, 0], [0, 10]], 100, axis=0)
    >>> GMeans().fit(X).n_clusters_
    3
    """

    def __init__(
        self,
        max_clusters: int = gmeans.MAX_CLUSTERS,
        *,
        critical_value: float = gmeans.CRITICAL_VALUE,
        split: str = "principal",
        backend: str = "auto",
        threads: int | None = None,
    ) -> None:
        self.max_clusters = max_clusters
        self.critical_value = critical_value
        self.split = split
        self.backend = backend
        self.threads = threads

    def fit(self, X: Data, y: Data = None) -> Self:
        """Cluster the rows.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The training rows.
        y : None
            Ignored. It is there for pipelines.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        with unchanged_on_failure(self), self._running() as backend:
            points = as_dense(self._rows(X, fitting=True))
            settings: dict[str, Any] = {"critical_value": self.critical_value, "split": self.split}
            threads = self._threads_for(len(points))

            def cluster(rows: Floats, limit: int) -> gmeans.Clustering:
                return gmeans.cluster(
                    backend, rows, max_clusters=limit, threads=threads, **settings
                )

            clustering = cluster(points, self.max_clusters)
            if len(clustering.centres) > 1 and (  # The cause comes before what follows from it.
                doubt := gmeans.doubt_about_splits(points.shape, self.critical_value)
                or doubt_about_ties(points, clustering, cluster)
                or doubt_about_limit(clustering, self.max_clusters)
            ):
                warnings.warn(doubt, stacklevel=2)
        self.labels_, self.cluster_centers_ = clustering.labels, clustering.centres
        self.n_clusters_ = self._n_features_out = len(clustering.centres)
        self.n_iter_ = clustering.rounds
        self.reached_max_clusters_ = bool(self.n_clusters_ >= self.max_clusters)
        self.representatives_ = gmeans.representatives(points, clustering)
        self.inertia_ = float(((points - clustering.centres[clustering.labels]) ** 2).sum())
        return self

    def predict(self, X: Data) -> Ints:
        """Assign each row to its nearest centre.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            The rows to ask about.

        Returns
        -------
        ndarray of shape (n_queries,)
            Cluster numbers.
        """
        points = as_dense(self._rows(X))
        centres = self.cluster_centers_[:, None, :]
        return np.concatenate(
            [
                exact.first_nearest(((points[block] - centres) ** 2).sum(axis=2))
                for block in blocks(len(points), exact.BLOCK_VALUES // centres.size)
            ]
        )

    def transform(self, X: Data) -> Floats:
        """Measure each row's distance to each centre.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            The rows to ask about.

        Returns
        -------
        ndarray of shape (n_queries, n_clusters)
            Euclidean distances.
        """
        distances: Floats = cdist(as_dense(self._rows(X)), self.cluster_centers_)
        return distances

    def score(self, X: Data, y: Data = None) -> float:
        """Score rows as scikit-learn's KMeans does, so that higher is better.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            The rows to ask about.
        y : None
            Ignored. It is there for pipelines.

        Returns
        -------
        float
            The negated sum of the squared distances to the nearest centres.
        """
        return -float(
            ((as_dense(self._rows(X)) - self.cluster_centers_[self.predict(X)]) ** 2).sum()
        )
