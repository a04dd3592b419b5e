"""Decision values: a tile of points at a time, or for a few points a tile of vectors at a time."""

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import DOUBLE_LANES, lane_sum, load, multiply_add, splat, store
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


@kernel
def decide_few(
    tiles: Array,
    weights: Array,
    tile_starts: Array,
    rho: Array,
    kind: int,
    gamma: float,
    coef0: float,
    degree: int,
    points: Array,
    margins: Array,
    decisions: Array,
    winners: Array,
) -> None:
    """Decide and vote. A point with a decision within its margin of 0 gets the winner −1."""
    others = weights.shape[1]
    values = scratch((1 + others) * DOUBLE_LANES, np.float64)
    totals, shares = values[DOUBLE_LANES:], np.empty((others + 1, others))
    votes = np.empty(others + 1, np.intp)
    for point in range(len(points)):
        for owner in range(others + 1):
            totals[:] = 0.0
            for tile in range(tile_starts[owner], tile_starts[owner + 1]):
                measure(kind, tiles[tile], points[point : point + 1], values)
                finish((kind, gamma, coef0, degree), values, 1)
                for at in range(0, others * DOUBLE_LANES, DOUBLE_LANES):
                    total = multiply_add(load(values, 0), load(weights[tile], at), load(totals, at))
                    store(total, totals, at)
            for other in range(others):
                shares[owner, other] = lane_sum(load(totals, other * DOUBLE_LANES))
        votes[:], pair, winner, is_sure = 0, 0, 0, True
        for first in range(others + 1):
            for second in range(first + 1, others + 1):
                decision = shares[first, second - 1] + shares[second, first] - rho[pair]
                decisions[point, pair] = decision
                votes[first if decision > 0 else second] += 1
                is_sure &= margins[point] < abs(decision) < np.inf
                pair += 1
            winner = first if votes[first] > votes[winner] else winner
        winners[point] = winner if is_sure else -1
