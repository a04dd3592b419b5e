# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""loops.py with C types. A row is passed as a pointer, with its width."""

import numpy as np

from libc.math cimport M_PI, exp, fabs, log, pow, rint, sqrt, tanh
from libc.stdint cimport int64_t

cdef double TIE_MARGIN = 1e-10
cdef enum:
    MAX_LLOYD_STEPS = 100
    MIN_POINTS_TO_SPLIT = 8
    POWER_STEPS = 16
cdef enum:
    LINEAR, POLYNOMIAL, RBF, SIGMOID


cdef inline double squared_distance(double* a, double* b, Py_ssize_t width) noexcept:
    cdef double total = 0, gap
    cdef Py_ssize_t d
    for d in range(width):
        gap = a[d] - b[d]
        total += gap * gap
    return total


cdef inline double dot(double* a, double* b, Py_ssize_t width) noexcept:
    cdef double total = 0
    cdef Py_ssize_t d
    for d in range(width):
        total += a[d] * b[d]
    return total


cdef inline void copy_row(double* source, double* target, Py_ssize_t width) noexcept:
    cdef Py_ssize_t d
    for d in range(width):
        target[d] = source[d]


cdef bint assign(double[:, ::1] points, double[:, ::1] centres, Py_ssize_t count, int64_t[::1] labels):
    cdef double[::1] distances = np.zeros(count)
    cdef bint changed = False
    cdef double smallest
    cdef Py_ssize_t i, k
    for i in range(points.shape[0]):
        smallest = 1e308
        for k in range(count):
            distances[k] = squared_distance(&points[i, 0], &centres[k, 0], points.shape[1])
            if distances[k] < smallest:
                smallest = distances[k]
        k = 0
        while distances[k] > smallest * (1 + TIE_MARGIN):
            k += 1
        if labels[i] != k:
            labels[i] = k
            changed = True
    return changed


cdef void lloyd(double[:, ::1] points, double[:, ::1] centres, Py_ssize_t count, int64_t[::1] labels):
    cdef Py_ssize_t width = points.shape[1], i, k, d
    cdef double[:, ::1] sums
    cdef int64_t[::1] sizes
    assign(points, centres, count, labels)
    for _ in range(MAX_LLOYD_STEPS):
        sums, sizes = np.zeros((count, width)), np.zeros(count, np.int64)
        for i in range(points.shape[0]):
            sizes[labels[i]] += 1
            for d in range(width):
                sums[labels[i], d] += points[i, d]
        for k in range(count):
            if sizes[k] > 0:
                for d in range(width):
                    centres[k, d] = sums[k, d] / sizes[k]
        if not assign(points, centres, count, labels):
            break


cdef double[::1] principal_step(double[:, ::1] points, double* centre):
    cdef Py_ssize_t n = points.shape[0], width = points.shape[1], i, a, b, start = 0
    cdef double[:, ::1] covariance = np.zeros((width, width))
    cdef double[::1] vector = np.zeros(width), product = np.zeros(width)
    cdef double largest = 0, length = 0
    for i in range(n):
        for a in range(width):
            for b in range(width):
                covariance[a, b] += (points[i, a] - centre[a]) * (points[i, b] - centre[b])
    for a in range(width):
        for b in range(width):
            covariance[a, b] /= n
        largest = max(largest, covariance[a, a])
    if largest == 0:
        return vector
    while covariance[start, start] < largest * (1 - TIE_MARGIN):
        start += 1
    vector[start] = 1
    for _ in range(POWER_STEPS):
        for a in range(width):
            product[a] = dot(&covariance[a, 0], &vector[0], width)
        length = sqrt(dot(&product[0], &product[0], width))
        if length == 0:
            return np.zeros(width)
        for a in range(width):
            vector[a] = product[a] / length
    for a in range(width):
        vector[a] *= sqrt(2 * length / M_PI)
    return vector


cdef double log_phi(double z) noexcept:
    cdef double x = fabs(z), term, total, fraction, tail
    cdef double density = exp(-x * x / 2) / sqrt(2 * M_PI)
    cdef int k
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


cdef double anderson_darling(double[::1] values):
    cdef Py_ssize_t n = values.shape[0], i
    cdef double mean = 0, variance = 0, total = 0, low, high
    for i in range(n):
        mean += values[i] / n
    for i in range(n):
        variance += (values[i] - mean) * (values[i] - mean) / n
    np.asarray(values).sort()
    for i in range(n):
        low = (values[i] - mean) / sqrt(variance)
        high = (values[n - 1 - i] - mean) / sqrt(variance)
        total += (2 * i + 1) * (log_phi(low) + log_phi(-high))
    return (-n - total / n) * (1 + 4.0 / n - 25.0 / (n * n))


