"""RBF classes from the decision function's Taylor series about one centre, with a proven bound.

Most rows are far from the boundaries, and are settled without a kernel value. docs/error-bounds.md
has the proof, in which the coefficients are scaled to at most 1.
"""

from functools import cached_property, lru_cache
from math import log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from impls import rules
from impls.interface import Floats, Ints, Model
from impls.threads import map_in_threads
from impls.tiled.buffers import Kernels, query_blocks
from impls.tiled.lifting import Lift
from impls.tiled.screening import ROUNDOFF, Screen

_LN2 = log(2)
_SAMPLE_ROWS = 64
# At t = 1 the bound is 0.28 of the function's norm, which few decision values exceed.
_MAX_TYPICAL_T = 1.0
# Costs are counted in float32 multiply-adds. These were measured on an AMD EPYC (Zen 3).
_COST_OF_A_POWER, _COST_OF_A_COLUMN, _COST_OF_A_CALL = 8, 40, 2_000_000
_COST_OF_A_FLOAT64_TERM = 2
_MAX_SHARE_AT_RISK = 0.2  # Of the plain cost, for a series that then settles nothing.
_FLOAT64_ERROR = 1e-9  # For each vector. It covers the moments, and what counts as a close call.


class _Series(NamedTuple):
    lift: Lift
    sample: NDArray[np.float32]  # Lifted.
    terms: NDArray[np.float32]  # By pair. Its lower triangle multiplies (z, 1) by itself.
    kept_squares: Floats  # The squared norm in feature space of each pair's terms.
    rounding: float


class Expansion:
    """What it learns of a model is kept, and threads may share it."""

    def __init__(self, kernels: Kernels, model: Model, screen: Screen) -> None:
        self._kernels, self._model, self._screen = kernels, model, screen

    def settle(self, points: Floats, threads: int) -> Ints | None:
        """Give each row's class number or −1, or None if too few would be settled to pay."""
        (vectors, width), pairs = self._model.vectors.shape, len(self._model.rho)
        per_value = width + _COST_OF_A_POWER + len(self._model.labels)
        plain = len(points) * vectors * per_value
        of_moments = (
            _COST_OF_A_CALL + _COST_OF_A_FLOAT64_TERM * len(self._model.labels) * vectors * width**2
        )
        of_rows = len(points) * width * (pairs * width + _COST_OF_A_COLUMN)
        of_norms = 0 if "_squared_norms" in vars(self) else vectors**2 * (per_value + pairs) // 2
        if of_moments > _MAX_SHARE_AT_RISK * plain or 2 * (of_rows + of_norms) > plain:
            return None
        if (series := self._series_for(points[:: len(points) // _SAMPLE_ROWS + 1].copy())) is None:
            return None
        norms = self._likely_norm() if of_norms else self._squared_norms
        tried = self._winners(series, norms, series.sample)
        if np.count_nonzero(tried >= 0) * plain <= len(tried) * (of_rows + of_norms):
            return None
        given = series, self._squared_norms
        parts = query_blocks(len(points), width, 2 * self._kernels.LANES, threads)
        found = map_in_threads(
            lambda block: self._winners(*given, series.lift.points(points[block])), parts, threads
        )
        return np.concatenate(found) if found[1:] else found[0]

    def _winners(self, series: _Series, squared_norms: Floats | float, lifted: Any) -> Ints:
        winners, classes = np.empty(len(lifted), dtype=np.intp), len(self._model.labels)
        rests = np.sqrt(np.abs(squared_norms - series.kept_squares) * 1.002, dtype=np.float32)
        given = series.terms, self._screen.rho, rests, series.rounding
        self._kernels.settle_by_series(lifted, classes, *given, winners)
        return winners

    def _likely_norm(self) -> float:
        """Guess a pair's squared norm. Training keeps it under Σ|coef|, and often near half."""
        total = np.add.reduce(np.abs(self._model.coefficients), axis=None)
        return float(total) / (2 * len(self._model.rho) * self._screen.largest**2)

    def _series_for(self, sample: Floats) -> _Series | None:
        """Expand about a sample's mean, if that is near enough to most of it."""
        model, width, pairs = self._model, sample.shape[1], len(self._model.rho)
        centre, rate = np.add.reduce(sample) / len(sample), float(model.kernel.gamma / _LN2)
        lift = Lift(self._kernels, centre, 2 * rate, -rate, np.float32)
        lifted_sample = lift.points(sample)
        is_near = lifted_sample[:, width] >= _MAX_TYPICAL_T / (-2 * _LN2)
        if 4 * np.count_nonzero(is_near) < len(sample):
            return None
        lifted = Lift(self._kernels, centre, 2 * rate, -rate).rows(model.vectors)
        moments = np.zeros((pairs, width + 1, width + 1))
        self._kernels.add_moments(lifted, model.coefficients, self._screen.class_starts, moments)
        moments /= self._screen.largest
        exact_terms = moments * _factors(width)
        kept_squares = np.vecdot(exact_terms.reshape(pairs, -1), moments.reshape(pairs, -1))
        terms = exact_terms.astype(np.float32)
        size = float(np.vdot(terms, terms)) ** 0.5
        rounding = 5 * ((2 * width + 10) * ROUNDOFF + rules.SHORT_SERIES_ERROR) * size
        rounding += max(self._screen.margins.tolist()) + _FLOAT64_ERROR * len(model.vectors)
        return _Series(lift, lifted_sample, terms, kept_squares, rounding)

    @cached_property
    def _squared_norms(self) -> Floats:
        """Bound each pair's Σ coef·coef·K from above, which takes half of the kernel matrix."""
        model, screen = self._model, self._screen
        norms = np.full(len(model.rho), _FLOAT64_ERROR * len(model.vectors) ** 2)
        given = screen.vectors, screen.weights, screen.class_starts, screen.growth
        self._kernels.add_squared_norms(screen.lift.points(model.vectors), *given, norms)
        return norms


@lru_cache(maxsize=8)
def _factors(width: int) -> Floats:
    """Give those from a lower triangle of moments, in the lift's units, to the series's terms."""
    to_terms = np.full((width + 1, width + 1), _LN2**2)
    np.fill_diagonal(to_terms, _LN2**2 / 2)
    to_terms[-1], to_terms[-1, -1] = _LN2, 1
    return to_terms
