"""The attributes of a fitted SVC, in scikit-learn's layout and signs rather than libsvm's."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from heartclass.estimators.base import BackendEstimator
from heartclass.models import StoredModel
from impls.interface import Floats, Ints, Model
from impls.svm.class_order import model_in_order
from impls.svm.predict import class_pairs, pair_terms
from impls.validation import as_dense


class SvcAttributes(BackendEstimator):
    _stored: StoredModel
    _class_numbers: Ints  # The place in `classes_` of each of the model's labels.
    _by_matrix: bool  # Whether the kernel is precomputed or a callable.

    @property
    def support_vectors_(self) -> Floats:
        """The support vectors, by class. They are dense even where the model keeps them sparse."""
        vectors = self._sorted_model.vectors
        return np.empty((0, 0)) if self._by_matrix else as_dense(vectors)

    @property
    def n_support_(self) -> Ints:
        """The number of support vectors of each class."""
        return self._sorted_model.vectors_per_class

    @property
    def dual_coef_(self) -> Floats:
        """The coefficients y·α, of shape (n_classes − 1, n_vectors), in scikit-learn's layout."""
        return self._sorted_model.coefficients * self._sign

    @property
    def intercept_(self) -> Floats:
        """The constant in the decision function of each pair of classes."""
        return self._sorted_model.rho * -self._sign

    @property
    def coef_(self) -> Floats:
        """The weight of each column for each pair of classes. Only a linear kernel has them."""
        model = self._sorted_model
        if model.kernel.kind != "linear" or self._by_matrix:
            raise AttributeError("coef_ exists only for a linear kernel.")
        terms = (pair_terms(model, *pair) for pair in class_pairs(model))
        weights: Floats = (
            np.array([coefficients @ model.vectors[rows] for rows, coefficients in terms])
            * self._sign
        )
        weights.flags.writeable = False  # A change would not reach the model.
        return weights

    @property
    def _sorted_model(self) -> Model:
        """A loaded file keeps its own order for tied votes, but attributes follow `classes_`."""
        check_is_fitted(self)
        return model_in_order(self._stored.model, np.argsort(self._class_numbers))

    @property
    def _sign(self) -> int:
        """Of two classes, scikit-learn counts the second as positive."""
        return -1 if len(self.classes_) == 2 else 1
