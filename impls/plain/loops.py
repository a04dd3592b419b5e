"""G-means and SVM prediction as docs/algorithms.md states them, in ordinary float64 loops.

CPython and PyPy run this file as it stands, on lists. numba compiles it, with arrays in place of
the three kinds of list that are made below. The other languages in this folder follow it line for
line.
"""

from math import exp, log, pi, sqrt, tanh
from typing import Any

TIE_MARGIN = 1e-10
MAX_LLOYD_STEPS = 100
MIN_POINTS_TO_SPLIT = 8
POWER_STEPS = 16
LINEAR, POLYNOMIAL, RBF, SIGMOID = range(4)


def floats(count: int) -> Any:
    return [0.0] * count


def integers(count: int) -> Any:
    return [0] * count


def matrix(rows: int, width: int) -> Any:
    return [[0.0] * width for _ in range(rows)]


def squared_distance(a: Any, b: Any) -> float:
    total = 0.0
    for d in range(len(a)):
        gap = a[d] - b[d]
        total += gap * gap
    return total


def dot(a: Any, b: Any) -> float:
    total = 0.0
    for d in range(len(a)):
        total += a[d] * b[d]
    return total


def copy_row(source: Any, target: Any) -> None:
    for d in range(len(source)):
        target[d] = source[d]


def assign(points: Any, centres: Any, count: int, labels: Any) -> bool:
    """Give each point to the first of its nearest centres, and tell whether a label changed."""
    distances = floats(count)
    changed = False
    for i in range(len(points)):
        smallest = 1e308
        for k in range(count):
            distances[k] = squared_distance(points[i], centres[k])
            if distances[k] < smallest:
                smallest = distances[k]
        k = 0
        while distances[k] > smallest * (1 + TIE_MARGIN):
            k += 1
        if labels[i] != k:
            labels[i] = k
            changed = True
    return changed


def lloyd(points: Any, centres: Any, count: int, labels: Any) -> None:
    width = len(points[0])
    assign(points, centres, count, labels)
    for _ in range(MAX_LLOYD_STEPS):
        sums, sizes = matrix(count, width), integers(count)
        for i in range(len(points)):
            sizes[labels[i]] += 1
            for d in range(width):
                sums[labels[i]][d] += points[i][d]
        for k in range(count):
            if sizes[k] > 0:
                for d in range(width):
                    centres[k][d] = sums[k][d] / sizes[k]
        if not assign(points, centres, count, labels):
            break


def principal_step(points: Any, centre: Any) -> Any:
    n, width = len(points), len(centre)
    covariance = matrix(width, width)
    for i in range(n):
        for a in range(width):
            for b in range(width):
                covariance[a][b] += (points[i][a] - centre[a]) * (points[i][b] - centre[b])
    largest = 0.0
    for a in range(width):
        for b in range(width):
            covariance[a][b] /= n
        largest = max(largest, covariance[a][a])
    vector, product = floats(width), floats(width)
    if largest == 0:
        return vector
    start = 0
    while covariance[start][start] < largest * (1 - TIE_MARGIN):
        start += 1
    vector[start] = 1.0
    length = 0.0
    for _ in range(POWER_STEPS):
        for a in range(width):
            product[a] = dot(covariance[a], vector)
        length = sqrt(dot(product, product))
        if length == 0:
            return floats(width)
        for a in range(width):
            vector[a] = product[a] / length
    for a in range(width):
        vector[a] *= sqrt(2 * length / pi)
    return vector


def log_phi(z: float) -> float:
    x = abs(z)
    density = exp(-x * x / 2) / sqrt(2 * pi)
    if x < 3:
        term = total = x
        for k in range(1, 40):
            term *= x * x / (2 * k + 1)
            total += term
        tail = 0.5 - density * total
    else:
        fraction = x
        for k in range(40, 0, -1):
            fraction = x + k / fraction
        tail = density / fraction
    return log(max(tail if z < 0 else 1 - tail, 1e-300))


def anderson_darling(values: Any) -> float:
    n = len(values)
    mean = variance = total = 0.0
    for i in range(n):
        mean += values[i] / n
    for i in range(n):
        variance += (values[i] - mean) * (values[i] - mean) / n
    values.sort()
    for i in range(n):
        low = (values[i] - mean) / sqrt(variance)
        high = (values[n - 1 - i] - mean) / sqrt(variance)
        total += (2 * i + 1) * (log_phi(low) + log_phi(-high))
    return (-n - total / n) * (1 + 4 / n - 25 / (n * n))