cdef double try_split(double[:, ::1] points, double* centre, bint principal, double[:, ::1] children):
    cdef Py_ssize_t n = points.shape[0], width = points.shape[1], i, d, seconds = 0
    cdef double[::1] step = principal_step(points, centre) if principal else np.zeros(width)
    for d in range(width):
        if not principal:
            step[d] = centre[d] / 100
        children[0, d] = centre[d] - step[d]
        children[1, d] = centre[d] + step[d]
    cdef int64_t[::1] labels = np.zeros(n, np.int64)
    lloyd(points, children, 2, labels)
    for i in range(n):
        seconds += labels[i]
    if seconds == 0 or seconds == n:
        return 0
    cdef double length = sqrt(squared_distance(&children[0, 0], &children[1, 0], width))
    cdef double[::1] projections = np.zeros(n)
    for i in range(n):
        for d in range(width):
            projections[i] += (points[i, d] - centre[d]) * ((children[0, d] - children[1, d]) / length)
    return anderson_darling(projections)


cdef Py_ssize_t drop_empty_clusters(
    double[:, ::1] centres, Py_ssize_t count, int64_t[::1] labels, int64_t[::1] sizes
):
    cdef int64_t[::1] numbers = np.zeros(count, np.int64)
    cdef Py_ssize_t i, k, kept = 0
    for k in range(count):
        sizes[k] = 0
    for i in range(labels.shape[0]):
        sizes[labels[i]] += 1
    for k in range(count):
        if sizes[k] > 0:
            copy_row(&centres[k, 0], &centres[kept, 0], centres.shape[1])
            sizes[kept], numbers[k] = sizes[k], kept
            kept += 1
    for i in range(labels.shape[0]):
        labels[i] = numbers[labels[i]]
    return kept


cdef double[:, ::1] members_of(double[:, ::1] points, int64_t[::1] labels, Py_ssize_t k, Py_ssize_t size):
    cdef double[:, ::1] members = np.zeros((size, points.shape[1]))
    cdef Py_ssize_t i, filled = 0
    for i in range(points.shape[0]):
        if labels[i] == k:
            copy_row(&points[i, 0], &members[filled, 0], points.shape[1])
            filled += 1
    return members


def cluster(double[:, ::1] points, Py_ssize_t max_clusters, double critical_value, bint principal):
    cdef Py_ssize_t width = points.shape[1], count = 1, previous = 0, j, k, ahead
    cdef double[:, ::1] centres = np.zeros((max_clusters, width)), members, pair
    cdef double[:, ::1] children = np.zeros((2 * max_clusters, width))
    cdef int64_t[::1] labels = np.zeros(points.shape[0], np.int64)
    cdef int64_t[::1] sizes = np.zeros(max_clusters, np.int64)
    cdef double[::1] scores
    cdef double statistic
    while True:
        lloyd(points, centres, count, labels)
        count = drop_empty_clusters(centres, count, labels, sizes)
        if count >= max_clusters or count <= previous:
            return labels
        previous = count
        scores = np.zeros(count)
        for k in range(count):
            if sizes[k] >= MIN_POINTS_TO_SPLIT:
                members, pair = members_of(points, labels, k, sizes[k]), np.zeros((2, width))
                statistic = try_split(members, &centres[k, 0], principal, pair)
                if statistic > critical_value:
                    scores[k] = rint(statistic * 1e6)
                    copy_row(&pair[0, 0], &children[2 * k, 0], width)
                    copy_row(&pair[1, 0], &children[2 * k + 1, 0], width)
        for k in range(previous):
            ahead = 0
            for j in range(previous):
                if scores[j] > scores[k] or (scores[j] == scores[k] and j < k):
                    ahead += 1
            if scores[k] > 0 and ahead < max_clusters - previous:
                copy_row(&children[2 * k, 0], &centres[k, 0], width)
                copy_row(&children[2 * k + 1, 0], &centres[count, 0], width)
                count += 1
        if count == previous:
            return labels


cdef inline double kernel_value(
    (int, double, double, int) kernel, double* a, double* b, Py_ssize_t width
) noexcept:
    kind, gamma, coef0, degree = kernel
    if kind == RBF:
        return exp(-gamma * squared_distance(a, b, width))
    if kind == POLYNOMIAL:
        return pow(gamma * dot(a, b, width) + coef0, degree)
    if kind == SIGMOID:
        return tanh(gamma * dot(a, b, width) + coef0)
    return dot(a, b, width)


def predict(
    double[:, ::1] points, (int, double, double, int) kernel, double[:, ::1] vectors,
    double[:, ::1] coefficients, int64_t[::1] starts, double[::1] rho,
):
    cdef Py_ssize_t classes = starts.shape[0] - 1, i, v, a, b, pair
    cdef double[::1] values = np.zeros(vectors.shape[0])
    cdef int64_t[::1] winners = np.zeros(points.shape[0], np.int64), votes = np.zeros(classes, np.int64)
    cdef double total
    for i in range(points.shape[0]):
        for v in range(vectors.shape[0]):
            values[v] = kernel_value(kernel, &points[i, 0], &vectors[v, 0], points.shape[1])
        votes[:] = 0
        pair = 0
        for a in range(classes):
            for b in range(a + 1, classes):
                total = 0
                for v in range(starts[a], starts[a + 1]):
                    total += coefficients[v, b - 1] * values[v]
                for v in range(starts[b], starts[b + 1]):
                    total += coefficients[v, a] * values[v]
                votes[a if total - rho[pair] > 0 else b] += 1
                pair += 1
        for a in range(classes):
            if votes[a] > votes[winners[i]]:
                winners[i] = a
    return winners
