"""The SVM as a scikit-learn classifier that reads and writes libsvm's models."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_array, check_is_fitted

from heartclass.estimators.base import BackendEstimator, Data, Labels
from heartclass.models import StoredModel, read_model, write_model
from impls.errors import InputError
from impls.interface import Floats, Ints, Kernel, Rows
from impls.svm.kernels import scale_gamma
from impls.svm.predict import Prediction, class_pairs, prediction_for
from impls.svm.train import train
from impls.validation import as_dense, require_count


class SVC(ClassifierMixin, BackendEstimator):
    """libsvm's C-SVC. The parameters mean what they do in `sklearn.svm.SVC`.

    Fitting sets `classes_`, `support_`, `support_vectors_` and `n_support_`.
    """

    def __init__(
        self,
        *,
        kernel: str = "rbf",
        C: float = 1.0,
        gamma: float | str = "scale",
        degree: int = 3,
        coef0: float = 0.0,
        tol: float = 1e-3,
        cache_size: float = 200,
        class_weight: Mapping[Any, float] | str | None = None,
        backend: str = "auto",
        threads: int = 1,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.tol = tol
        self.cache_size = cache_size
        self.class_weight = class_weight
        self.backend = backend
        self.threads = threads

    def fit(self, X: Data, y: Data) -> Self:
        points, numbers = self._examples(X, y)
        codes = _libsvm_labels(self.classes_)
        require_count("degree", self.degree, least=0)
        kind = "polynomial" if self.kernel == "poly" else self.kernel
        with self._running() as backend:
            training = train(
                backend,
                points,
                codes[numbers],
                Kernel(kind, self._gamma(points), self.coef0, int(self.degree)),
                cost=self.C,
                class_weights=dict(zip(codes.tolist(), self._weights(numbers), strict=True)),
                tolerance=self.tol,
                cache_mb=self.cache_size,
                threads=self.threads,
            )
        classes = self.classes_[np.searchsorted(codes, training.model.labels)]
        columns = tuple(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        stored = StoredModel("the model", training.model, points.shape[1], columns)
        self._adopt(replace(stored, classes=tuple(classes.tolist())))
        self.support_ = training.support
        return self

    @property
    def support_vectors_(self) -> Floats:
        """Dense, even where the model keeps them sparse."""
        check_is_fitted(self)
        return as_dense(self._stored.model.vectors)

    def predict(self, X: Data) -> Labels:
        with self._predicting(X) as prediction:
            labels = prediction.labels
        own = self._stored.model.labels
        order = np.argsort(own)
        return self.classes_[self._class_numbers[order[np.searchsorted(own[order], labels)]]]

    def decision_values(self, X: Data) -> Floats:
        """libsvm's values: a column per pair of classes, in the model file's order."""
        with self._predicting(X) as prediction:
            return prediction.decision_values

    def decision_function(self, X: Data) -> Floats:
        """Scores in the order of `classes_`; for two classes, positive for the second."""
        decisions = self.decision_values(X)
        numbers = self._class_numbers
        if len(numbers) == 2:
            return decisions[:, 0] if numbers[0] == 1 else -decisions[:, 0]
        votes, margins = np.zeros((2, len(numbers), len(decisions)))
        for values, (first, second) in zip(
            decisions.T, class_pairs(self._stored.model), strict=True
        ):
            votes[first] += values > 0
            votes[second] += values <= 0
            margins[first] += values
            margins[second] -= values
        # The fractions rank rows within a class, yet leave tied votes to the class listed first.
        fractions = margins / (np.abs(margins) + 1) / 2 - np.arange(len(numbers))[:, None]
        scores: Floats = (votes + fractions / (len(numbers) + 1))[np.argsort(numbers)].T
        return scores

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write libsvm's text model, and PATH.json with the columns and classes."""
        check_is_fitted(self)
        write_model(self._stored, Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, backend: str = "auto", threads: int = 1) -> Self:
        """Read a model written by `save`, by `heartclass train` or by libsvm."""
        stored = read_model(Path(path))
        kind, gamma, coef0, degree = stored.model.kernel
        loaded = cls(kernel=kind, gamma=gamma or "scale", coef0=coef0, degree=degree)
        loaded.set_params(backend=backend, threads=threads)
        loaded._adopt(stored)
        loaded.n_features_in_ = stored.model.vectors.shape[1]
        return loaded

    def _adopt(self, stored: StoredModel) -> None:
        self._stored = stored
        names = stored.class_names(stored.model.labels)
        dtype = self.classes_.dtype if hasattr(self, "classes_") else None
        self.classes_, self._class_numbers = np.unique(np.array(names, dtype), return_inverse=True)
        self.n_support_ = stored.model.vectors_per_class[np.argsort(self._class_numbers)]

    @contextmanager
    def _predicting(self, X: Data) -> Iterator[Prediction]:
        check_is_fitted(self)
        stored, loaded = self._stored, not hasattr(self, "support_")
        points = self._loaded_points(X) if loaded else self._rows(X)
        with self._running() as backend:
            prediction = prediction_for(backend, stored.model, points, self.threads)
            if loaded:
                stored.warn_if_distant(prediction, "the rows")
            yield prediction

    def _loaded_points(self, X: Data) -> Rows:
        expected = self._stored.columns
        if expected and hasattr(X, "columns") and tuple(X.columns) != expected:
            raise InputError(f"{self._stored.name} expects the columns {', '.join(expected)}.")
        try:
            values = check_array(X, accept_sparse="csr", dtype=np.float64)
        except ValueError as error:
            raise InputError(str(error)) from None
        self._stored.require_width(values.shape[1])
        return values

    def _gamma(self, points: Rows) -> float:
        if self.gamma == "auto":
            return 1.0 / int(points.shape[1])
        if self.gamma == "scale":
            return scale_gamma(points)
        if isinstance(self.gamma, str):
            raise InputError(f"gamma must be a number, 'scale' or 'auto', got {self.gamma!r}.")
        return self.gamma

    def _weights(self, numbers: Ints) -> list[float]:
        classes, given = self.classes_.tolist(), self.class_weight or {}
        if given == "balanced":
            return list(len(numbers) / (len(classes) * np.bincount(numbers)))
        if isinstance(given, str):
            raise InputError(f"class_weight must be a dict or 'balanced', got {given!r}.")
        # A fold may lack a class, but a weight for no class beside one without is a slip.
        if (unknown := set(given) - set(classes)) and set(classes) - set(given):
            raise InputError(f"class_weight names {sorted(unknown)}, which y does not hold.")
        return [given.get(name, 1.0) for name in classes]


def _libsvm_labels(classes: Labels) -> Ints:
    """Whole numbers stand for themselves, so that libsvm gives the same labels from the file."""
    if classes.dtype.kind in "iuf" and np.abs(classes.astype(np.float64)).max() < 2**31:
        return classes.astype(np.intp)
    return np.arange(len(classes))
