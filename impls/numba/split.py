"""Splitting one cluster in two, and testing the result for normality."""

from math import erfc, isnan, log, pi, sqrt

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.lloyd import lloyd, pack
from impls.numba.simd import DOUBLE_LANES, FLOAT_LANES, lane_sum, load, multiply_add, splat
from impls.numba.tiles import scratch
from impls.rules import POWER_STEPS, PROBABILITY_FLOOR, TIE_MARGIN
from impls.tiled.buffers import SCREEN_EXTRAS, TILE_EXTRAS
from impls.tiled.normal_tails import PIECES_PER_UNIT, TERMS

_BLOCK = 8 * DOUBLE_LANES


@helper
def _add_scatter(points: Array, centre: Array, block: Array, scatter: Array) -> None:
    """Add Σ(x − c)(x − c)ᵀ, from blocks of columns that fit the L1 cache."""
    count, width = points.shape
    for first in range(0, count, _BLOCK):
        rows = points[first : first + _BLOCK]
        if first and len(rows) < _BLOCK:
            block[:] = 0.0
        for a in range(width):
            column = block[a * _BLOCK :]
            for row in range(len(rows)):
                column[row] = rows[row, a] - centre[a]
        for a in range(width):
            for b in range(a + 1):
                total = splat(0.0)
                for row in range(0, len(rows), DOUBLE_LANES):
                    left, right = load(block, a * _BLOCK + row), load(block, b * _BLOCK + row)
                    total = multiply_add(left, right, total)
                scatter[a, b] += lane_sum(total)
                scatter[b, a] = scatter[a, b]


@helper
def _principal_step(scatter: Array, count: int, product: Array, step: Array) -> None:
    """Write the step into zeroed memory."""
    width = len(step)
    largest = length = 0.0
    for a in range(width):
        largest = max(largest, scatter[a, a])
    if largest / count == 0:
        return
    for a in range(width):
        if scatter[a, a] >= largest * (1 - TIE_MARGIN):
            step[a] = 1
            break
    for _ in range(POWER_STEPS):
        product[:] = 0.0
        for a in range(width):
            weight = step[a] / largest
            for b in range(width):
                product[b] += scatter[a, b] * weight
        length = 0.0
        for a in range(width):
            length += product[a] * product[a]
        length = sqrt(length)
        for a in range(width):
            step[a] = product[a] / length
    for a in range(width):
        step[a] *= sqrt(2 * length * largest / count / pi)


@helper
def _write_scores(
    points: Array, centre: Array, children: Array, scale: float, direction: Array, scores: Array
) -> None:
    """Standardised projections on the difference between the children."""
    count, width = points.shape
    largest = mean = squares = 0.0
    for column in range(width):
        direction[column] = children[0, column] - children[1, column]
        largest = max(largest, abs(direction[column]))
    for column in range(width):
        direction[column] = direction[column] / largest * scale
    for row in range(count):
        value = 0.0
        for column in range(width):
            value += (points[row, column] - centre[column]) * direction[column]
        scores[row] = value
        mean += value
    mean /= count
    for row in range(count):
        squares += (scores[row] - mean) ** 2
    deviation = sqrt(squares / count)
    for row in range(count):
        scores[row] = (scores[row] - mean) / deviation


@kernel
def _split_one(
    points: Array, centre: Array, given_step: Array, children: Array, scores: Array
) -> bool:
    """Fill `children` and `scores`. Return whether both children have points."""
    count, width = points.shape
    step, spare = given_step, np.empty(width)
    if isnan(given_step[0]):
        step, scatter = np.zeros(width), np.zeros((width, width))
        _add_scatter(points, centre, scratch(width * _BLOCK, np.float64), scatter)
        _principal_step(scatter, count, spare, step)
    for column in range(width):
        children[0, column] = centre[column] - step[column]
        children[1, column] = centre[column] + step[column]

    padded = -(-count // FLOAT_LANES) * FLOAT_LANES
    height = width + TILE_EXTRAS
    tiles = scratch(padded * height, np.float32).reshape((-1, height, FLOAT_LANES))
    scale = pack(points, centre, tiles)
    labels = np.full(padded, -1, np.float32)
    screen, sums = np.zeros((2, width + SCREEN_EXTRAS), np.float32), np.zeros((1, 2, 2 * width + 1))
    moves, total, progress = np.zeros(1, np.int64), np.empty(2 * width + 1), np.zeros(4, np.int64)
    workspace = np.empty((1, 2, FLOAT_LANES), np.float32), screen, sums, moves, total, progress
    lloyd(points, tiles, centre, scale, children, labels, *workspace)
    if not 0 < sums[0, 0, -1] < count:
        return False
    _write_scores(points, centre, children, scale, spare, scores)
    return True


@kernel
def split(
    points: Array,
    members: Array,
    starts: Array,
    centres: Array,
    steps: Array,
    children: Array,
    scores: Array,
    statistics: Array,
) -> None:
    """Split each cluster. Its statistic becomes 0 if both children have points."""
    for cluster in range(len(centres)):
        start, stop, own = starts[cluster], starts[cluster + 1], points
        if stop - start < len(points):
            own = np.empty((stop - start, points.shape[1]))
            _gather(points, members[start:stop], own)
        if _split_one(own, centres[cluster], steps[cluster], children[cluster], scores[start:stop]):
            statistics[cluster] = 0


@helper
def _gather(points: Array, members: Array, out: Array) -> None:
    for row in range(len(members)):
        source, target = points[members[row]], out[row]
        for column in range(len(source)):
            target[column] = source[column]


@kernel
def anderson_darling(scores: Array, starts: Array, tails: Array, statistics: Array) -> None:
    """A*² of each cluster's sorted standard scores, unless its statistic is NaN."""
    for cluster in range(len(statistics)):
        if isnan(statistics[cluster]):
            continue
        n, total = starts[cluster + 1] - starts[cluster], 0.0
        for i in range(n):
            z = scores[starts[cluster] + i]
            tail_weight = 2 * i + 1 if z < 0 else 2 * (n - i) - 1
            z, small, large = abs(z), 0.0, 0.0
            if z * PIECES_PER_UNIT < len(tails):
                piece = np.uint32(z * PIECES_PER_UNIT)
                z -= (piece + 0.5) / PIECES_PER_UNIT
                for term in range(TERMS):
                    small = small * z + tails[piece, term, 0]
                    large = large * z + tails[piece, term, 1]
            else:
                small = log(max(erfc(z * sqrt(0.5)) / 2, PROBABILITY_FLOOR))
            total += tail_weight * small + (2 * n - tail_weight) * large
        statistics[cluster] = (-n - total / n) * (1 + 4 / n - 25 / (n * n))
