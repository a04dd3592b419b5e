"""Distances and kernel values between one tile of points and single rows."""

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import (
    DOUBLE_LANES,
    Vector,
    as_exponent,
    lane_sum,
    load,
    maximum,
    minimum,
    multiply_add,
    splat,
    store,
    store_narrowed,
)
from impls.rules import POWER_OF_TWO_SERIES

LINEAR, POLYNOMIAL, RBF, SIGMOID, POWER_OF_TWO = range(5)
KernelSettings = tuple[int, float, float, int]  # kind, gamma, coef0, degree

_ROUNDER = 1.5 * 2**52 + 1023  # Adding it leaves a whole number, plus the bias, in the low bits.
# 1/11! to 1/2!. Taylor's series on |r| ≤ ln(2)/2 is good to 1e-14 at this length.
_TAYLOR = tuple((1 / np.cumprod(np.arange(2.0, 12.0)))[::-1].tolist())


@kernel
def scratch(count: int, dtype: type) -> Array:
    """Zeroed memory on a cache line."""
    raw: Array = np.zeros(count + 16, dtype)
    skip = -np.int64(raw.ctypes.data) % 64 // raw.itemsize
    return raw[skip : skip + count]


@helper
def squared_distance(left: Array, a: int, right: Array, b: int) -> float:
    """Sum the defined distance between two rows, in column order and without fused operations."""
    total = 0.0
    for column in range(left.shape[1]):
        gap = left[a, column] - right[b, column]
        total += gap * gap
    return total


@helper
def fill_tile(points: Array, first: int, tile: Array) -> None:
    """Lanes beyond the end repeat the last point."""
    for lane in range(DOUBLE_LANES):
        point = points[min(first + lane, len(points) - 1)]
        for column in range(len(point)):
            tile[column * DOUBLE_LANES + lane] = point[column]


@kernel
def fill_tiles(points: Array, tiles: Array) -> None:
    for number in range(len(tiles)):
        fill_tile(points, number * DOUBLE_LANES, tiles[number].reshape(-1))


@kernel
def lift(
    rows: Array, origin: Array, scale: float, square: float, norm_column: int, lifted: Array
) -> None:
    """Each row from the origin, scaled, and then `square` times its squared norm beside a 1."""
    count, width = rows.shape
    whole = width - width % DOUBLE_LANES
    for row in range(count):
        squares = splat(0.0)
        for column in range(0, whole, DOUBLE_LANES):
            gaps = load(rows, row * width + column) - load(origin, column)
            squares = multiply_add(gaps, gaps, squares)
            store_narrowed(gaps * splat(scale), lifted, row * (width + 2) + column)
        norm = lane_sum(squares)
        for column in range(whole, width):
            gap = rows[row, column] - origin[column]
            norm += gap * gap
            lifted[row, column] = gap * scale
        lifted[row, width + norm_column], lifted[row, width + 1 - norm_column] = square * norm, 1


@helper
def _tile_distances(tile: Array, rows: Array, out: Array) -> None:
    for row in range(len(rows)):
        total = splat(0.0)
        for column in range(rows.shape[1]):
            gap = load(tile, column * DOUBLE_LANES) - splat(rows[row, column])
            total = multiply_add(gap, gap, total)
        store(total, out, row * DOUBLE_LANES)


@helper
def tile_products(tile: Array, rows: Array, out: Array) -> None:
    count, width = rows.shape
    # Two rows share each load of the tile.
    for row in range(0, count - 1, 2):
        one, two = rows[row], rows[row + 1]
        first = second = splat(0.0)
        for column in range(width):
            values = load(tile, column * DOUBLE_LANES)
            first = multiply_add(values, splat(one[column]), first)
            second = multiply_add(values, splat(two[column]), second)
        store(first, out, row * DOUBLE_LANES)
        store(second, out, (row + 1) * DOUBLE_LANES)
    if count % 2:
        one, first = rows[count - 1], splat(0.0)
        for column in range(width):
            first = multiply_add(load(tile, column * DOUBLE_LANES), splat(one[column]), first)
        store(first, out, (count - 1) * DOUBLE_LANES)


