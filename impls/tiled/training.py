"""Buffers and shrinking for the compiled SMO kernel."""

import numpy as np
from numpy.typing import NDArray

from impls.interface import Dual, Floats, Ints, Model, Solution
from impls.svm.train import offset
from impls.tiled.buffers import Kernels, aligned, tile_count
from impls.tiled.products import kernel_as_products
from impls.tiled.svm import decision_values

_STEPS_PER_CALL = 250  # Between calls, Ctrl-C is noticed and shrinking is considered.
_ROWS_WORTH_SHRINKING = 4000
_SHARE_WORTH_SHRINKING = 0.3
_MOST_SHRINKS = 3


def solve_dual(kernels: Kernels, dual: Dual) -> Solution:
    # Rows are reversed, because libsvm gives ties to the later one.
    lower, upper = (bound[::-1] for bound in dual.bounds())
    signs = np.where(upper > 0, 1.0, -1.0)
    state = np.array([np.zeros(len(signs)), signs, dual.diagonal[::-1], lower, upper])
    padded = kernels.LANES * tile_count(len(signs), kernels.LANES)
    capacity = max(2, min(len(signs), dual.cache_bytes // (4 * padded)))
    memory = aligned((capacity * padded,), np.float32)
    converged = _optimise(kernels, dual, dual.points[::-1], state, memory, _MOST_SHRINKS)
    return Solution(state[0, ::-1], offset(state[0], state[1], lower, upper), converged)


def _optimise(
    kernels: Kernels,
    dual: Dual,
    points: Floats,
    given_state: Floats,
    memory: NDArray[np.float32],
    shrinks: int,
) -> bool:
    """Advance the state's β and residuals. Its other rows are the diagonal and the bounds."""
    count, lanes = len(points), kernels.LANES
    padded = lanes * tile_count(count, lanes)
    with np.errstate(over="ignore", invalid="ignore"):
        lifted, lift, settings = kernel_as_products(dual.kernel, points)
    rows = np.zeros((padded, lifted.shape[1]))
    rows[:count] = lift(points)
    tiles = aligned((padded // lanes, lifted.shape[1], lanes))
    tiles[:] = rows.reshape(len(tiles), lanes, -1).transpose(0, 2, 1)
    rows[:count] = lifted
    state, bars = aligned((5, padded)), aligned((2, padded), np.float32)
    state[:, :count], state[:, count:] = given_state, 0  # Padding has no room to move.
    beta, residuals, _, lower, upper = state
    capacity = max(2, min(count, len(memory) // padded))
    cache = memory[: capacity * padded].reshape(capacity, padded)
    slots = [np.empty(size, dtype=np.intp) for size in (padded, capacity, capacity)]

    def start_afresh() -> None:
        bars[:] = np.where([beta < upper, beta > lower], 0, -np.inf)
        for table in slots:
            table.fill(-1)

    start_afresh()
    converged, buffers = False, (rows, tiles, state, bars, cache, *slots)
    for first in range(0, dual.max_steps, _STEPS_PER_CALL):
        steps = first, first + _STEPS_PER_CALL
        if converged := kernels.optimise(*buffers, *settings, dual.tolerance, *steps):
            break
        if shrinks and count >= _ROWS_WORTH_SHRINKING:
            active = _contenders(residuals, bars)
            if len(active) <= _SHARE_WORTH_SHRINKING * count:
                # Settle the contenders alone, on short rows. The next call checks everyone.
                part = state[:, active]
                _optimise(kernels, dual, points[active], part, memory, 1)
                residuals[:count] -= _effect(kernels, dual, points, active, part[0] - beta[active])
                state[:2, active] = part[:2]
                start_afresh()
                shrinks -= 1
    given_state[:2] = state[:2, :count]
    return converged


def _contenders(residuals: Floats, bars: NDArray[np.float32]) -> Ints:
    """The rows that are part of a violating pair."""
    rising, falling = residuals + bars[0], residuals - bars[1]
    return np.flatnonzero((rising >= falling.min()) | (falling <= rising.max()))


def _effect(kernels: Kernels, dual: Dual, points: Floats, rows: Ints, change: Floats) -> Floats:
    """Σ change·K for every point, as the decision value of a model without a bias."""
    moved = change != 0
    sizes = np.array([moved.sum(), 0])
    terms = points[rows[moved]], change[None, moved], np.zeros(1)
    model = Model(dual.kernel, np.arange(2), sizes, *terms)
    return decision_values(kernels, model, np.ascontiguousarray(points), 1)[:, 0]
