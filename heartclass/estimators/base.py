"""What the estimators share: input checks, the back end and the thread limit."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast
from unicodedata import normalize
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from heartclass.default_threads import default_threads
from heartclass.thread_limit import thread_limit
from impls.errors import InputError
from impls.interface import Backend, Ints, Rows
from impls.registry import load_backend
from impls.validation import as_rows, require_count

Data = Any  # An array, a sparse matrix, a DataFrame or nested lists.
Labels = NDArray[Any]
Prepared = TypeVar("Prepared")
# Trees, tiles and packed vectors. They are kept apart from the estimators, and so out of pickles.
_PREPARED: WeakKeyDictionary[BaseEstimator, Any] = WeakKeyDictionary()
_ROWS_WORTH_THREADS = 32  # Fewer fill one tile at most.
# as_rows looks for NaN and infinity.
_CHECKS = {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": False}


class BackendEstimator(BaseEstimator):
    backend: str
    threads: int | None
    classes_: Labels
    n_features_in_: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _threads_for(self, rows: int) -> int:
        return self.threads or threads_for(rows)

    def _checked_backend(self) -> Backend:
        if self.threads is not None:
            require_count("threads", self.threads)
        return load_backend(self.backend)

    @contextmanager
    def _running(self) -> Iterator[Backend]:
        backend = self._checked_backend()
        # BLAS rounds differently on several threads, and its own would spin on the cores of ours.
        with thread_limit(1):
            yield backend

    def _prepared(self, fitted: object, make: Callable[[Backend], Prepared]) -> Prepared:
        """Return what `make` gave for this fitted state and back end, or call it now.

        The state is kept with the result, since another thread may fit again while `make` runs.
        """
        backend, (made_from, kept) = self._checked_backend(), _PREPARED.get(self, (None, None))
        if made_from is not fitted or kept.backend is not backend:
            kept = make(backend)
            _PREPARED[self] = fitted, kept
        return cast(Prepared, kept)

    def _require_fitted(self) -> None:
        if "classes_" not in vars(self):  # scikit-learn's test takes as long as one prediction.
            check_is_fitted(self)

    def _rows(self, X: Data, *, fitting: bool = False) -> Rows:
        known = vars(self)
        if not (fitting or "n_features_in_" in known):
            check_is_fitted(self)
        if is_plain(X) and "feature_names_in_" not in known:
            if fitting:
                self.n_features_in_ = X.shape[1]
            if X.shape[1] == self.n_features_in_:
                return as_rows(X)
        with as_input_error():
            return as_rows(validate_data(self, X, reset=fitting, **_CHECKS))

    def _examples(self, X: Data, y: Data) -> tuple[Rows, Ints]:
        """Return the rows and their classes' numbers, and set `classes_`."""
        if is_plain(X) and type(y) is np.ndarray and y.shape == X.shape[:1]:
            rows = self._rows(X, fitting=True)
        else:
            with as_input_error():
                X, y = validate_data(self, X, y, **_CHECKS)
            rows = as_rows(X)
        self.classes_, numbers = class_numbers(y)
        return rows, numbers


def threads_for(rows: int) -> int:
    """Give the default number, which a call on a few rows does not stop to find out."""
    return default_threads() if rows >= _ROWS_WORTH_THREADS else 1


def class_numbers(labels: Labels) -> tuple[Labels, Ints]:
    """Return the sorted classes, and each label's place among them."""
    if labels.dtype.kind not in "biuU":
        with as_input_error():
            check_classification_targets(labels)
    classes, numbers = np.unique(labels, return_inverse=True)
    warn_of_spellings(classes)
    return classes, numbers


def warn_of_spellings(classes: Labels) -> None:
    texts = [name for name in classes.tolist() if isinstance(name, str) and not name.isascii()]
    if len({normalize("NFC", text) for text in texts}) < len(texts):
        warnings.warn(
            "Two labels are Unicode spellings of one word, and count as two classes. To merge "
            "them, use unicodedata.normalize('NFC', label).",
            stacklevel=5,
        )


def is_plain(X: Data) -> bool:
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
    finally:
        _PREPARED.pop(estimator, None)


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if not (np.isscalar(value) or value is None) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")
