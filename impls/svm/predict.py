"""One-against-one voting on a back end's decision values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from impls.errors import InputError
from impls.interface import Backend, Floats, Ints, Model
from impls.svm import kernels
from impls.validation import as_points

_CLOSE_CALL = 2e-11  # Of the largest possible Σ|coef·K|: above any back end's rounding error.


@dataclass(frozen=True, eq=False)
class Prediction:
    labels: Ints
    decision_values: Floats  # One column per pair of classes.


def predict(backend: Backend, model: Model, values: ArrayLike, threads: int = 1) -> Prediction:
    if backend.decision_values is None:
        raise backend.lacks("decision_values")
    points = as_points(values)
    model = fitted_to_width(model, points.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        decisions = np.asarray(backend.decision_values(model, points, threads), dtype=np.float64)
        if not np.isfinite(decisions).all():
            raise InputError("The kernel overflows on these rows. Scale them as the model expects.")
        first_wins = _first_class_wins(model, points, decisions)
    votes = np.zeros((len(model.labels), len(points)), dtype=np.int32)
    for pair, (first, second) in enumerate(class_pairs(model)):
        votes[first] += first_wins[:, pair]
        votes[second] += ~first_wins[:, pair]
    # argmax takes the first of equals: the class listed first in the model.
    return Prediction(model.labels[votes.argmax(axis=0)], decisions)


def class_pairs(model: Model) -> Iterator[tuple[int, int]]:
    return combinations(range(len(model.labels)), 2)


def pair_terms(model: Model) -> Iterator[tuple[Ints, Floats]]:
    """For each pair of classes, its vectors' numbers and their coefficients."""
    starts = model.class_starts
    for first, second in class_pairs(model):
        own, other = (np.arange(starts[c], starts[c + 1]) for c in (first, second))
        weights = model.coefficients[second - 1, own], model.coefficients[first, other]
        yield np.concatenate([own, other]), np.concatenate(weights)


def fitted_to_width(model: Model, width: int) -> Model:
    """Restore trailing zero features, which a model file may leave out."""
    missing = width - model.vectors.shape[1]
    if missing < 0:
        raise InputError(f"The rows have {width} columns, the model has {width - missing}.")
    if missing == 0:
        return model
    return replace(model, vectors=np.pad(model.vectors, ((0, 0), (0, missing))))


def decision_scales(model: Model, row: Floats) -> Floats:
    """Σ|coef·K| of one row for each pair, at least 1: the yardstick for decision values."""
    model = fitted_to_width(model, len(row))
    values = kernels.against_row(model.kernel, model.vectors, row)
    sums = [np.abs(weights * values[numbers]).sum() for numbers, weights in pair_terms(model)]
    return np.maximum(sums, 1.0)


def _first_class_wins(model: Model, points: Floats, decisions: Floats) -> NDArray[np.bool_]:
    wins = decisions > 0
    # On the boundary itself rounding picks the sign, so those rows are summed in libsvm's order.
    bounds = kernels.largest_values(model.kernel, model.vectors, points)
    margin = _CLOSE_CALL * np.abs(model.coefficients).sum()
    close = np.abs(decisions) <= margin * bounds[:, None]
    if not close.any():
        return wins
    terms = list(pair_terms(model))
    for row in np.flatnonzero(close.any(axis=1)):
        values = kernels.against_row(model.kernel, model.vectors, points[row])
        for pair in np.flatnonzero(close[row]):
            numbers, weights = terms[pair]
            total = np.cumsum(np.append(0.0, weights * values[numbers]))[-1]
            wins[row, pair] = total - model.rho[pair] > 0
    return wins
