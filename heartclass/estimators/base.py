"""What the estimators share: input checks, the back end and the thread limit."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data
from threadpoolctl import ThreadpoolController

from impls.errors import InputError
from impls.interface import Backend, Ints, Rows
from impls.registry import load_backend
from impls.validation import as_rows, require_count

Data = Any  # An array, a sparse matrix, a DataFrame or nested lists.
Labels = NDArray[Any]
_CHECKS = {
    "accept_sparse": "csr",
    "dtype": np.float64,
    "ensure_all_finite": False,
}  # as_rows checks.


class BackendEstimator(BaseEstimator):
    backend: str
    threads: int
    classes_: Labels
    n_features_in_: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    @contextmanager
    def _running(self) -> Iterator[Backend]:
        require_count("threads", self.threads)
        backend = load_backend(self.backend)
        with _thread_pools(backend.name).limit(limits=self.threads):
            yield backend

    def _rows(self, X: Data, *, fitting: bool = False) -> Rows:
        known = vars(self)
        if not (fitting or "n_features_in_" in known):
            check_is_fitted(self)
        if _is_plain(X) and "feature_names_in_" not in known:
            if fitting:
                self.n_features_in_ = X.shape[1]
            if X.shape[1] == self.n_features_in_:
                return as_rows(X)
        with _as_input_error():
            return as_rows(validate_data(self, X, reset=fitting, **_CHECKS))

    def _examples(self, X: Data, y: Data) -> tuple[Rows, Ints]:
        """The rows and their classes' numbers. Sets `classes_`."""
        if (
            _is_plain(X)
            and type(y) is np.ndarray
            and y.shape == X.shape[:1]
            and y.dtype.kind in "biuU"
        ):
            rows = self._rows(X, fitting=True)
        else:
            with _as_input_error():
                X, y = validate_data(self, X, y, **_CHECKS)
                check_classification_targets(y)
            rows = as_rows(X)
        self.classes_, numbers = np.unique(y, return_inverse=True)
        return rows, numbers


def _is_plain(X: Data) -> bool:
    """Whether scikit-learn's checks, which cost as much as a small fit, have nothing to find."""
    is_matrix = type(X) is np.ndarray or issparse(X)
    return is_matrix and X.ndim == 2 and X.dtype.kind == "f" and 0 not in X.shape


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


@cache
def _thread_pools(after_loading: str) -> Any:
    """Looking for thread pools takes milliseconds, and only a new back end can add one."""
    return ThreadpoolController()