def try_split(points: Any, centre: Any, principal: bool, children: Any) -> float:
    """Split a cluster in two, and return A*², or 0 if a child gets no points."""
    n, width = len(points), len(centre)
    step = principal_step(points, centre) if principal else floats(width)
    for d in range(width):
        if not principal:
            step[d] = centre[d] / 100
        children[0][d] = centre[d] - step[d]
        children[1][d] = centre[d] + step[d]
    labels = integers(n)
    lloyd(points, children, 2, labels)
    seconds = 0
    for i in range(n):
        seconds += labels[i]
    if seconds == 0 or seconds == n:
        return 0.0
    length = sqrt(squared_distance(children[0], children[1]))
    projections = floats(n)
    for i in range(n):
        for d in range(width):
            projections[i] += (points[i][d] - centre[d]) * (
                (children[0][d] - children[1][d]) / length
            )
    return anderson_darling(projections)


def drop_empty_clusters(centres: Any, count: int, labels: Any, sizes: Any) -> int:
    numbers = integers(count)
    for k in range(count):
        sizes[k] = 0
    for i in range(len(labels)):
        sizes[labels[i]] += 1
    kept = 0
    for k in range(count):
        if sizes[k] > 0:
            copy_row(centres[k], centres[kept])
            sizes[kept], numbers[k] = sizes[k], kept
            kept += 1
    for i in range(len(labels)):
        labels[i] = numbers[labels[i]]
    return kept


def members_of(points: Any, labels: Any, k: int, size: int) -> Any:
    members = matrix(size, len(points[0]))
    filled = 0
    for i in range(len(points)):
        if labels[i] == k:
            copy_row(points[i], members[filled])
            filled += 1
    return members


def cluster(points: Any, max_clusters: int, critical_value: float, principal: bool) -> Any:
    width = len(points[0])
    centres, children = matrix(max_clusters, width), matrix(2 * max_clusters, width)
    labels, sizes = integers(len(points)), integers(max_clusters)
    count, previous = 1, 0
    while True:
        lloyd(points, centres, count, labels)
        count = drop_empty_clusters(centres, count, labels, sizes)
        if count >= max_clusters or count <= previous:
            return labels
        previous = count
        scores = floats(count)  # A*² in millionths if the cluster is rejected, and otherwise 0.
        for k in range(count):
            if sizes[k] >= MIN_POINTS_TO_SPLIT:
                members, pair = members_of(points, labels, k, sizes[k]), matrix(2, width)
                statistic = try_split(members, centres[k], principal, pair)
                if statistic > critical_value:
                    scores[k] = round(statistic * 1e6)
                    copy_row(pair[0], children[2 * k])
                    copy_row(pair[1], children[2 * k + 1])
        for k in range(previous):
            ahead = 0
            for j in range(previous):
                if scores[j] > scores[k] or (scores[j] == scores[k] and j < k):
                    ahead += 1
            if scores[k] > 0 and ahead < max_clusters - previous:
                copy_row(children[2 * k], centres[k])
                copy_row(children[2 * k + 1], centres[count])
                count += 1
        if count == previous:
            return labels


def kernel_value(kernel: Any, a: Any, b: Any) -> Any:
    kind, gamma, coef0, degree = kernel
    if kind == RBF:
        return exp(-gamma * squared_distance(a, b))
    if kind == POLYNOMIAL:
        return (gamma * dot(a, b) + coef0) ** degree
    if kind == SIGMOID:
        return tanh(gamma * dot(a, b) + coef0)
    return dot(a, b)


def predict(
    points: Any, kernel: Any, vectors: Any, coefficients: Any, starts: Any, rho: Any
) -> Any:
    """Give the place of each point's class. A class's vectors begin at its item of `starts`."""
    classes = len(starts) - 1
    values, winners = floats(len(vectors)), integers(len(points))
    for i in range(len(points)):
        for v in range(len(vectors)):
            values[v] = kernel_value(kernel, points[i], vectors[v])
        votes = integers(classes)
        pair = 0
        for a in range(classes):
            for b in range(a + 1, classes):
                total = 0.0
                for v in range(starts[a], starts[a + 1]):
                    total += coefficients[v][b - 1] * values[v]
                for v in range(starts[b], starts[b + 1]):
                    total += coefficients[v][a] * values[v]
                votes[a if total - rho[pair] > 0 else b] += 1
                pair += 1
        for a in range(classes):
            if votes[a] > votes[winners[i]]:
                winners[i] = a
    return winners
