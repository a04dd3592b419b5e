"""kNN's metrics as our kernels search them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from heartclass.estimators.base import Data
from impls import exact
from impls.interface import CHEBYSHEV, EUCLIDEAN, MANHATTAN, Backend, Floats, Ints, Rows
from impls.neighbours import Searcher
from impls.svm.kernels import squared_norms
from impls.threads import blocks, map_in_threads
from impls.validation import as_dense, is_sparse

_COSINE_STEP = 2.0**-42  # A thousand times the rounding error of a distance.
_VALUES_AT_ONCE = 2**20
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
        """Rank by distances from which the rounding of the rows' lengths has been rounded away.

        As in scikit-learn, a row of zeros is at the distance 1 from every row.
        """
        units, is_zero = self._as_units(queries)
        available = self.points.shape[0] - (queries is None)
        rows, squares = searcher.nearest(
            None if queries is None else units, min(k + 1, available), threads
        )
        distances = _rounded(squares / 2)
        rows = np.take_along_axis(rows, np.lexsort((rows, distances)), axis=1)
        # A tie with the spare neighbour may reach on to rows that the search has left out.
        is_open = is_zero | (distances[:, k:] == distances[:, k - 1 : k]).any(axis=1)
        rows, distances = rows[:, :k].copy(), distances[:, :k].copy()

        def settle(numbers: Ints) -> None:
            cosines = as_dense(units[numbers] @ self.points.T) * ~is_zero[numbers, None]
            to_all = _rounded(1 - cosines)
            if queries is None:
                to_all[np.arange(len(numbers)), numbers] = np.inf
            rows[numbers], distances[numbers], _ = exact.least_of(to_all, k)

        numbers = np.flatnonzero(is_open)
        parts = blocks(len(numbers), _VALUES_AT_ONCE // self.points.shape[0])
        map_in_threads(settle, [numbers[part] for part in parts], threads)
        return rows, distances

    def _as_units(self, queries: Rows | None) -> tuple[Rows, Any]:
        if queries is None:
            return self.points, (self.points[:, [-1]] @ np.ones(1) > 0) & self.has_zero_column
        units, is_zero = _of_length_one(queries)
        if self.has_zero_column:
            units = _with_column(units, np.zeros_like(is_zero))
        return units, is_zero


def _rounded(distances: Floats) -> Floats:
    return np.asarray((np.rint(distances / _COSINE_STEP) * _COSINE_STEP).clip(0, 2))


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
