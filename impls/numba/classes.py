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
    for row in range(0, len(rows) - 1, 2):  # Two rows share each load of the tile.
        one, two = rows[row][start:stop], rows[row + 1][start:stop]
        first = second = splat_floats(0.0)
        for column in range(len(one)):
            values = load(tile, column * FLOAT_LANES)
            first = multiply_add(values, splat_floats(one[column]), first)
            second = multiply_add(values, splat_floats(two[column]), second)
        add_to(out, row, first)
        add_to(out, row + 1, second)
    if len(rows) % 2:  # The odd one out has two sums too, of every other column.
        one, first = rows[-1][start:stop], splat_floats(0.0)
        second = first
        for column in range(len(one)):
            values = load(tile, column * FLOAT_LANES)
            first, second = second, multiply_add(values, splat_floats(one[column]), first)
        add_to(out, len(rows) - 1, first + second)


@helper
def float_power_of_two(exponents: Vector) -> Vector:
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
    """Start the first block of columns from the two norms, which are the last two columns."""
    columns, head = vectors.shape[1] - 2, min(vectors.shape[1], COLUMN_BLOCK) - 2
    for row in range(0, len(vectors), 2):
        one, two = vectors[row], vectors[min(row + 1, len(vectors) - 1)]
        norms = load(tile, columns * FLOAT_LANES)
        first, second = norms + splat_floats(one[-1]), norms + splat_floats(two[-1])
        for column in range(head):
            points = load(tile, column * FLOAT_LANES)
            first = multiply_add(points, splat_floats(one[column]), first)
            second = multiply_add(points, splat_floats(two[column]), second)
        if head == columns:
            first, second = float_power_of_two(first), float_power_of_two(second)
        store(first, values, row * FLOAT_LANES)
        store(second, values, (row + 1) * FLOAT_LANES)
    for column in range(head, columns, COLUMN_BLOCK):
        stop = min(column + COLUMN_BLOCK, columns)
        add_float_products(tile[column * FLOAT_LANES :], vectors, column, stop, values)
    for row in range(len(vectors) if head < columns else 0):
        store(float_power_of_two(load(values, row * FLOAT_LANES)), values, row * FLOAT_LANES)


@callee
def add_shares(
    tile: Array,
    vectors: Array,
    first: int,
    weights: Array,
    class_starts: Array,
    values: Array,
    shares: Array,
) -> None:
    """Add Σ weight·K over the vectors from `first` on, by class and row of weights."""
    for owner in range(len(weights)):
        last = min(len(vectors), class_starts[owner + 1])
        for start in range(max(first, class_starts[owner]), last, BATCH):
            stop = min(start + BATCH, last)
            _kernel_values(tile, vectors[start:stop], values)
            add_float_products(values, weights, start, stop, shares[owner])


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
        add_shares(tile, vectors, 0, weights, class_starts, values, shares)
        norms = splat_floats(0.0) - load(tile, (width - 2) * FLOAT_LANES)
        factor = multiply_add(norms, splat_floats(growth), splat_floats(1.0))
        factor = where_above(splat_floats(1e30), norms, factor, splat_floats(np.inf))
        elected = elect(shares, rho, factor, margins, splat_floats(1.0), tallies)
        for lane in range(size):
            winners[first + lane] = lane_of(elected, lane)
