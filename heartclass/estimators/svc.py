"""The SVM as a scikit-learn classifier that reads and writes libsvm's models."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from heartclass.estimators import svc_inputs
from heartclass.estimators.base import (
    Data,
    Labels,
    as_input_error,
    class_numbers,
    is_plain,
    require_choice,
    unchanged_on_failure,
)
from heartclass.estimators.svc_attributes import SvcAttributes
from heartclass.io.model_files import read_model, write_model
from heartclass.models import StoredModel
from heartclass.thread_limit import thread_limit
from impls.errors import InputError
from impls.interface import PRECOMPUTED, Floats, Ints, Rows
from impls.svm.class_order import pairs_in_order
from impls.svm.predict import Prediction, Predictor, class_pairs
from impls.svm.train import train
from impls.validation import as_dense, as_points, as_rows, require_count

_PROBABILITIES = "For probabilities, use CalibratedClassifierCV(SVC(), ensemble=False)."
Figure = TypeVar("Figure")


class SVC(ClassifierMixin, SvcAttributes):
    """A support vector classifier (libsvm's C-SVC), in place of scikit-learn's `SVC`.

    Several classes are handled one against one. It also reads and writes libsvm's model files.

    Parameters
    ----------
    kernel : {"rbf", "linear", "poly", "sigmoid", "precomputed"} or callable, default="rbf"
        A callable takes two collections of rows and returns their kernel matrix.
    C : float, default=1.0
        The cost of a margin violation. Lower values give a smoother boundary.
    gamma : {"scale", "auto"} or float, default="scale"
        The kernel's coefficient. "scale" is 1 / (n_features · X.var()), and "auto" 1 / n_features.
    degree : int, default=3
        The degree of the polynomial kernel.
    coef0 : float, default=0.0
        The constant in the polynomial and sigmoid kernels.
    shrinking : bool, default=True
        Whether the solver may set aside rows that are at their bounds, which saves time.
    probability : bool, default=False
        It must stay false. For probabilities, use `CalibratedClassifierCV(SVC(), ensemble=False)`.
    tol : float, default=1e-3
        The violation of the optimality conditions at which the solver stops.
    cache_size : float, default=200
        The size of the cache of kernel rows, in MB.
    class_weight : dict or "balanced", optional
        Each class's factor on `C`. "balanced" is inversely proportional to the class's size.
    verbose : bool, default=False
        Whether `fit` prints the numbers of support vectors and of steps.
    max_iter : int, default=-1
        The most steps for each pair of classes, or −1 for no limit of yours.
    decision_function_shape : {"ovr", "ovo"}, default="ovr"
        Whether `decision_function` has a column per class or per pair of classes.
    break_ties : bool, default=False
        Whether a tied vote goes to the highest score, rather than to the first class.
    random_state : None
        It has no effect, since nothing is random.
    backend : str, default="auto"
        The implementation: "python", "numpy", "numba", "cython", "libsvm" or an installed plug-in.
        "auto" is the first of "cython", "numba" and "numpy" that loads.
    threads : int, optional
        The number of threads, which never changes a result. By default it is the cores that the
        process may use, within `OMP_NUM_THREADS` and the share of a joblib worker.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted.
    support_ : ndarray of shape (n_vectors,)
        The row numbers of the support vectors. A loaded model has none.
    n_iter_ : ndarray of shape (n_pairs,)
        The solver's steps for each pair of classes.
    fit_status_ : int
        0 if every pair converged, and 1 otherwise.

    Notes
    -----
    A fitted model uses the order of `classes_` for its attributes, for tied votes, for
    `decision_values` and in the file that it saves. A loaded model keeps its file's order for tied
    votes and `decision_values`, as libsvm does. These things differ from scikit-learn:

    - There is no ``probability=True``, which scikit-learn 1.9 deprecates.
    - `support_vectors_`, `dual_coef_` and `coef_` are always dense, since existing programs rely on
      that. Sparse input is accepted everywhere.
    - A class whose rows all have weight 0 cannot be predicted, and is left out of `classes_`.
    - The "libsvm" back end refuses `sample_weight` and `max_iter`, and does not notice Ctrl-C,
      since libsvm's C interface supports none of them.
    - Only "numba", "cython" and "libsvm" shrink. All solutions agree within `tol`.
    - A model with a precomputed or callable kernel has no support vectors to save. Pickle it.

    Like scikit-learn's own, this class fails the two checks of `check_estimator` that equate
    weights with repeated rows. ``gamma="scale"`` ignores the weights, and training stops at `tol`.

    Examples
    --------
    >>> from heartclass import SVC
    >>> X, y = [[0.0, 0.0], [1.0, 0.0], [4.0, 4.0], [5.0, 4.0]], list("NNVV")
    >>> SVC(C=10, gamma=0.1).fit(X, y).predict([[0.5, 1.0], [4.0, 3.0]]).tolist()
    ['N', 'V']
    """

    def __init__(
        self,
        *,
        kernel: str | Callable[[Data, Data], Data] = "rbf",
        C: float = 1.0,
        gamma: float | str = "scale",
        degree: int = 3,
        coef0: float = 0.0,
        shrinking: bool = True,
        probability: bool | str = False,
        tol: float = 1e-3,
        cache_size: float = 200,
        class_weight: Mapping[Any, float] | str | None = None,
        verbose: bool | int = False,
        max_iter: int = -1,
        decision_function_shape: str = "ovr",
        break_ties: bool = False,
        random_state: Any = None,
        backend: str = "auto",
        threads: int | None = None,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.shrinking = shrinking
        self.probability = probability
        self.tol = tol
        self.cache_size = cache_size
        self.class_weight = class_weight
        self.verbose = verbose
        self.max_iter = max_iter
        self.decision_function_shape = decision_function_shape
        self.break_ties = break_ties
        self.random_state = random_state
        self.backend = backend
        self.threads = threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.kernel == PRECOMPUTED
        return tags

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Train the SVM.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,)
            Their classes, as numbers or strings.
        sample_weight : array-like of shape (n_samples,), optional
            Each row's factor on `C`.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        self._check_options()
        backend = self._checked_backend()
        # BLAS rounds differently on several threads, so the solver shares out its products itself.
        with unchanged_on_failure(self), thread_limit(1):
            points, numbers = self._training_rows(X, y)
            codes = svc_inputs.libsvm_labels(self.classes_)
            kernel = svc_inputs.kernel_for(points, self.kernel, self.gamma, self.coef0, self.degree)
            weights = svc_inputs.class_weights(self.class_weight, self.classes_, numbers)
            training = train(
                backend,
                as_dense(points) if kernel.kind == PRECOMPUTED else points,
                codes[numbers],
                kernel,
                cost=self.C,
                class_weights=dict(zip(codes.tolist(), weights.tolist(), strict=True)),
                row_weights=svc_inputs.row_weights(sample_weight, numbers),
                sort_classes=True,
                tolerance=self.tol,
                max_steps=None if self.max_iter == -1 else int(self.max_iter),
                shrinking=bool(self.shrinking),
                cache_mb=self.cache_size,
                threads=self._threads_for(len(numbers)),
                warn=self._warn_of_step_limit,
            )
            kept = np.searchsorted(codes, training.model.labels)
            columns = tuple(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
            stored = StoredModel("the model", training.model, points.shape[1], columns)
            self._adopt(replace(stored, classes=tuple(self.classes_[kept].tolist())))
            self._by_matrix = kernel.kind == PRECOMPUTED
            self.support_, self.class_weight_ = training.support, weights[kept]
            self.n_iter_, self.fit_status_ = training.steps, int(not training.converged)
            self.shape_fit_ = (len(numbers), getattr(self, "n_features_in_", 0))
        if self.verbose:
            print(f"{len(self.support_)} support vectors, after {self.n_iter_.sum()} steps.")
        return self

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
        self._require_fitted()
        if self.break_ties and self.decision_function_shape == "ovo":
            raise InputError("break_ties must be False with decision_function_shape='ovo'.")
        if self.break_ties and len(self.classes_) > 2:
            return np.asarray(self.classes_[self.decision_function(X).argmax(axis=1)])
        return self.classes_[self._class_numbers[self._predicted(X, Prediction.winners)]]

    def decision_values(self, X: Data) -> Floats:
        """Compute the decision values as libsvm does.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            The rows to ask about.

        Returns
        -------
        ndarray of shape (n_queries, n_pairs)
            In the model file's order of classes. A positive value votes for a pair's first.
        """
        return self._predicted(X, lambda prediction: prediction.decision_values)

    def decision_function(self, X: Data) -> Floats:
        """Compute the scores as scikit-learn does.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            The rows to ask about.

        Returns
        -------
        ndarray of shape (n_queries,), (n_queries, n_classes) or (n_queries, n_pairs)
            In the order of `classes_`. Of two classes, a positive score means the second.
        """
        values, count = self.decision_values(X), len(self.classes_)
        pairs, signs = pairs_in_order(np.argsort(self._class_numbers))
        decisions = values[:, pairs] * signs
        if count == 2:
            return -decisions[:, 0]
        if self.decision_function_shape == "ovo":
            return decisions
        votes, margins = np.zeros((2, count, len(decisions)))
        for decision, (first, second) in zip(
            decisions.T, class_pairs(self._stored.model), strict=True
        ):
            votes[first] += decision >= 0
            votes[second] += decision < 0
            margins[first] += decision
            margins[second] -= decision
        # Margins stay within a third of a vote, so they only rank equal votes.
        scores: Floats = (votes + margins / (np.abs(margins) + 1) / 3).T
        return scores

    @property
    def predict_proba(self) -> None:
        """Not available. Use `CalibratedClassifierCV(SVC(), ensemble=False)`."""
        raise AttributeError(f"SVC has no predict_proba. {_PROBABILITIES}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as libsvm's text, with its columns and classes in a JSON file beside it.

        Parameters
        ----------
        path : str or path-like
            The model file. The other gets the same name with ".json" added.
        """
        check_is_fitted(self)
        if self._by_matrix:
            raise InputError("A model with a precomputed or callable kernel can only be pickled.")
        write_model(self._stored, Path(path))

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, backend: str = "auto", threads: int | None = None
    ) -> Self:
        """Read a model that `save`, `heartclass train` or libsvm wrote.

        Parameters
        ----------
        path : str or path-like
            The model file.
        backend : str, default="auto"
            The implementation to predict with.
        threads : int, optional
            The number of threads, by default the cores that the process may use.

        Returns
        -------
        SVC
            It warns with `DistantInputWarning` if it is given rows far from all its vectors.
        """
        stored = read_model(Path(path))
        kind, gamma, coef0, degree = stored.model.kernel
        loaded = cls(kernel=kind, gamma=gamma or "scale", coef0=coef0, degree=degree)
        loaded.set_params(backend=backend, threads=threads)
        loaded._adopt(stored)
        loaded._by_matrix, loaded.n_features_in_ = False, stored.model.vectors.shape[1]
        return loaded

    def _check_options(self) -> None:
        if self.probability and self.probability != "deprecated":  # scikit-learn 1.9's default.
            raise InputError(f"probability=True is not supported. {_PROBABILITIES}")
        require_choice("decision_function_shape", self.decision_function_shape, ("ovr", "ovo"))
        require_choice("shrinking", self.shrinking, (True, False))
        require_choice("break_ties", self.break_ties, (True, False))
        if self.max_iter != -1:
            require_count("max_iter, unless −1,", self.max_iter)

    def _warn_of_step_limit(self) -> None:
        warnings.warn(
            f"Solver terminated early (max_iter={self.max_iter}). Scale the inputs or lower C.",
            ConvergenceWarning,
            stacklevel=4,
        )

    def _training_rows(self, X: Data, y: Data) -> tuple[Rows, Ints]:
        if not callable(self.kernel):
            self._examples_seen = None
            return self._examples(X, y)
        # A kernel of the user's may take strings or graphs, so X is its business alone.
        for stale in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(stale, None)
        if len(getattr(X, "shape", ())) == 2:
            self.n_features_in_ = X.shape[1]
        with as_input_error():
            self.classes_, numbers = class_numbers(column_or_1d(y, warn=True))
        self._examples_seen = X
        return as_points(as_dense(self.kernel(X, X)), len(numbers)), numbers

    def _adopt(self, stored: StoredModel) -> None:
        self._stored = stored
        names = stored.class_names(stored.model.labels)
        dtype = self.classes_.dtype if hasattr(self, "classes_") else None
        self.classes_, self._class_numbers = np.unique(np.array(names, dtype), return_inverse=True)

    def _predicted(self, X: Data, figure: Callable[[Prediction], Figure]) -> Figure:
        self._require_fitted()
        stored, loaded = self._stored, not hasattr(self, "support_")
        points = self._loaded_points(X) if loaded else self._fitted_points(X)
        predictor = self._prepared(
            stored, lambda backend: Predictor(backend, stored.model, kept=True)
        )
        prediction = predictor.prediction(points, self._threads_for(points.shape[0]))
        with nullcontext() if prediction.is_brief else self._running():
            if loaded:
                stored.warn_if_distant(prediction, "the rows")
            return figure(prediction)

    def _fitted_points(self, X: Data) -> Rows:
        if callable(self.kernel) and self._examples_seen is not None:
            values = as_points(as_dense(self.kernel(X, self._examples_seen)), self.shape_fit_[0])
        else:
            values = self._rows(X)
        if not self._by_matrix:
            return values
        return as_rows(values[:, self.support_ if len(self.support_) else [0]])

    def _loaded_points(self, X: Data) -> Rows:
        expected = self._stored.columns
        if expected and hasattr(X, "columns") and tuple(X.columns) != expected:
            raise InputError(f"{self._stored.name} expects the columns {', '.join(expected)}.")
        with as_input_error():
            values = X if is_plain(X) else check_array(X, accept_sparse="csr", dtype=np.float64)
        self._stored.require_width(values.shape[1])
        return as_rows(values)
