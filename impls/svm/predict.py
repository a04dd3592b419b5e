"""One-against-one voting on a back end's decision values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from impls import shapes
from impls.errors import InputError
from impls.interface import Backend, Floats, Ints, Model, Rows
from impls.svm import kernels
from impls.threads import blocks
from impls.validation import as_dense, as_rows, in_form_of, is_sparse

_CLOSE_CALL = 2e-11  # Of the largest possible Σ|coef·K|: above any back end's rounding error.
_BLOCK_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Predictor:
    """A model on a back end. One that is `kept` for many calls may prepare more than one needs."""

    backend: Backend
    model: Model
    kept: bool = False

    @cached_property
    def packed(self) -> Any:
        """The model as the back end's compiled kernels take it, or None if they do not."""
        pack, vectors = self.backend.fast_path(shapes.Path.PACKED_MODEL), self.model.vectors
        return pack(self.model) if pack and vectors.size and not is_sparse(vectors) else None

    def prediction(self, points: Rows, threads: int) -> "Prediction":
        """Return a prediction for validated points, with nothing worked out yet."""
        model = fitted_to_width(self.model, points.shape[1])
        fitting = self if model is self.model else Predictor(self.backend, model)
        return Prediction(fitting, points, threads)

    def margins(self, points: Rows) -> Floats:
        """Bound each point's rounding error, within which a decision value's sign is unsure."""
        margin, longest = self._margin_terms
        return margin * kernels.largest_values(self.model.kernel, longest, points)

    @cached_property
    def _margin_terms(self) -> tuple[float, Rows]:
        # A pair has one coefficient of each vector at most.
        margin = _CLOSE_CALL * np.abs(self.model.coefficients).max(axis=0).sum()
        vectors = self.model.vectors
        if self.model.kernel.kind in kernels.BOUNDED_KINDS:
            return margin, vectors
        return margin, vectors[np.argsort(kernels.squared_norms(vectors))[-1:]]


class Prediction:
    """Each figure is worked out when it is first asked for: classes need no decision values."""

    def __init__(self, predictor: Predictor, points: Rows, threads: int) -> None:
        self.predictor, self.points, self.threads = predictor, points, threads
        self.backend, self.model = predictor.backend, predictor.model
        # Then one short call does everything, without BLAS or threads.
        self.is_brief = bool(predictor.kept and shapes.are_few(points) and predictor.packed)

    @cached_property
    def labels(self) -> Ints:
        return self.model.labels[self.winners()]

    def winners(self) -> Ints:
        """Return the place of each row's class among the model's labels."""
        model, count, predictor = self.model, self.points.shape[0], self.predictor
        if self.is_brief:
            winners: Ints = self._decide_few(self.points)[1]
            if -1 not in winners.tolist():
                return winners
        else:
            winners = np.full(count, -1, dtype=np.intp)
            if predictor.packed and shapes.suits_float32(model, count, kept=predictor.kept):
                for block in self._blocks(count, 1):
                    points = as_dense(self.points[block])
                    winners[block] = predictor.packed.sure_classes(points, self.threads)
        (unsure,) = (winners < 0).nonzero()
        for block in self._blocks(len(unsure), len(model.rho)):
            points = self.points[block if len(unsure) == count else unsure[block]]
            winners[unsure[block]] = _elect(predictor, points, self._decide(points))
        return winners

    @cached_property
    def decision_values(self) -> Floats:
        """In float64, with a column per pair of classes."""
        parts = [self._decide(self.points[b]) for b in self._blocks(self.points.shape[0], 1)]
        return np.concatenate(parts) if parts[1:] else parts[0]

    def sample(self, most: int) -> "Prediction":
        points = self.points[:: -(-self.points.shape[0] // most)].copy()
        return Prediction(self.predictor, points, self.threads)

    def _blocks(self, rows: int, values_a_row: int) -> list[slice]:
        """Sparse rows may have to be made dense, and many classes have very many pairs."""
        spreads = is_sparse(self.points) and not (
            is_sparse(self.model.vectors) and self._fast(rows)
        )
        return blocks(rows, _BLOCK_VALUES // max(values_a_row, self.points.shape[1] * spreads))

    def _fast(self, rows: int) -> shapes.Path | None:
        paths = shapes.for_decisions(self.model, rows)
        return next((path for path in paths if path in self.backend.fast_paths), None)

    def _decide_few(self, points: Floats) -> tuple[Floats, Ints]:
        decisions, winners = self.predictor.packed.decide_few(
            points, self.predictor.margins(points)
        )
        return decisions, winners

    def _decide(self, points: Rows) -> Floats:
        model, packed = self.model, self.predictor.packed
        with np.errstate(over="ignore", invalid="ignore"):
            if self.predictor.kept and packed and shapes.are_few(points):
                found: ArrayLike = self._decide_few(points)[0]
            elif fast := self.backend.fast_path(self._fast(points.shape[0])):
                found = fast(model, in_form_of(model.vectors, points), self.threads)
            elif packed:
                found = packed.decision_values(as_dense(points), self.threads)
            elif kernel := self.backend.decision_values:
                dense = replace(model, vectors=as_dense(model.vectors))
                found = kernel(dense, as_dense(points), self.threads)
            else:
                raise self.backend.lacks("decision_values")
        decisions = np.asarray(found, dtype=np.float64)
        if not np.isfinite(decisions).all():
            raise InputError("The kernel overflows on these rows. Scale them as the model expects.")
        return decisions


def prediction_for(backend: Backend, model: Model, values: Rows, threads: int = 1) -> Prediction:
    """Validate the input, and return a prediction with nothing worked out yet."""
    return Predictor(backend, model).prediction(as_rows(values), threads)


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


def _elect(predictor: Predictor, points: Rows, decisions: Floats) -> Ints:
    with np.errstate(over="ignore", invalid="ignore"):
        first_wins = np.ascontiguousarray(_first_class_wins(predictor, points, decisions).T)
    classes, pair = len(predictor.model.labels), 0
    votes = np.zeros((classes, len(decisions)), dtype=np.int32)
    for first in range(classes - 1):
        wins = first_wins[pair : (pair := pair + classes - 1 - first)]
        votes[first] += wins.sum(axis=0, dtype=np.int32)
        votes[first + 1 :] += ~wins
    # argmax takes the first of equals: the class listed first in the model.
    winners: Ints = votes.argmax(axis=0)
    return winners


def _first_class_wins(predictor: Predictor, points: Rows, decisions: Floats) -> NDArray[np.bool_]:
    model, wins = predictor.model, decisions > 0
    # On the boundary itself rounding picks the sign, so those rows are summed in libsvm's order.
    close = np.abs(decisions) <= predictor.margins(points)[:, None]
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
