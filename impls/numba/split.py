"""Splitting one cluster in two, and testing the result for normality."""

from math import erfc, isnan, log, pi, sqrt

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.lloyd import lloyd, pack
from impls.numba.simd import DOUBLE_LANES, FLOAT_LANES, lane_sum, load, multiply_add, splat, store
from impls.numba.tiles import scratch
from impls.rules import POWER_STEPS, PROBABILITY_FLOOR, TIE_MARGIN
from impls.tiled.buffers import SCREEN_EXTRAS, TILE_EXTRAS
from impls.tiled.normal_tails import PIECES_PER_UNIT, TERMS

_BLOCK = 64  # Rows.


@helper
def _add_scatter(points: Array, centre: Array, block: Array, scatter: Array) -> None:
    """Add Σ(x − c)(x − c)ᵀ, from blocks of rows. Each row of `scatter` fills whole vectors."""
    (count, width), stride = points.shape, scatter.shape[1]
    for first in range(0, count, _BLOCK):
        rows = points[first : first + _BLOCK]
        for row in range(len(rows)):
            for a in range(width):
                block[row, a] = rows[row, a] - centre[a]
        for a in range(0, width, 2):
            for b in range(0, a + 1, DOUBLE_LANES):
                one, two = load(scatter[a], b), load(scatter[a + 1], b)
                for row in range(len(rows)):
                    gaps, factors = load(block, row * stride + b), block[row][a:]
                    one = multiply_add(gaps, splat(factors[0]), one)
                    two = multiply_add(gaps, splat(factors[1]), two)
                store(one, scatter[a], b)
                store(two, scatter[a + 1], b)
    for a in range(width):
        for b in range(a - a % DOUBLE_LANES):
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
    for a in range(width):
        for b in range(width):
            scatter[a, b] /= largest
    for _ in range(POWER_STEPS):
        squares = splat(0.0)
        for b in range(0, width, DOUBLE_LANES):
            total = splat(0.0)
            for a in range(width):
                total = multiply_add(load(scatter[a], b), splat(step[a]), total)
            store(total, product, b)
            squares = multiply_add(total, total, squares)
        length = sqrt(lane_sum(squares))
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
    whole = width - width % DOUBLE_LANES
    for row in range(count):
        total = splat(0.0)
        for column in range(0, whole, DOUBLE_LANES):
            gaps = load(points, row * width + column) - load(centre, column)
            total = multiply_add(gaps, load(direction, column), total)
        value = lane_sum(total)
        for column in range(whole, width):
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
    stride = -(-width // DOUBLE_LANES) * DOUBLE_LANES
    step, spare = given_step, np.empty(stride)
    if isnan(given_step[0]):
        step, scatter = np.zeros(width), np.zeros((width + 1, stride))
        _add_scatter(
            points, centre, scratch(_BLOCK * stride, np.float64).reshape((-1, stride)), scatter
        )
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
    spans: Array,
    centres: Array,
    steps: Array,
    children: Array,
    scores: Array,
    statistics: Array,
) -> None:
    """Split each cluster. Its statistic becomes 0 if both children have points."""
    for cluster in range(len(centres)):
        start, stop, cluster_points = spans[cluster, 0], spans[cluster, 1], points
        if stop - start < len(points):
            cluster_points = np.empty((stop - start, points.shape[1]))
            _gather(points, members[start:stop], cluster_points)
        if _split_one(
            cluster_points, centres[cluster], steps[cluster], children[cluster], scores[start:stop]
        ):
            statistics[cluster] = 0


@helper
def _gather(points: Array, members: Array, out: Array) -> None:
    for row in range(len(members)):
        source, target = points[members[row]], out[row]
        for column in range(len(source)):
            target[column] = source[column]


@kernel
def anderson_darling(scores: Array, spans: Array, tails: Array, statistics: Array) -> None:
    """A*² of each cluster's sorted standard scores, unless its statistic is NaN."""
    for cluster in range(len(statistics)):
        if isnan(statistics[cluster]):
            continue
        n, total = spans[cluster, 1] - spans[cluster, 0], 0.0
        for i in range(n):
            z = scores[spans[cluster, 0] + i]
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
