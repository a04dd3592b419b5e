"""Buffers and threads for the compiled SVM kernels."""

from collections.abc import Callable

import numpy as np

from impls.interface import KERNEL_KINDS, Dual, Floats, Model, Solution
from impls.svm.train import offset
from impls.threads import map_in_threads
from impls.tiled.buffers import (
    Kernels,
    Settings,
    aligned,
    kernel_arguments,
    query_blocks,
    tile_count,
)

_ROW_VISITS_PER_CALL = 50_000_000  # Ctrl-C is noticed between calls.
_POWER_OF_TWO = len(KERNEL_KINDS)  # The kernels' own kind: 2 to the power of a dot product.
_LARGEST_CANCELLATION = 16_384  # Keeps each kernel value within 1e-11; see docs/speed.md.


def decision_values(kernels: Kernels, model: Model, points: Floats, threads: int) -> Floats:
    decisions = np.empty((len(points), len(model.rho)))
    vectors, settings, lift = _as_products(model)
    terms = (vectors, model.coefficients, model.class_starts, model.rho, *settings)
    map_in_threads(
        lambda block: kernels.decision_values(lift(points[block]), *terms, decisions[block]),
        query_blocks(len(points), len(vectors), kernels.LANES, threads),
        threads,
    )
    return decisions


def _as_products(model: Model) -> tuple[Floats, Settings, Callable[[Floats], Floats]]:
    """Two more columns turn the RBF exponent into a dot product, which is half the work."""
    unchanged = model.vectors, kernel_arguments(model.kernel), np.asarray
    if model.kernel.kind != "rbf" or not len(model.vectors):
        return unchanged
    rate = model.kernel.gamma / np.log(2)
    origin = model.vectors[:: 1 + len(model.vectors) // 32].mean(axis=0)

    def lift(rows: Floats, factor: float = 1.0, own: int = -1) -> Floats:
        gaps = rows - origin
        lifted = np.ones((len(rows), len(origin) + 2))
        np.multiply(gaps, factor, out=lifted[:, :-2])
        lifted[:, own] = -rate * np.einsum("ij,ij->i", gaps, gaps)
        return lifted

    vectors = lift(model.vectors, 2 * rate, -2)
    if -vectors[:, -2].min() * np.sqrt(vectors.shape[1]) > _LARGEST_CANCELLATION:
        return unchanged
    return vectors, (_POWER_OF_TWO, 0.0, 0.0, 0), lift


def solve_dual(kernels: Kernels, dual: Dual) -> Solution:
    count, width = dual.points.shape
    lanes = kernels.LANES
    padded = lanes * tile_count(count, lanes)
    # Rows are reversed, because libsvm gives ties to the later one. Padding can never move.
    points = np.zeros((padded, width))
    points[:count] = dual.points[::-1]
    tiles = aligned((padded // lanes, width, lanes))
    tiles[:] = points.reshape(-1, lanes, width).transpose(0, 2, 1)
    state = aligned((5, padded))
    state.fill(0)
    beta, residuals, diagonal, lower, upper = state[:, :count]
    diagonal[:] = dual.diagonal[::-1]
    lower[:], upper[:] = (bound[::-1] for bound in dual.bounds())
    residuals[:] = np.where(upper > 0, 1, -1)
    bars = aligned((2, padded), np.float32)
    bars[:] = np.where([state[4] > 0, state[3] < 0], 0, -np.inf)

    capacity = max(2, min(count, dual.cache_bytes // (4 * padded)))
    cache = aligned((capacity, padded), np.float32)
    slot_of_row = np.full(padded, -1, dtype=np.intp)
    row_in_slot = np.full(capacity, -1, dtype=np.intp)
    last_used = np.full(capacity, -1, dtype=np.intp)
    buffers = (points, tiles, state, bars, cache, slot_of_row, row_in_slot, last_used)

    steps_per_call = max(1, _ROW_VISITS_PER_CALL // padded)
    settings = (*kernel_arguments(dual.kernel), dual.tolerance)
    converged = any(
        kernels.optimise(*buffers, *settings, first, min(first + steps_per_call, dual.max_steps))
        for first in range(0, dual.max_steps, steps_per_call)
    )
    return Solution(beta[::-1], offset(beta, residuals, lower, upper), converged)
