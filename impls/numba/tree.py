"""A k-d tree. Node 1 is the root, node n has children 2n and 2n + 1, and the leaves are tiles."""

import numpy as np

from impls.interface import EUCLIDEAN, MANHATTAN
from impls.numba.jit import Array, helper, kernel
from impls.numba.search import defined_distances, offer
from impls.numba.simd import (
    DOUBLE_LANES,
    Vector,
    above,
    first_lane,
    lane_of,
    lanes_below,
    load,
    splat,
)


@kernel
def fill_boxes(points: Array, boxes: Array) -> None:
    """Each node's lowest and highest value per column. The points come leaf by leaf."""
    leaves = len(boxes) // 2
    size = len(points) // leaves
    for node in range(2 * leaves - 1, 0, -1):
        for column in range(points.shape[1]):
            low, high = np.inf, -np.inf
            if node < leaves:
                low = min(boxes[2 * node, 0, column], boxes[2 * node + 1, 0, column])
                high = max(boxes[2 * node, 1, column], boxes[2 * node + 1, 1, column])
            else:
                for row in range((node - leaves) * size, (node - leaves + 1) * size):
                    low, high = min(low, points[row, column]), max(high, points[row, column])
            boxes[node, 0, column], boxes[node, 1, column] = low, high


@helper
def _box_distance(metric: int, box: Array, point: Array) -> float:
    """Sum as the defined distance does, so that rounding never lifts it above a member's."""
    total = 0.0
    for column in range(len(point)):
        gap = point[column] - min(max(point[column], box[0, column]), box[1, column])
        if metric == EUCLIDEAN:
            total += gap * gap
        else:
            total = total + abs(gap) if metric == MANHATTAN else max(total, abs(gap))
    return total


@helper
def _offer_tile(
    total: Vector, numbers: Array, count: int, rows: Array, distances: Array, query: int
) -> None:
    near = ~above(total, splat(distances[query, -1])) & lanes_below(DOUBLE_LANES)
    while near:
        lane = first_lane(near)
        near &= near - 1
        if numbers[lane] < count:
            offer(rows, distances, query, numbers[lane], lane_of(total, lane))


@kernel
def search_tree(
    boxes: Array,
    tiles: Array,
    numbers: Array,
    count: int,
    metric: int,
    queries: Array,
    rows: Array,
    distances: Array,
) -> None:
    leaves = len(boxes) // 2
    size = len(tiles) // leaves
    nodes, least = np.empty(64, np.intp), np.empty(64)
    for query in range(len(queries)):
        point = queries[query]
        nodes[0], least[0], depth = 1, 0.0, 1
        while depth:
            depth -= 1
            node = nodes[depth]
            if least[depth] > distances[query, -1]:
                continue
            if node < leaves:
                left = _box_distance(metric, boxes[2 * node], point)
                right = _box_distance(metric, boxes[2 * node + 1], point)
                # The nearer child goes on top.
                nodes[depth], least[depth] = 2 * node + (left <= right), max(left, right)
                nodes[depth + 1], least[depth + 1] = 2 * node + (left > right), min(left, right)
                depth += 2
                continue
            for tile in range((node - leaves) * size, (node - leaves + 1) * size):
                tile_numbers = numbers[tile * DOUBLE_LANES :]
                total = defined_distances(metric, tiles[tile], point)
                _offer_tile(total, tile_numbers, count, rows, distances, query)


@kernel
def reach_in_tree(
    boxes: Array,
    tiles: Array,
    widest: Array,
    radii: Array,
    groups: Array,
    queries: Array,
    reached: Array,
) -> None:
    """Count the points whose squared radius holds each query. `widest` is each node's largest."""
    leaves = len(boxes) // 2
    size, nodes = len(tiles) // leaves, np.empty(64, np.intp)
    for query in range(len(queries)):
        nodes[0], depth = 1, 1
        while depth:
            depth -= 1
            node = nodes[depth]
            if _box_distance(EUCLIDEAN, boxes[node], queries[query]) >= widest[node]:
                continue
            if node < leaves:
                nodes[depth], nodes[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            for tile in range((node - leaves) * size, (node - leaves + 1) * size):
                first = tile * DOUBLE_LANES
                inside = above(
                    load(radii, first), defined_distances(EUCLIDEAN, tiles[tile], queries[query])
                )
                while inside:
                    reached[query, groups[first + first_lane(inside)]] += 1
                    inside &= inside - 1
