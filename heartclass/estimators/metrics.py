"""kNN's metrics as our kernels search them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from heartclass.estimators.base import Data
from impls.interface import CHEBYSHEV, EUCLIDEAN, MANHATTAN, Backend, Floats, Ints, Rows
from impls.neighbours import Searcher
from impls.svm.kernels import squared_norms
from impls.validation import is_sparse

_SYNONYMS = {"l2": "euclidean", "l1": "manhattan", "cityblock": "manhattan"}
_BY_POWER = {2: "euclidean", 1: "manhattan", np.inf: "chebyshev"}
# Between vectors of length 1, the cosine distance is half the squared Euclidean one.
_SEARCHED_AS = {
    "euclidean": EUCLIDEAN,
    "cosine": EUCLIDEAN,
    "manhattan": MANHATTAN,
    "chebyshev": CHEBYSHEV,
}


def own_metric(metric: Any, power: Any, parameters: Any, X: Data) -> str | None:
    """Name the metric, if our kernels serve it on these rows."""
    is_search = hasattr(X, "kneighbors") or hasattr(X, "query_radius")  # Fitted, or a tree.
    if parameters or is_search or not isinstance(metric, str):
        return None
    name = _BY_POWER.get(power) if metric == "minkowski" else _SYNONYMS.get(metric, metric)
    takes_the_form = not is_sparse(X) or _SEARCHED_AS.get(str(name)) == EUCLIDEAN
    return name if name in _SEARCHED_AS and takes_the_form else None


@dataclass(frozen=True, eq=False)
class Space:
    """Training rows in the form that is searched."""

    metric: str
    points: Rows
    has_zero_column: bool = False  # For the cosine, a last column is 1 in the rows that were 0.

    @classmethod
    def of(cls, metric: str, points: Rows) -> Self:
        if metric != "cosine":
            return cls(metric, points.copy())
        units, is_zero = _of_length_one(points)
        if is_zero.any():
            return cls(metric, _with_column(units, is_zero), has_zero_column=True)
        return cls(metric, units)

    def searcher(self, backend: Backend) -> Searcher:
        return Searcher(backend, self.points, kept=True, metric=_SEARCHED_AS[self.metric])

    def nearest(
        self, searcher: Searcher, queries: Rows | None, k: int, threads: int
    ) -> tuple[Ints, Floats]:
        if self.metric == "cosine":
            return self._by_cosine(searcher, queries, k, threads)
        rows, distances = searcher.nearest(queries, k, threads)
        return rows, np.sqrt(distances) if self.metric == "euclidean" else distances

    def _by_cosine(
        self, searcher: Searcher, queries: Rows | None, k: int, threads: int
    ) -> tuple[Ints, Floats]:
        """As in scikit-learn, a row of zeros is at the distance 1 from every row."""
        units = None
        if queries is None:
            last = self.points[:, [-1]]
            is_zero = (last @ np.ones(1) > 0) & self.has_zero_column
        else:
            units, is_zero = _of_length_one(queries)
            units = _with_column(units, np.zeros_like(is_zero)) if self.has_zero_column else units
        rows, squares = searcher.nearest(units, k, threads)
        own_rows = np.flatnonzero(is_zero)[:, None] if queries is None else k
        rows[is_zero], squares[is_zero] = np.arange(k) + (np.arange(k) >= own_rows), 2
        return rows, np.minimum(squares / 2, 2)


def _of_length_one(points: Rows) -> tuple[Rows, Any]:
    """Scale the rows, and tell which are 0."""
    lengths = np.sqrt(squared_norms(points))
    divisors = np.where(lengths == 0, 1, lengths)
    if not is_sparse(points):
        return points / divisors[:, None], lengths == 0
    units = points.copy()
    units.data /= divisors.repeat(np.diff(points.indptr))
    return units, lengths == 0


def _with_column(points: Rows, column: Any) -> Rows:
    if is_sparse(points):
        return sparse.hstack([points, sparse.csr_array(column[:, None] * 1.0)], format="csr")
    return np.column_stack([points, column])