@helper
def measure(kind: int, tile: Array, rows: Array, out: Array) -> None:
    if kind == RBF:
        _tile_distances(tile, rows, out)
    else:
        tile_products(tile, rows, out)


@helper
def power_of_two(x: Vector) -> Vector:
    """2ˣ for x up to about 0. The floor keeps later products clear of slow subnormals."""
    x = maximum(x, splat(-860.0))
    shifted = x + splat(_ROUNDER)
    r = x - (shifted - splat(_ROUNDER))
    q = splat(POWER_OF_TWO_SERIES[0])
    for term in range(1, len(POWER_OF_TWO_SERIES)):
        q = multiply_add(r, q, splat(POWER_OF_TWO_SERIES[term]))
    return q * as_exponent(shifted)


@helper
def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """Write exp(x) as 2ⁿ(1 + q), and return 2ⁿ and q. Needs |x| ≤ 700."""
    shifted = multiply_add(x, splat(1.4426950408889634), splat(_ROUNDER))
    r = multiply_add(shifted - splat(_ROUNDER), splat(-0.6931471805599453), x)
    q = splat(_TAYLOR[0])
    for term in range(1, len(_TAYLOR)):
        q = multiply_add(r, q, splat(_TAYLOR[term]))
    return as_exponent(shifted), multiply_add(r * r, q, r)


@helper
def _tanh(x: Vector) -> Vector:
    scale, q = _exp_parts(minimum(maximum(x + x, splat(-80.0)), splat(80.0)))
    expm1 = multiply_add(scale, q, scale - splat(1.0))
    return expm1 / (expm1 + splat(2.0))


@helper
def _power(base: Vector, degree: int) -> Vector:
    result = splat(1.0)
    while degree:
        if degree & 1:
            result = result * base
        base = base * base
        degree >>= 1
    return result


@helper
def finish(settings: KernelSettings, values: Array, count: int) -> None:
    """Turn what `measure` wrote into kernel values, in place."""
    kind, gamma, coef0, degree = settings
    if kind == RBF:
        for at in range(0, count * DOUBLE_LANES, DOUBLE_LANES):
            # The floor, 1e-261, keeps later products clear of slow subnormals.
            scale, q = _exp_parts(maximum(load(values, at) * splat(-gamma), splat(-600.0)))
            store(multiply_add(scale, q, scale), values, at)
    elif kind == POWER_OF_TWO:
        for at in range(0, count * DOUBLE_LANES, DOUBLE_LANES):
            store(power_of_two(load(values, at)), values, at)
    elif kind != LINEAR:
        for at in range(0, count * DOUBLE_LANES, DOUBLE_LANES):
            inner = multiply_add(load(values, at), splat(gamma), splat(coef0))
            store(_tanh(inner) if kind == SIGMOID else _power(inner, degree), values, at)


@kernel
def finish_values(values: Array, kind: int, gamma: float, coef0: float, degree: int) -> None:
    whole, rest = divmod(len(values), DOUBLE_LANES)
    finish((kind, gamma, coef0, degree), values, whole)
    last = np.zeros(DOUBLE_LANES)
    for lane in range(rest):
        last[lane] = values[whole * DOUBLE_LANES + lane]
    finish((kind, gamma, coef0, degree), last, 1)
    for lane in range(rest):
        values[whole * DOUBLE_LANES + lane] = last[lane]


@kernel
def cache_powers(exponents: Array, slots: Array, cache: Array) -> None:
    """Write 2 to the power of each row into its slot. The rows fill whole tiles."""
    for row in range(len(exponents)):
        for at in range(0, exponents.shape[1], DOUBLE_LANES):
            store_narrowed(power_of_two(load(exponents[row], at)), cache[slots[row]], at)
