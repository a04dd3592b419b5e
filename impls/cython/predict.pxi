# Decision values, a tile of points at a time.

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
