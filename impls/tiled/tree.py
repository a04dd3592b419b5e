"""Growing a k-d tree whose leaves are tiles, all at one depth."""

from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np

from impls.interface import Floats, Ints
from impls.threads import map_in_threads
from impls.tiled.buffers import Kernels, aligned, tile_count

# Tuned on 20,000 to 200,000 rows of 3 to 8 columns, on an AMD EPYC (Zen 3).
_LEAF_POINTS_A_COLUMN = 24
_QUERIES_A_GROUP, _QUERIES_WORTH_ORDERING = 32, 1000
_BYTES_IN_CACHE = 2**20
_POINTS_TO_CHOOSE_AN_AXIS = 8


class Tree(NamedTuple):
    boxes: Floats
    tiles: Floats
    numbers: Ints  # The point in each lane.


def grown_tree(kernels: Kernels, points: Floats, threads: int) -> Tree:
    (count, width), lanes = points.shape, kernels.LANES
    members = _leaves(points, _LEAF_POINTS_A_COLUMN * max(width, 2), threads)
    # A leaf is filled up with its last point, under a number that no search accepts.
    padding = (0, 0), (0, -members.shape[1] % lanes)
    numbers = np.pad(np.minimum(members, count), padding, constant_values=count)
    filled = points.take(np.pad(members, padding, mode="edge").ravel(), axis=0, mode="wrap")
    tiles = aligned((len(filled) // lanes, width, lanes))
    boxes = np.empty((2 * len(members), 2, width))
    steps = partial(kernels.fill_tiles, filled, tiles), partial(kernels.fill_boxes, filled, boxes)
    map_in_threads(call, steps, threads if tiles.nbytes > _BYTES_IN_CACHE else 1)
    return Tree(boxes, tiles, numbers.ravel())


def order_of(queries: Floats, tree: Tree, threads: int) -> Ints:
    """Order many queries so that each visits leaves which the last has left in the cache."""
    if tree.tiles.nbytes <= _BYTES_IN_CACHE or len(queries) < _QUERIES_WORTH_ORDERING:
        return np.arange(len(queries))
    order = _leaves(queries, _QUERIES_A_GROUP, threads).ravel()
    return order[order < len(queries)]


def _leaves(points: Floats, most: int, threads: int) -> Ints:
    """Find each leaf's points. Numbers past the end wrap around."""
    depth = (tile_count(len(points), most) - 1).bit_length()
    nodes = np.arange(tile_count(len(points), 2**depth) << depth)[None]
    # Below this depth, each subtree is finished while its points are in the cache.
    top = min(depth, (points.nbytes // _BYTES_IN_CACHE).bit_length())
    for _ in range(top):
        shares = np.array_split(nodes, min(len(nodes), threads))
        nodes = np.concatenate(map_in_threads(partial(_halved, points, 1), shares, threads))
    finish = partial(_halved, points, depth - top)
    return np.concatenate(map_in_threads(finish, list(nodes[:, None]), threads))


def _halved(points: Floats, times: int, nodes: Ints) -> Ints:
    """Halve all nodes at once, each along the column in which a sample of it spreads most."""
    for _ in range(times):
        size = nodes.shape[1]
        sample = points.take(nodes[:, :: size // _POINTS_TO_CHOOSE_AN_AXIS].T, axis=0, mode="wrap")
        axes = np.ptp(sample, axis=0).argmax(axis=1)
        values = points.take(nodes * points.shape[1] + axes[:, None], mode="wrap")
        order = values.argpartition(size // 2) + size * np.arange(len(nodes))[:, None]
        nodes = nodes.take(order).reshape(-1, size // 2)
    return nodes
