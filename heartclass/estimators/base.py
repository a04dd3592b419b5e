"""What the estimators share: input checks, the back end and the thread limit."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from heartclass.thread_limit import thread_limit
from impls.errors import InputError
from impls.interface import Backend, Ints, Rows
from impls.registry import load_backend
from impls.validation import as_rows, require_count

Data = Any  # An array, a sparse matrix, a DataFrame or nested lists.
Labels = NDArray[Any]
# as_rows looks for NaN and infinity.
_CHECKS = {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": False}


class BackendEstimator(BaseEstimator):
    backend: str
    threads: int
    classes_: Labels
    n_features_in_: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    @property
    def _threads(self) -> int:
        return self.threads

    @contextmanager
    def _running(self) -> Iterator[Backend]:
        require_count("threads", self.threads)
        backend = load_backend(self.backend)
        with thread_limit(self._threads):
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
        with as_input_error():
            return as_rows(validate_data(self, X, reset=fitting, **_CHECKS))

    def _examples(self, X: Data, y: Data) -> tuple[Rows, Ints]:
        """Return the rows and their classes' numbers, and set `classes_`."""
        if _is_plain(X) and type(y) is np.ndarray and y.shape == X.shape[:1]:
            rows = self._rows(X, fitting=True)
        else:
            with as_input_error():
                X, y = validate_data(self, X, y, **_CHECKS)
            rows = as_rows(X)
        self.classes_, numbers = class_numbers(y)
        return rows, numbers


def class_numbers(labels: Labels) -> tuple[Labels, Ints]:
    """Return the sorted classes, and each label's place among them."""
    if labels.dtype.kind not in "biuU":
        with as_input_error():
            check_classification_targets(labels)
    return np.unique(labels, return_inverse=True)


def _is_plain(X: Data) -> bool:
    """Tell whether scikit-learn's checks, which cost as much as a small fit, can be skipped."""
    is_matrix = type(X) is np.ndarray or issparse(X)
    return is_matrix and X.ndim == 2 and X.dtype.kind == "f" and 0 not in X.shape


@contextmanager
def as_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


@contextmanager
def unchanged_on_failure(estimator: BaseEstimator) -> Iterator[None]:
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        estimator.__dict__ = before
        raise


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if not (np.isscalar(value) or value is None) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")
