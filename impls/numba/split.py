"""Splitting one cluster in two, and testing the result for normality."""

from math import erfc, isnan, log, pi, sqrt

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.lloyd import SIZE, lloyd, pack
from impls.numba.simd import (
    FLOAT_LANES,
    NARROW_LANES,
    lane_sum,
    load_narrow,
    multiply_add,
    splat_narrow,
    store,
)
from impls.numba.tiles import scratch
from impls.rules import POWER_STEPS, PROBABILITY_FLOOR, TIE_MARGIN
from impls.tiled.buffers import SCREEN_EXTRAS, SUM_EXTRAS, TILE_EXTRAS
from impls.tiled.normal_tails import PIECES_PER_UNIT, TERMS

_BLOCK = 64  # Rows.
_ROW_PADDING = 8  # Whole registers of any size, and whole passes of four columns.


@helper
def _add_scatter(points: Array, centre: Array, block: Array, scatter: Array) -> None:
    """Add Σ(x − c)(x − c)ᵀ, from blocks of rows. Each row of `scatter` fills whole vectors."""
    (count, width), stride = points.shape, scatter.shape[1]
    for first in range(0, count, _BLOCK):
        rows = points[first : first + _BLOCK]
        for row in range(len(rows)):
            for a in range(width):
                block[row, a] = rows[row, a] - centre[a]
        for a in range(0, width, 4):
            for b in range(0, a + 4, NARROW_LANES):
                one, two = load_narrow(scatter[a], b), load_narrow(scatter[a + 1], b)
                three, four = load_narrow(scatter[a + 2], b), load_narrow(scatter[a + 3], b)
                for row in range(len(rows)):
                    gaps, factors = load_narrow(block, row * stride + b), block[row][a:]
                    one = multiply_add(gaps, splat_narrow(factors[0]), one)
                    two = multiply_add(gaps, splat_narrow(factors[1]), two)
                    three = multiply_add(gaps, splat_narrow(factors[2]), three)
                    four = multiply_add(gaps, splat_narrow(factors[3]), four)
                store(one, scatter[a], b)
                store(two, scatter[a + 1], b)
                store(three, scatter[a + 2], b)
                store(four, scatter[a + 3], b)
    for a in range(width):
        for b in range(a - a % NARROW_LANES):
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
        squares = splat_narrow(0.0)
        for b in range(0, width, NARROW_LANES):
            total = splat_narrow(0.0)
            for a in range(width):
                total = multiply_add(load_narrow(scatter[a], b), splat_narrow(step[a]), total)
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
    whole = width - width % NARROW_LANES
    for row in range(count):
        total = splat_narrow(0.0)
        for column in range(0, whole, NARROW_LANES):
            gaps = load_narrow(points, row * width + column) - load_narrow(centre, column)
            total = multiply_add(gaps, load_narrow(direction, column), total)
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
    stride = -(-width // _ROW_PADDING) * _ROW_PADDING
    step, spare = given_step, np.empty(stride)
    if isnan(given_step[0]):
        step, scatter = np.zeros(width), np.zeros((width + 3, stride))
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
    sums, total = np.zeros((1, 2, 2 * width + SUM_EXTRAS)), np.empty(2 * width + SUM_EXTRAS)
    scale = pack(points, centre, tiles)
    labels = np.full(padded, -1, np.float32)
    screen = np.zeros((2, width + SCREEN_EXTRAS), np.float32)
    moves, progress = np.zeros(1, np.int64), np.zeros(4, np.int64)
    workspace = np.empty((1, 2, FLOAT_LANES), np.float32), screen, sums, moves, total, progress
    lloyd(points, tiles, centre, scale, children, labels, *workspace)
    if not 0 < sums[0, 0, SIZE] < count:
        return False
    _write_scores(points, centre, children, scale, spare, scores)
    return True


@kernel
def group(
    centres: Array,
    found: Array,
    old_centres: Array,
    old_labels: Array,
    labels: Array,
    sizes: Array,
    members: Array,
    spans: Array,
    changed: Array,
) -> None:
    """Fill a `Grouping`, by a counting sort of the labels that were found."""
    changed[:] = True
    for cluster in range(len(old_centres)):
        changed[cluster] = False
        for column in range(centres.shape[1]):
            changed[cluster] |= centres[cluster, column] != old_centres[cluster, column]
    for row in range(len(found)):
        label = labels[row] = int(found[row])
        sizes[label] += 1
        has_moved = label != old_labels[row]  # A branch on this would often be mispredicted.
        changed[label] |= has_moved
        changed[old_labels[row]] |= has_moved
    start = 0
    for cluster in range(len(centres)):
        spans[cluster, 0] = spans[cluster, 1] = start
        start += sizes[cluster]
    for row in range(len(found)):
        members[spans[labels[row], 1]] = row
        spans[labels[row], 1] += 1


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
    """Split each cluster. Its statistic becomes 0 if both children have points, or else NaN."""
    for cluster in range(len(centres)):
        start, stop, cluster_points = spans[cluster, 0], spans[cluster, 1], points
        if stop - start < len(points):
            cluster_points = np.empty((stop - start, points.shape[1]))
            _gather(points, members[start:stop], cluster_points)
        has_two = _split_one(
            cluster_points, centres[cluster], steps[cluster], children[cluster], scores[start:stop]
        )
        statistics[cluster] = 0 if has_two else np.nan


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
