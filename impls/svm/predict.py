"""One-against-one voting on a back end's decision values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from impls import shapes
from impls.errors import InputError
from impls.interface import Backend, Floats, Ints, Model, Rows
from impls.svm import kernels
from impls.threads import blocks
from impls.validation import as_dense, as_rows, in_form_of, is_sparse

_CLOSE_CALL = 2e-11  # Of the largest possible Σ|coef·K|: above any back end's rounding error.
_BLOCK_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Prediction:
    """Each figure is worked out when it is first asked for: classes need no decision values."""

    backend: Backend
    model: Model
    points: Rows
    threads: int

    @cached_property
    def labels(self) -> Ints:
        model, count = self.model, self.points.shape[0]
        screen = self.backend.fast_path(shapes.for_classes(model, count))
        winners = np.full(count, -1, dtype=np.intp)
        if screen:
            for block in self._blocks(count, 1):
                winners[block] = screen(model, as_dense(self.points[block]), self.threads)
        unsure = np.flatnonzero(winners < 0)
        for block in self._blocks(len(unsure), len(model.rho)):
            points = self.points[block if len(unsure) == count else unsure[block]]
            winners[unsure[block]] = _elect(model, points, self._decide(points))
        return model.labels[winners]

    @cached_property
    def decision_values(self) -> Floats:
        """In float64, with a column per pair of classes."""
        parts = [self._decide(self.points[b]) for b in self._blocks(self.points.shape[0], 1)]
        return np.concatenate(parts) if parts[1:] else parts[0]

    def sample(self, most: int) -> "Prediction":
        return replace(self, points=self.points[:: -(-self.points.shape[0] // most)].copy())

    def _blocks(self, rows: int, values_a_row: int) -> list[slice]:
        """Sparse rows may have to be made dense, and many classes have very many pairs."""
        spreads = is_sparse(self.points) and not (
            is_sparse(self.model.vectors) and self._fast(rows)
        )
        return blocks(rows, _BLOCK_VALUES // max(values_a_row, self.points.shape[1] * spreads))

    def _fast(self, rows: int) -> shapes.Path | None:
        paths = shapes.for_decisions(self.model, rows)
        return next((path for path in paths if path in self.backend.fast_paths), None)

    def _decide(self, points: Rows) -> Floats:
        model, kernel = self.model, self.backend.fast_path(self._fast(points.shape[0]))
        if kernel is None:
            model, kernel = (
                replace(model, vectors=as_dense(model.vectors)),
                self.backend.decision_values,
            )
        if kernel is None:
            raise self.backend.lacks("decision_values")
        with np.errstate(over="ignore", invalid="ignore"):
            found = kernel(model, in_form_of(model.vectors, points), self.threads)
        decisions = np.asarray(found, dtype=np.float64)
        if not np.isfinite(decisions).all():
            raise InputError("The kernel overflows on these rows. Scale them as the model expects.")
        return decisions


def prediction_for(backend: Backend, model: Model, values: Rows, threads: int = 1) -> Prediction:
    """Validate the input, and return a prediction with nothing worked out yet."""
    points = as_rows(values)
    return Prediction(backend, fitted_to_width(model, points.shape[1]), points, threads)


def predict(backend: Backend, model: Model, values: Rows, threads: int = 1) -> Prediction:
    """Return a prediction with its labels worked out."""
    prediction = prediction_for(backend, model, values, threads)
    prediction.labels  # noqa: B018
    return prediction


def class_pairs(model: Model) -> Iterator[tuple[int, int]]:
    return combinations(range(len(model.labels)), 2)


def pair_terms(model: Model, first: int, second: int) -> tuple[Ints, Floats]:
    """Return the numbers of a pair's vectors, and their coefficients."""
    starts = model.class_starts
    of_first, other = (np.arange(starts[c], starts[c + 1]) for c in (first, second))
    weights = model.coefficients[second - 1, of_first], model.coefficients[first, other]
    return np.concatenate([of_first, other]), np.concatenate(weights)


def fitted_to_width(model: Model, width: int) -> Model:
    """Restore trailing zero features, which a model file may leave out."""
    missing = width - model.vectors.shape[1]
    if missing < 0:
        raise InputError(f"The rows have {width} columns, the model has {width - missing}.")
    if missing == 0:
        return model
    if not is_sparse(model.vectors):
        return replace(model, vectors=np.pad(model.vectors, ((0, 0), (0, missing))))
    wider = model.vectors.copy()
    wider.resize(wider.shape[0], width)
    return replace(model, vectors=wider)


def decision_scales(model: Model, row: Floats) -> Floats:
    """Return one row's Σ|coef·K| for each pair, at least 1, as the scale of its decision values."""
    model = fitted_to_width(model, len(row))
    values = kernels.against_row(model.kernel, model.vectors, row)
    terms = (pair_terms(model, *pair) for pair in class_pairs(model))
    return np.maximum([np.abs(weights * values[numbers]).sum() for numbers, weights in terms], 1.0)


def _elect(model: Model, points: Rows, decisions: Floats) -> Ints:
    with np.errstate(over="ignore", invalid="ignore"):
        first_wins = np.ascontiguousarray(_first_class_wins(model, points, decisions).T)
    classes, pair = len(model.labels), 0
    votes = np.zeros((classes, len(decisions)), dtype=np.int32)
    for first in range(classes - 1):
        wins = first_wins[pair : (pair := pair + classes - 1 - first)]
        votes[first] += wins.sum(axis=0, dtype=np.int32)
        votes[first + 1 :] += ~wins
    # argmax takes the first of equals: the class listed first in the model.
    winners: Ints = votes.argmax(axis=0)
    return winners


def _first_class_wins(model: Model, points: Rows, decisions: Floats) -> NDArray[np.bool_]:
    wins = decisions > 0
    # On the boundary itself rounding picks the sign, so those rows are summed in libsvm's order.
    bounds = kernels.largest_values(model.kernel, model.vectors, points)
    # A pair has one coefficient of each vector at most.
    margin = _CLOSE_CALL * np.abs(model.coefficients).max(axis=0).sum()
    close = np.abs(decisions) <= margin * bounds[:, None]
    if not close.any():
        return wins
    firsts, seconds = np.triu_indices(len(model.labels), 1)
    for row in np.flatnonzero(close.any(axis=1)):
        values = kernels.against_row(model.kernel, model.vectors, as_dense(points[[row]])[0])
        for pair in np.flatnonzero(close[row]):
            numbers, weights = pair_terms(model, firsts[pair], seconds[pair])
            total = np.cumsum(np.append(0.0, weights * values[numbers]))[-1]
            wins[row, pair] = total - model.rho[pair] > 0
    return wins
