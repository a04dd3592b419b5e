"""What the estimators share: input checks, the back end and the thread limit."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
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
        if not fitting:
            check_is_fitted(self)
        with _as_input_error():
            return as_rows(validate_data(self, X, reset=fitting, **_CHECKS))

    def _examples(self, X: Data, y: Data) -> tuple[Rows, Ints]:
        """The rows and their classes' numbers. Sets `classes_`."""
        with _as_input_error():
            X, y = validate_data(self, X, y, **_CHECKS)
            check_classification_targets(y)
        self.classes_, numbers = np.unique(y, return_inverse=True)
        return as_rows(X), numbers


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
