"""RBF classes from a Taylor series, as `impls.tiled.expansion` prepares it."""

import numpy as np

from impls.numba.classes import add_kernel_sums, add_to, elect, fill_float_tile, power_of_two
from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import (
    FLOAT_LANES,
    Vector,
    lane_of,
    load,
    multiply_add,
    splat_floats,
    square_root,
    store,
    where_above,
)
from impls.numba.tiles import scratch
from impls.tiled.buffers import BATCH


@kernel
def symmetric_sums(points: Array, vectors: Array, weights: Array, sums: Array) -> None:
    """Σ weight·K for each vector: twice over those before its tile, and once over those in it."""
    tile = scratch(points.shape[1] * FLOAT_LANES, np.float32)
    values = scratch(BATCH * FLOAT_LANES, np.float32)
    totals = scratch(len(weights) * FLOAT_LANES, np.float32)
    for first in range(0, len(points), FLOAT_LANES):
        size = fill_float_tile(points, first, tile)
        totals[:] = 0.0
        add_kernel_sums(tile, vectors, 0, first, weights, values, totals)
        for output in range(len(weights)):
            add_to(totals, output, load(totals, output * FLOAT_LANES))
        add_kernel_sums(tile, vectors, first, first + size, weights, values, totals)
        for lane in range(size):
            for output in range(len(weights)):
                sums[first + lane, output] = totals[output * FLOAT_LANES + lane]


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
        t, damping, pair = exponents * splat_floats(-2 * np.log(2)), power_of_two(exponents), 0
        for a in range(classes):
            for b in range(a + 1, classes):
                store(_series_value(tile, terms[pair]) * damping, shares[a], (b - 1) * FLOAT_LANES)
                pair += 1
        elected = elect(shares, rho, splat_floats(1.0), rests, _root_of_tail(t, damping), tallies)
        for lane in range(size):
            winners[first + lane] = lane_of(elected, lane)
