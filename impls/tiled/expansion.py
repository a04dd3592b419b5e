"""RBF classes from the decision function's Taylor series about one centre, with a proven bound.

Most rows are far from the boundaries, and are settled without a kernel value. docs/error-bounds.md
has the proof, in which the coefficients are scaled to at most 1.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from impls import rules
from impls.interface import Floats, Ints, Model
from impls.threads import map_in_threads
from impls.tiled.buffers import Kernels, query_blocks
from impls.tiled.lifting import Lift
from impls.tiled.screening import ROUNDOFF, Screen

_SAMPLE_ROWS = 64
# At t = 1 the bound is 0.28 of the function's norm, which few decision values exceed.
_MAX_TYPICAL_T = 1.0
# Costs are counted in float32 multiply-adds. These were measured on an AMD EPYC (Zen 3).
_COST_OF_A_POWER, _COST_OF_A_COLUMN, _COST_OF_A_CALL = 8, 60, 4_000_000
_COST_OF_A_FLOAT64_TERM = 6
_MAX_SHARE_AT_RISK = 0.2  # Of the plain cost, for a series that then settles nothing.
_FLOAT64_ERROR = 1e-9  # Of Σ|coef|. It covers the moments, and what counts as a close call.


class _Series(NamedTuple):
    lift: Lift
    terms: NDArray[np.float32]  # By pair. Its lower triangle multiplies (z, 1) by itself.
    kept_squares: Floats  # The squared norm in feature space of each pair's terms.
    rounding: float


class Expansion:
    """What it learns of a model is kept, and threads may share it."""

    def __init__(self, kernels: Kernels, model: Model, screen: Screen) -> None:
        self._kernels, self._model, self._screen = kernels, model, screen

    def settle(self, points: Floats, winners: Ints, threads: int) -> bool:
        """Fill in the class numbers that the bound proves. Return False if too few would pay."""
        (vectors, width), pairs = self._model.vectors.shape, len(self._model.rho)
        per_value = width + _COST_OF_A_POWER + len(self._model.labels)
        plain = len(points) * vectors * per_value
        of_moments = _COST_OF_A_CALL + _COST_OF_A_FLOAT64_TERM * pairs * vectors * width**2
        of_rows = len(points) * width * (pairs * width + _COST_OF_A_COLUMN)
        of_norms = 0 if "_squared_norms" in vars(self) else vectors**2 * (per_value + pairs) // 2
        if of_moments > _MAX_SHARE_AT_RISK * plain or 2 * (of_rows + of_norms) > plain:
            return False
        sample = points[:: len(points) // _SAMPLE_ROWS + 1].copy()
        if (series := self._series_for(sample)) is None:
            return False
        # A trained model's squared norm is at most Σ|coef|, and the bundled one's is half of that.
        norms = self._sums / 2 / self._screen.largest if of_norms else self._squared_norms
        tried = winners[: len(sample)].copy()
        self._settle(series, norms, sample, tried, 1)
        if np.count_nonzero(tried >= 0) * plain <= len(sample) * (of_rows + of_norms):
            return False
        self._settle(series, self._squared_norms, points, winners, threads)
        return True

    def _settle(
        self, series: _Series, squared_norms: Floats, points: Floats, winners: Ints, threads: int
    ) -> None:
        rests = np.sqrt((squared_norms - series.kept_squares).clip(0)) * 1.001
        given = series.terms, self._screen.rho, rests.astype(np.float32), series.rounding
        classes, lanes = len(self._model.labels), 2 * self._kernels.LANES

        def settle(block: slice) -> None:
            lifted = series.lift.points(points[block])
            self._kernels.settle_by_series(lifted, classes, *given, winners[block])

        map_in_threads(settle, query_blocks(len(points), points.shape[1], lanes, threads), threads)

    def _series_for(self, sample: Floats) -> _Series | None:
        """Expand about a sample's mean, if that is near enough to most of it."""
        model, width, ln2 = self._model, sample.shape[1], np.log(2)
        centre, rate = sample.sum(axis=0) / len(sample), float(model.kernel.gamma / ln2)
        lift = Lift(self._kernels, centre, 2 * rate, -rate, np.float32)
        is_near = -2 * ln2 * lift.points(sample)[:, width] <= _MAX_TYPICAL_T
        if 4 * np.count_nonzero(is_near) < len(sample):
            return None
        lifted = Lift(self._kernels, centre, 2 * rate, -rate).rows(model.vectors)
        places = lifted[:, :-1]  # From the centre, and then a 1.
        weights = self._by_pair * np.exp2(lifted[:, -1])
        moments = (weights[:, None, :] * np.ascontiguousarray(places.T)) @ places
        terms = (moments * self._factors[0]).astype(np.float32)
        kept_squares = np.einsum("pij,ij->p", moments**2, self._factors[1])
        size = np.sqrt(np.einsum("pij,pij->p", terms, terms).max())
        rounding = 5 * ((2 * width + 10) * ROUNDOFF + rules.SHORT_SERIES_ERROR) * size
        return _Series(lift, terms, kept_squares, float(rounding + self._least_margin))

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """From the moments to the series's terms, and from their squares to its squared norm."""
        width, ln2 = self._model.vectors.shape[1], np.log(2)
        to_terms, to_norm = np.tri(width + 1) * ln2**2, np.full((width + 1, width + 1), ln2**2 / 2)
        np.fill_diagonal(to_terms, ln2**2 / 2)
        to_terms[-1], to_norm[-1], to_norm[:, -1] = ln2, ln2 / 2, ln2 / 2
        to_terms[-1, -1] = to_norm[-1, -1] = 1
        return to_terms, to_norm

    @cached_property
    def _by_pair(self) -> Floats:
        """Each pair's coefficient for every vector."""
        model, classes = self._model, len(self._model.labels)
        spans = list(map(slice, model.class_starts, model.class_starts[1:]))
        table = np.zeros((len(model.rho), len(model.vectors)))
        pairs = ((a, b) for a in range(classes) for b in range(a + 1, classes))
        for row, (a, b) in zip(table, pairs, strict=True):
            row[spans[a]] = model.coefficients[b - 1, spans[a]]
            row[spans[b]] = model.coefficients[a, spans[b]]
        return table / self._screen.largest

    @cached_property
    def _sums(self) -> Floats:
        return np.asarray(np.abs(self._by_pair).sum(axis=1))

    @cached_property
    def _least_margin(self) -> float:
        return float(self._screen.margins.max() + _FLOAT64_ERROR * self._sums.sum())

    @cached_property
    def _squared_norms(self) -> Floats:
        """Bound each pair's Σ coef·coef·K from above, which takes half of the kernel matrix."""
        screen = self._screen
        lifted = screen.lift.points(self._model.vectors)
        weights: Any = np.vstack([self._by_pair, screen.weights[-1]], dtype=np.float32)
        sums = np.empty((len(lifted), len(weights)))
        self._kernels.symmetric_sums(lifted, screen.vectors, weights, sums)
        errors = sums[:, -1] * (1 - screen.growth * lifted[:, -2])
        norms = np.einsum("pi,ip->p", self._by_pair, sums[:, :-1])
        return np.asarray(norms + np.abs(self._by_pair) @ errors + _FLOAT64_ERROR * self._sums**2)
