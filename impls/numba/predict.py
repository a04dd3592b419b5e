"""Decision values, a tile of points at a time."""

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import DOUBLE_LANES, load, multiply_add, splat, store
from impls.numba.tiles import fill_tile, finish, measure, scratch
from impls.tiled.buffers import BATCH


@helper
def _add_weighted(values: Array, weights: Array, shares: Array, share: int) -> None:
    total = load(shares, share * DOUBLE_LANES)
    for row in range(len(weights)):
        total = multiply_add(load(values, row * DOUBLE_LANES), splat(weights[row]), total)
    store(total, shares, share * DOUBLE_LANES)


@helper
def _write_pairs(shares: Array, others: int, rho: Array, decisions: Array) -> None:
    pair = 0
    for owner in range(others):
        for other in range(owner + 1, others + 1):
            first = (owner * others + other - 1) * DOUBLE_LANES
            second = (other * others + owner) * DOUBLE_LANES
            for lane in range(len(decisions)):
                decisions[lane, pair] = shares[first + lane] + shares[second + lane] - rho[pair]
            pair += 1


@kernel
def decision_values(
    points: Array,
    vectors: Array,
    coefficients: Array,
    class_starts: Array,
    rho: Array,
    kind: int,
    gamma: float,
    coef0: float,
    degree: int,
    decisions: Array,
) -> None:
    others = len(coefficients)
    tile = scratch(points.shape[1] * DOUBLE_LANES, np.float64)
    values = scratch(BATCH * DOUBLE_LANES, np.float64)
    shares = scratch((others + 1) * others * DOUBLE_LANES, np.float64)  # Per class and opponent.
    for first in range(0, len(points), DOUBLE_LANES):
        fill_tile(points, first, tile)
        shares[:] = 0.0
        for owner in range(others + 1):
            for start in range(class_starts[owner], class_starts[owner + 1], BATCH):
                stop = min(start + BATCH, class_starts[owner + 1])
                measure(kind, tile, vectors[start:stop], values)
                finish((kind, gamma, coef0, degree), values, stop - start)
                for other in range(others):
                    weights = coefficients[other, start:stop]
                    _add_weighted(values, weights, shares, owner * others + other)
        _write_pairs(shares, others, rho, decisions[first : first + DOUBLE_LANES])
