"""G-means as a scikit-learn clusterer."""

import warnings
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin

from heartclass.estimators.base import BackendEstimator, Data, unchanged_on_failure
from impls import exact, gmeans
from impls.interface import Floats, Ints
from impls.threads import blocks
from impls.validation import as_dense


class GMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BackendEstimator):
    """k-means that splits clusters until each looks Gaussian (Hamerly and Elkan, 2003).

    Fitting sets `labels_`, `cluster_centers_`, `n_clusters_`, `inertia_` and `representatives_`,
    the row number of each cluster's member nearest its centre. `n_iter_` counts the rounds, and
    `reached_max_clusters_` says whether that limit ended them.
    """

    def __init__(
        self,
        max_clusters: int = gmeans.MAX_CLUSTERS,
        *,
        critical_value: float = gmeans.CRITICAL_VALUE,
        split: str = "principal",
        backend: str = "auto",
        threads: int = 1,
    ) -> None:
        self.max_clusters = max_clusters
        self.critical_value = critical_value
        self.split = split
        self.backend = backend
        self.threads = threads

    def fit(self, X: Data, y: Data = None) -> Self:
        with unchanged_on_failure(self), self._running() as backend:
            points = as_dense(self._rows(X, fitting=True))
            clustering = gmeans.cluster(
                backend,
                points,
                max_clusters=self.max_clusters,
                critical_value=self.critical_value,
                split=self.split,
                threads=self.threads,
            )
            doubt = gmeans.doubt_about_splits(points.shape, self.critical_value)
            if doubt and len(clustering.centres) > 1:
                warnings.warn(doubt, stacklevel=2)
        self.labels_, self.cluster_centers_ = clustering.labels, clustering.centres
        self.n_clusters_ = self._n_features_out = len(clustering.centres)
        self.n_iter_ = clustering.rounds
        self.reached_max_clusters_ = bool(self.n_clusters_ >= self.max_clusters)
        self.representatives_ = gmeans.representatives(points, clustering)
        self.inertia_ = float(((points - clustering.centres[clustering.labels]) ** 2).sum())
        return self

    def predict(self, X: Data) -> Ints:
        points = as_dense(self._rows(X))
        centres = self.cluster_centers_[:, None, :]
        return np.concatenate(
            [
                exact.first_nearest(((points[block] - centres) ** 2).sum(axis=2))
                for block in blocks(len(points), exact.BLOCK_VALUES // centres.size)
            ]
        )

    def transform(self, X: Data) -> Floats:
        """Each row's distance to each centre."""
        distances: Floats = cdist(as_dense(self._rows(X)), self.cluster_centers_)
        return distances

    def score(self, X: Data, y: Data = None) -> float:
        """The negated sum of squared distances to the nearest centres, as for KMeans."""
        return -float(
            ((as_dense(self._rows(X)) - self.cluster_centers_[self.predict(X)]) ** 2).sum()
        )
