"""RBF classes in float32, where rounding cannot have changed them. See docs/error-bounds.md."""

import numpy as np

from impls.numba.jit import Array, callee, helper, kernel
from impls.numba.simd import (
    FLOAT_LANES,
    Vector,
    as_exponent,
    lane_of,
    load,
    maximum,
    multiply_add,
    splat_floats,
    store,
    where_above,
)
from impls.numba.tiles import scratch
from impls.rules import LOWEST_FLOAT_EXPONENT, SHORT_POWER_OF_TWO_SERIES
from impls.tiled.buffers import BATCH, COLUMN_BLOCK

_ROUNDER = 1.5 * 2**23 + 127  # Adding it leaves a whole number, plus the bias, in the low bits.


@helper
def add_to(totals: Array, at: int, amount: Vector) -> None:
    store(load(totals, at * FLOAT_LANES) + amount, totals, at * FLOAT_LANES)


@helper
def add_float_products(tile: Array, rows: Array, start: int, stop: int, out: Array) -> None:
    """Each sum starts from 0 and is added last, which keeps its rounding error small."""
    for row in range(0, len(rows), 2):
        # Two rows share each load of the tile. An odd one out is paired with itself.
        one, two = rows[row][start:stop], rows[min(row + 1, len(rows) - 1)][start:stop]
        first = second = splat_floats(0.0)
        for column in range(len(one)):
            values = load(tile, column * FLOAT_LANES)
            first = multiply_add(values, splat_floats(one[column]), first)
            second = multiply_add(values, splat_floats(two[column]), second)
        add_to(out, row, first)
        if row + 1 < len(rows):
            add_to(out, row + 1, second)


@helper
def power_of_two(exponents: Vector) -> Vector:
    x = maximum(exponents, splat_floats(LOWEST_FLOAT_EXPONENT))
    shifted = x + splat_floats(_ROUNDER)
    r, q = x - (shifted - splat_floats(_ROUNDER)), splat_floats(SHORT_POWER_OF_TWO_SERIES[0])
    for term in range(1, len(SHORT_POWER_OF_TWO_SERIES)):
        q = multiply_add(r, q, splat_floats(SHORT_POWER_OF_TWO_SERIES[term]))
    return q * as_exponent(shifted)


@helper
def fill_float_tile(points: Array, first: int, tile: Array) -> int:
    """Return the number of lanes that were filled. The others keep what they had."""
    rows = points[first : first + FLOAT_LANES]
    for lane in range(len(rows)):
        for column in range(rows.shape[1]):
            tile[column * FLOAT_LANES + lane] = rows[lane, column]
    return len(rows)


@helper
def _kernel_values(tile: Array, vectors: Array, values: Array) -> None:
    for row in range(len(vectors)):
        store(splat_floats(0.0), values, row * FLOAT_LANES)
    for column in range(0, vectors.shape[1], COLUMN_BLOCK):
        add_float_products(
            tile[column * FLOAT_LANES :], vectors, column, column + COLUMN_BLOCK, values
        )
    for row in range(len(vectors)):
        store(power_of_two(load(values, row * FLOAT_LANES)), values, row * FLOAT_LANES)


@callee
def add_kernel_sums(
    tile: Array, vectors: Array, first: int, last: int, weights: Array, values: Array, totals: Array
) -> None:
    """Add Σ weight·K over some of the vectors, for each row of weights."""
    for start in range(first, last, BATCH):
        stop = min(start + BATCH, last)
        _kernel_values(tile, vectors[start:stop], values)
        add_float_products(values, weights, start, stop, totals)


@helper
def elect(
    shares: Array, rho: Array, growth: Vector, margins: Array, unit: Vector, tallies: Array
) -> Vector:
    """Each lane's winner, or −1 if the pairs that are too close to call could change it.

    A pair's bound is `growth` times its classes' last shares, plus `unit` times its margin.
    """
    classes, wins, losses = len(shares), tallies[0], tallies[1]
    zero, one, last = splat_floats(0.0), splat_floats(1.0), (classes - 1) * FLOAT_LANES
    best, winner, rivals, pair = splat_floats(-1.0), zero, zero, 0
    tallies[:] = 0.0
    for a in range(classes):
        for b in range(a + 1, classes):
            decision = load(shares[a], (b - 1) * FLOAT_LANES) + load(shares[b], a * FLOAT_LANES)
            decision = decision - splat_floats(rho[pair])
            bound = load(shares[a], last) + load(shares[b], last)
            bound = multiply_add(bound, growth, unit * splat_floats(margins[pair]))
            sure = where_above(decision, bound, one, zero)
            add_to(wins, a, sure)
            add_to(losses, b, sure)
            sure = where_above(zero - decision, bound, one, zero)
            add_to(wins, b, sure)
            add_to(losses, a, sure)
            pair += 1
        score = load(wins, a * FLOAT_LANES)
        winner, best = where_above(score, best, splat_floats(a), winner), maximum(score, best)
    for a in range(classes):
        # The most votes that it could have. An earlier class wins a tie.
        earlier = where_above(winner, splat_floats(a), one, zero)
        score = splat_floats(classes - 1) - load(losses, a * FLOAT_LANES) + earlier
        another = where_above(splat_floats(a), winner, one, earlier)
        rivals = rivals + where_above(score, best, another, zero)
    return where_above(rivals, zero, splat_floats(-1.0), winner)


@kernel
def sure_classes(
    points: Array,
    vectors: Array,
    weights: Array,
    class_starts: Array,
    rho: Array,
    margins: Array,
    growth: float,
    winners: Array,
) -> None:
    """Classify in float32. The last row of `weights` sums up the error bound."""
    width, classes = points.shape[1], len(weights)
    tile, values = (
        scratch(width * FLOAT_LANES, np.float32),
        scratch(BATCH * FLOAT_LANES, np.float32),
    )
    all_shares = scratch(classes * classes * FLOAT_LANES, np.float32)
    shares = all_shares.reshape((classes, -1))  # Per class and row of weights.
    tallies = scratch(2 * classes * FLOAT_LANES, np.float32).reshape((2, -1))
    for first in range(0, len(points), FLOAT_LANES):
        size = fill_float_tile(points, first, tile)
        all_shares[:] = 0.0
        for owner in range(classes):
            start, stop = class_starts[owner], class_starts[owner + 1]
            add_kernel_sums(tile, vectors, start, stop, weights, values, shares[owner])
        norms = splat_floats(0.0) - load(tile, (width - 2) * FLOAT_LANES)
        factor = multiply_add(norms, splat_floats(growth), splat_floats(1.0))
        factor = where_above(splat_floats(1e30), norms, factor, splat_floats(np.inf))
        elected = elect(shares, rho, factor, margins, splat_floats(1.0), tallies)
        for lane in range(size):
            winners[first + lane] = lane_of(elected, lane)
