# Decision values: a tile of points at a time, or for a few points a tile of vectors at a time.

cdef inline void add_weighted(
    const double* values, const double* weights, Py_ssize_t count, double* share
) noexcept nogil:
    cdef Doubles total = load(share)
    cdef Py_ssize_t row
    for row in range(count):
        total = multiply_add(load(values + row * DOUBLE_LANES), splat(weights[row]), total)
    total.store(share)


def decision_values(
    const double[:, ::1] points, const double[:, ::1] vectors, const double[:, ::1] coefficients,
    const Py_ssize_t[::1] class_starts, const double[::1] rho,
    int kind, double gamma, double coef0, int degree, double[:, ::1] decisions,
):
    cdef Kernel kernel = Kernel(kind, gamma, coef0, degree)
    cdef Py_ssize_t width = points.shape[1], others = coefficients.shape[0]
    cdef Py_ssize_t share_count = (others + 1) * others
    cdef vector[char] storage
    cdef double* tile = scratch[double](storage, (width + BATCH + share_count) * DOUBLE_LANES)
    cdef double* values = tile + width * DOUBLE_LANES
    cdef double* shares = values + BATCH * DOUBLE_LANES  # Per class and opponent.
    cdef Py_ssize_t first, size, owner, other, start, count, pair, lane
    with nogil:
        for first from 0 <= first < points.shape[0] by DOUBLE_LANES:
            size = min(<Py_ssize_t>DOUBLE_LANES, points.shape[0] - first)
            fill_tile(&points[first, 0], size, width, tile)
            memset(shares, 0, share_count * DOUBLE_LANES * sizeof(double))
            for owner in range(others + 1):
                for start from class_starts[owner] <= start < class_starts[owner + 1] by BATCH:
                    count = min(<Py_ssize_t>BATCH, class_starts[owner + 1] - start)
                    measure(kernel, tile, &vectors[start, 0], count, width, values)
                    finish(kernel, values, count)
                    for other in range(others):
                        add_weighted(
                            values, &coefficients[other, start], count,
                            shares + (owner * others + other) * DOUBLE_LANES,
                        )
            pair = 0
            for owner in range(others):
                for other in range(owner + 1, others + 1):
                    for lane in range(size):
                        decisions[first + lane, pair] = (
                            shares[(owner * others + other - 1) * DOUBLE_LANES + lane]
                            + shares[(other * others + owner) * DOUBLE_LANES + lane]
                            - rho[pair]
                        )
                    pair += 1


def decide_few(
    const double[:, :, ::1] tiles, const double[:, :, ::1] weights,
    const Py_ssize_t[::1] tile_starts, const double[::1] rho,
    int kind, double gamma, double coef0, int degree,
    const double[:, ::1] points, const double[::1] margins, double[:, ::1] decisions,
    Py_ssize_t[::1] winners,
):
    """Decide and vote. A point with a decision within its margin of 0 gets the winner −1."""
    cdef Kernel kernel = Kernel(kind, gamma, coef0, degree)
    cdef Py_ssize_t width = points.shape[1], others = weights.shape[1]
    cdef vector[char] storage
    cdef double* values = scratch[double](storage, (1 + others) * (DOUBLE_LANES + others))
    cdef double* totals = values + DOUBLE_LANES
    cdef double* shares = totals + others * DOUBLE_LANES  # Per class and opponent.
    cdef vector[Py_ssize_t] votes = vector[Py_ssize_t](others + 1)
    cdef Py_ssize_t point, owner, other, tile, first, second, pair, winner
    cdef double* total
    cdef double decision
    cdef bint is_sure
    with nogil:
        for point in range(points.shape[0]):
            for owner in range(others + 1):
                memset(totals, 0, others * DOUBLE_LANES * sizeof(double))
                for tile in range(tile_starts[owner], tile_starts[owner + 1]):
                    measure(kernel, &tiles[tile, 0, 0], &points[point, 0], 1, width, values)
                    finish(kernel, values, 1)
                    for other in range(others):
                        total = totals + other * DOUBLE_LANES
                        multiply_add(load(values), load(&weights[tile, other, 0]), load(total)).store(total)
                for other in range(others):
                    shares[owner * others + other] = lane_sum(load(totals + other * DOUBLE_LANES))
            memset(votes.data(), 0, (others + 1) * sizeof(Py_ssize_t))
            pair, winner, is_sure = 0, 0, True
            for first in range(others + 1):
                for second in range(first + 1, others + 1):
                    decision = shares[first * others + second - 1] + shares[second * others + first]
                    decision -= rho[pair]
                    decisions[point, pair] = decision
                    votes[first if decision > 0 else second] += 1
                    is_sure = is_sure and margins[point] < fabs(decision) < INFINITY
                    pair += 1
                winner = first if votes[first] > votes[winner] else winner
            winners[point] = winner if is_sure else -1
