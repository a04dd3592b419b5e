"""Noticing rows that the solver cannot tell apart, because it keeps kernel values in float32."""

import numpy as np

from impls.interface import Floats, Model
from impls.svm import kernels
from impls.validation import as_dense

_FLOAT32_EPSILON = 2.0**-23
# Rounding that moves a decision value by less than this share of the margin is harmless.
_HARMLESS_ERROR = 0.1
# A squared distance is a sum of four kernel values, so a few of their last digits hide it.
_UNRESOLVED = 4 * _FLOAT32_EPSILON
_SAMPLED_VECTORS = 64


def is_unresolved(model: Model, diagonal: Floats) -> bool:
    """Tell whether rounding both matters to the model, and hides the gap between its classes.

    `diagonal` holds K(v, v) for each support vector v. The gap is hidden if most vectors are, in
    the kernel's feature space, within rounding of a different vector of another class.
    """
    if _FLOAT32_EPSILON * np.linalg.norm(model.coefficients * diagonal) <= _HARMLESS_ERROR:
        return False
    sample = np.unique(np.linspace(0, len(diagonal) - 1, _SAMPLED_VECTORS).astype(np.intp))
    vectors, diagonal = as_dense(model.vectors[sample]), diagonal[sample]
    classes = np.repeat(model.labels, model.vectors_per_class)[sample]
    has_hidden_gap = []
    for vector, own_value, own_class in zip(vectors, diagonal, classes, strict=True):
        squared_gaps = diagonal + own_value - 2 * kernels.against_row(model.kernel, vectors, vector)
        are_rivals = (classes != own_class) & (vectors != vector).any(axis=1)
        has_hidden_gap.append((abs(squared_gaps[are_rivals]) <= _UNRESOLVED * abs(own_value)).any())
    return bool(np.mean(has_hidden_gap) > 0.5)
