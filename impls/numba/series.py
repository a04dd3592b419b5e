"""RBF classes from a Taylor series, as `impls.tiled.expansion` prepares it."""

import numpy as np

from impls.numba.classes import add_shares, add_to, elect, fill_float_tile, float_power_of_two
from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import (
    DOUBLE_LANES,
    FLOAT_LANES,
    Vector,
    lane_of,
    lane_sum,
    load,
    multiply_add,
    splat,
    splat_floats,
    square_root,
    store,
    where_above,
)
from impls.numba.tiles import fill_tile, power_of_two, scratch
from impls.tiled.buffers import BATCH

_TILES_AT_ONCE = 8  # They stay in the L1 cache.


@helper
def _pair_of(owner: int, other: int, classes: int) -> int:
    """Find the pair that a class's row of coefficients belongs to."""
    first, second = min(owner, other), max(owner, other + 1)
    return first * (classes - 1) - first * (first + 1) // 2 + second - 1


@helper
def _add_outer_products(tiles: Array, weights: Array, weighted: Array, moments: Array) -> None:
    """Each tile's last column is a further factor of the weights."""
    width = len(moments)
    for row in range(width):
        for at in range(len(tiles)):
            factors = load(weights, at * DOUBLE_LANES) * load(tiles[at], width * DOUBLE_LANES)
            store(factors * load(tiles[at], row * DOUBLE_LANES), weighted, at * DOUBLE_LANES)
        for column in range(row + 1):
            total = splat(0.0)
            for at in range(len(tiles)):
                values = load(tiles[at], column * DOUBLE_LANES)
                total = multiply_add(load(weighted, at * DOUBLE_LANES), values, total)
            moments[row, column] += lane_sum(total)


@kernel
def add_moments(lifted: Array, coefficients: Array, class_starts: Array, moments: Array) -> None:
    """Add each pair's Σ coef·2ᵉ·s·sᵀ to a lower triangle. A lifted vector is s and then e."""
    width, others, most = lifted.shape[1], len(coefficients), _TILES_AT_ONCE * DOUBLE_LANES
    tiles = scratch(width * most, np.float64).reshape((_TILES_AT_ONCE, -1))
    weights, weighted = scratch(most, np.float64), scratch(most, np.float64)
    for owner in range(others + 1):
        for start in range(class_starts[owner], class_starts[owner + 1], most):
            count, last = min(most, class_starts[owner + 1] - start), (width - 1) * DOUBLE_LANES
            used = tiles[: (count + DOUBLE_LANES - 1) // DOUBLE_LANES]
            for at in range(len(used)):
                fill_tile(lifted, start + at * DOUBLE_LANES, used[at])
                store(power_of_two(load(used[at], last)), used[at], last)
            for other in range(others):
                pair = _pair_of(owner, other, others + 1)
                for at in range(most):
                    weights[at] = coefficients[other, start + at] if at < count else 0.0
                _add_outer_products(used, weights, weighted, moments[pair])


@kernel
def add_squared_norms(
    points: Array, vectors: Array, weights: Array, class_starts: Array, growth: float, norms: Array
) -> None:
    """Add each pair's Σ coef·coef·K with its error bound. The `points` are the vectors again.

    By symmetry, a tile meets the vectors before it twice, and none after it.
    """
    classes, owner = len(weights), 0
    tile = scratch(points.shape[1] * FLOAT_LANES, np.float32)
    values = scratch(BATCH * FLOAT_LANES, np.float32)
    all_shares = scratch(classes * classes * FLOAT_LANES, np.float32)
    shares, by_row = all_shares.reshape((classes, -1)), all_shares.reshape((classes, classes, -1))
    for first in range(0, len(points), FLOAT_LANES):
        size = fill_float_tile(points, first, tile)
        all_shares[:] = 0.0
        add_shares(tile, vectors[:first], 0, weights, class_starts, values, shares)
        for at in range(classes * classes):
            add_to(all_shares, at, load(all_shares, at * FLOAT_LANES))
        add_shares(tile, vectors[: first + size], first, weights, class_starts, values, shares)
        for lane in range(size):
            while first + lane >= class_starts[owner + 1]:
                owner += 1
            for other in range(classes - 1):
                rival, weight = other + (other >= owner), np.float64(weights[other, first + lane])
                own, theirs = by_row[owner, :, lane], by_row[rival, :, lane]
                total = np.float64(own[other]) + theirs[owner - (owner > rival)]
                error = (np.float64(own[-1]) + theirs[-1]) * (1 - growth * points[first + lane, -2])
                norms[_pair_of(owner, other, classes)] += weight * total + abs(weight) * error


@helper
def _series_value(tile: Array, terms: Array) -> Vector:
    width = len(terms) - 1
    total = splat_floats(terms[width, width])
    for row in range(width):
        inner = splat_floats(terms[width, row])
        for column in range(row + 1):
            term = splat_floats(terms[row, column])
            inner = multiply_add(load(tile, column * FLOAT_LANES), term, inner)
        total = multiply_add(load(tile, row * FLOAT_LANES), inner, total)
    return total


@helper
def _root_of_tail(t: Vector, damping: Vector) -> Vector:
    """Bound √P(Poisson(t) > 2) from above, given exp(−t/2). It is infinite beyond t = 2."""
    later = multiply_add(t, splat_floats(1 / 13), splat_floats(0.25))
    tail = t * t * t * splat_floats(1 / 6) * multiply_add(t, later, splat_floats(1.0))
    return where_above(splat_floats(2.0), t, square_root(tail) * damping, splat_floats(np.inf))


@kernel
def settle_by_series(
    points: Array,
    classes: int,
    terms: Array,
    rho: Array,
    rests: Array,
    rounding: float,
    winners: Array,
) -> None:
    width = points.shape[1] - 2
    tile = scratch((width + 2) * FLOAT_LANES, np.float32)
    shares = scratch(classes * classes * FLOAT_LANES, np.float32).reshape((classes, -1))
    tallies = scratch(2 * classes * FLOAT_LANES, np.float32).reshape((2, -1))
    shares[:] = 0.0
    shares[:, -FLOAT_LANES:] = rounding / 2
    for first in range(0, len(points), FLOAT_LANES):
        size = fill_float_tile(points, first, tile)
        exponents = load(tile, width * FLOAT_LANES)
        t, damping, pair = (
            exponents * splat_floats(-2 * np.log(2)),
            float_power_of_two(exponents),
            0,
        )
        for a in range(classes):
            for b in range(a + 1, classes):
                store(_series_value(tile, terms[pair]) * damping, shares[a], (b - 1) * FLOAT_LANES)
                pair += 1
        elected = elect(shares, rho, splat_floats(1.0), rests, _root_of_tail(t, damping), tallies)
        for lane in range(size):
            winners[first + lane] = lane_of(elected, lane)
