"""Buffers and threads for the compiled SVM kernels."""

import numpy as np

from impls.interface import Dual, Floats, Model, Solution
from impls.svm.train import offset
from impls.threads import map_in_threads
from impls.tiled.buffers import (
    Kernels,
    aligned,
    query_blocks,
    tile_count,
)
from impls.tiled.products import kernel_as_products

_ROW_VISITS_PER_CALL = 50_000_000  # Ctrl-C is noticed between calls.


def decision_values(kernels: Kernels, model: Model, points: Floats, threads: int) -> Floats:
    decisions = np.empty((len(points), len(model.rho)))
    vectors, lift, settings = kernel_as_products(model.kernel, model.vectors)
    terms = (vectors, model.coefficients, model.class_starts, model.rho, *settings)
    map_in_threads(
        lambda block: kernels.decision_values(lift(points[block]), *terms, decisions[block]),
        query_blocks(len(points), len(vectors), kernels.LANES, threads),
        threads,
    )
    return decisions


def solve_dual(kernels: Kernels, dual: Dual) -> Solution:
    with np.errstate(over="ignore", invalid="ignore"):
        rows, lift, kind = kernel_as_products(dual.kernel, dual.points[::-1])
    count, width = rows.shape
    lanes = kernels.LANES
    padded = lanes * tile_count(count, lanes)
    # Rows are reversed, because libsvm gives ties to the later one. Padding can never move.
    points = np.zeros((padded, width))
    points[:count] = lift(dual.points[::-1])
    tiles = aligned((padded // lanes, width, lanes))
    tiles[:] = points.reshape(-1, lanes, width).transpose(0, 2, 1)
    points[:count] = rows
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
    settings = (*kind, dual.tolerance)
    converged = any(
        kernels.optimise(*buffers, *settings, first, min(first + steps_per_call, dual.max_steps))
        for first in range(0, dual.max_steps, steps_per_call)
    )
    return Solution(beta[::-1], offset(beta, residuals, lower, upper), converged)
