"""From scikit-learn's ways of giving a kernel, weights and labels to the trainer's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from heartclass.estimators.base import Data, Labels, as_input_error, require_choice
from impls.errors import InputError
from impls.interface import KERNEL_KINDS, PRECOMPUTED, Floats, Ints, Kernel, Rows
from impls.svm.kernels import scale_gamma
from impls.validation import require_count


def kernel_for(points: Rows, name: Any, gamma: float | str, coef0: float, degree: int) -> Kernel:
    require_count("degree", degree, least=0)
    if callable(name) or name == PRECOMPUTED:
        return Kernel(PRECOMPUTED)
    require_choice("kernel", name, ("poly", *KERNEL_KINDS, PRECOMPUTED))
    if gamma == "auto":
        gamma = 1.0 / int(points.shape[1])
    elif gamma == "scale":
        gamma = scale_gamma(points)
    elif isinstance(gamma, str):
        raise InputError(f"gamma must be a number, 'scale' or 'auto', got {gamma!r}.")
    return Kernel("polynomial" if name == "poly" else name, gamma, coef0, int(degree))


def class_weights(
    given: Mapping[Any, float] | str | None, classes: Labels, numbers: Ints
) -> Floats:
    if given == "balanced":
        return len(numbers) / (len(classes) * np.bincount(numbers))
    if given is None:
        return np.ones(len(classes))
    if not isinstance(given, Mapping):
        raise InputError(f"class_weight must be a dict or 'balanced', got {given!r}.")
    names = classes.tolist()
    # A fold may lack a class, but a weight for no class beside one without is a slip.
    if (unknown := set(given) - set(names)) and set(names) - set(given):
        raise InputError(f"class_weight names {sorted(unknown)}, which y does not hold.")
    return np.array([given.get(name, 1.0) for name in names], dtype=np.float64)


def row_weights(given: Data, numbers: Ints) -> Floats | None:
    if given is None:
        return None
    with as_input_error():
        listed = np.full(len(numbers), given) if np.isscalar(given) else given
        weights: Floats = check_array(
            listed, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
        )
    if weights.shape != numbers.shape:
        raise InputError(f"sample_weight has shape {weights.shape}, expected {numbers.shape}.")
    if not (weights > 0).any():
        raise InputError("Every sample_weight is zero or negative.")
    if np.ptp(numbers) and not np.ptp(numbers[weights > 0]):
        raise InputError("The rows with a positive sample_weight hold one class only.")
    return None if (weights == 1).all() else weights


def libsvm_labels(classes: Labels) -> Ints:
    """Whole numbers stand for themselves, so that libsvm gives the same labels from the file."""
    if classes.dtype.kind in "iuf" and np.abs(classes.astype(np.float64)).max() < 2**31:
        return classes.astype(np.intp)
    return np.arange(len(classes))
