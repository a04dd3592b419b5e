"""Nearest neighbours on lists of tuples."""

from heapq import nsmallest
from itertools import compress, count, repeat
from math import dist, sqrt
from operator import le

from impls.interface import Floats, Neighbours, Reach

Point = tuple[float, ...]
_SLACK = 1 + 1e-9  # `dist` is fast but rounds its own way, so it only shortlists.


def squared_distance(left: Point, right: Point) -> float:
    total = 0.0
    for a, b in zip(left, right, strict=True):
        total += (a - b) * (a - b)
    return total


def neighbours(
    points: Floats, queries: Floats, k: int, reach: Reach | None, threads: int
) -> Neighbours:
    rows = list(map(tuple, points.tolist()))
    if reach is not None:
        squared_radii, groups = reach.squared_radii.tolist(), reach.groups.tolist()
        limits = [sqrt(radius) * _SLACK for radius in squared_radii]
    nearest, distances, reached = [], [], []
    for query in map(tuple, queries.tolist()):
        rough = list(map(dist, repeat(query), rows))
        cutoff = nsmallest(k, rough)[-1] * _SLACK
        shortlist = compress(count(), map(le, rough, repeat(cutoff)))
        best = sorted((squared_distance(query, rows[row]), row) for row in shortlist)[:k]
        nearest.append([row for _, row in best])
        distances.append([distance for distance, _ in best])
        if reach is not None:
            tally = [0] * reach.group_count
            for row in compress(count(), map(le, rough, limits)):
                tally[groups[row]] += squared_distance(query, rows[row]) < squared_radii[row]
            reached.append(tally)
    return Neighbours(nearest, distances, None if reach is None else reached)
