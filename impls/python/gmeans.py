"""G-means kernels on lists of tuples."""

from collections.abc import Sequence
from itertools import repeat
from math import dist, erfc, fsum, hypot, inf, log, pi, sqrt
from operator import add, mul, sub

from impls.interface import Candidate, Floats, Split
from impls.rules import MAX_LLOYD_STEPS, POWER_STEPS, PROBABILITY_FLOOR, TIE_MARGIN

Point = tuple[float, ...]
_DISTANCE_TIE = sqrt(1 + TIE_MARGIN)
_SAFETY = 1e-9  # Keeps rounding, and the tie margin, out of the bounds.


class Clusterer:
    def __init__(self, points: Floats, threads: int) -> None:
        self.points: list[Point] = list(map(tuple, points.tolist()))

    def refine(self, centres: Floats) -> tuple[list[Point], list[int]]:
        return lloyd(self.points, list(map(tuple, centres.tolist())))

    def try_splits(self, candidates: Sequence[Candidate]) -> list[Split | None]:
        return [self._try_split(candidate) for candidate in candidates]

    def _try_split(self, candidate: Candidate) -> Split | None:
        points = [self.points[row] for row in candidate.members.tolist()]
        centre = candidate.centre.tolist()
        gaps = [tuple(map(sub, point, centre)) for point in points]
        step = principal_step(gaps) if candidate.step is None else candidate.step.tolist()
        starts = [tuple(map(sub, centre, step)), tuple(map(add, centre, step))]
        children, labels = lloyd(points, starts)
        if len(set(labels)) < 2:
            return None
        length = dist(*children)
        direction = [gap / length for gap in map(sub, *children)]
        return Split(children, anderson_darling([dot(gap, direction) for gap in gaps]))


def dot(left: Sequence[float], right: Sequence[float]) -> float:
    total: float = sum(map(mul, left, right))
    return total


def nearest(point: Point, centres: list[Point]) -> tuple[int, float]:
    """Return the point's centre, and how much further away the runner-up is."""
    distances = list(map(dist, repeat(point), centres))
    best, runner_up, *_ = [*sorted(distances), inf]
    if runner_up > best * _DISTANCE_TIE:
        return distances.index(best), runner_up * (1 - _SAFETY) - best
    # Ties go to the first centre, so every back end agrees on integer data.
    return next(j for j, value in enumerate(distances) if value <= best * _DISTANCE_TIE), 0.0


def lloyd(points: list[Point], centres: list[Point]) -> tuple[list[Point], list[int]]:
    """Run Lloyd's algorithm with Hamerly's bound, which skips a point until its lead is spent."""
    labels, leads = map(list, zip(*(nearest(point, centres) for point in points), strict=True))
    members: list[set[int]] = [set() for _ in centres]
    for row, label in enumerate(labels):
        members[label].add(row)
    stale = set(labels)
    for _ in range(MAX_LLOYD_STEPS):
        shifts = [0.0] * len(centres)
        for label in stale:
            if members[label]:
                moved = mean([points[row] for row in members[label]])
                shifts[label], centres[label] = dist(moved, centres[label]), moved
        largest = max(shifts)
        losses = [(shift + largest) * (1 + _SAFETY) for shift in shifts]
        leads = [lead - losses[label] for lead, label in zip(leads, labels, strict=True)]
        stale = set()
        for row in [row for row, lead in enumerate(leads) if lead <= 0]:
            old = labels[row]
            new, leads[row] = nearest(points[row], centres)
            if new != old:
                labels[row] = new
                members[old].remove(row)
                members[new].add(row)
                stale |= {old, new}
        if not stale:
            break
    return centres, labels


def mean(points: list[Point]) -> Point:
    return tuple(fsum(column) / len(points) for column in zip(*points, strict=True))


def principal_step(gaps: list[Point]) -> list[float]:
    columns = list(zip(*gaps, strict=True))
    width = len(columns)
    covariance = [[0.0] * width for _ in columns]
    for a in range(width):
        for b in range(a + 1):
            covariance[a][b] = covariance[b][a] = dot(columns[a], columns[b]) / len(gaps)
    variances = [covariance[a][a] for a in range(width)]
    largest = max(variances)
    vector = [0.0] * width
    if largest == 0:
        return vector
    vector[next(a for a in range(width) if variances[a] >= largest * (1 - TIE_MARGIN))] = 1.0
    for _ in range(POWER_STEPS):
        vector = [dot(row, vector) for row in covariance]
        eigenvalue = hypot(*vector)
        vector = [value / eigenvalue for value in vector]
    return [value * sqrt(2 * eigenvalue / pi) for value in vector]


def anderson_darling(values: list[float]) -> float:
    n = len(values)
    middle = fsum(values) / n
    deviation = hypot(*(value - middle for value in values)) / sqrt(n)
    scores = sorted((value - middle) / deviation for value in values)
    total = fsum(
        (2 * i + 1) * (log_phi(low) + log_phi(-high))
        for i, (low, high) in enumerate(zip(scores, reversed(scores), strict=True))
    )
    return (-n - total / n) * (1 + 4 / n - 25 / n**2)


def log_phi(z: float) -> float:
    return log(max(erfc(-z / sqrt(2)) / 2, PROBABILITY_FLOOR))
