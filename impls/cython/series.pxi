# RBF classes from a Taylor series, as impls.tiled.expansion prepares it.

cdef enum:
    TILES_AT_ONCE = 8  # They stay in the L1 cache.


cdef inline Py_ssize_t pair_of(Py_ssize_t owner, Py_ssize_t other, Py_ssize_t classes) noexcept nogil:
    """The pair that a class's row of coefficients belongs to."""
    cdef Py_ssize_t first = min(owner, other), second = max(owner, other + 1)
    return first * (classes - 1) - first * (first + 1) // 2 + second - 1


def add_moments(
    const double[:, ::1] lifted, const double[:, ::1] coefficients,
    const Py_ssize_t[::1] class_starts, double[:, :, ::1] moments,
):
    """Add each pair's Σ coef·2ᵉ·s·sᵀ to a lower triangle. A lifted vector is s and then e."""
    cdef Py_ssize_t width = lifted.shape[1], others = coefficients.shape[0], size = width * DOUBLE_LANES
    cdef vector[char] storage
    cdef double* tiles = scratch[double](storage, TILES_AT_ONCE * (width + 2) * DOUBLE_LANES)
    cdef double* weights = tiles + TILES_AT_ONCE * size
    cdef double* weighted = weights + TILES_AT_ONCE * DOUBLE_LANES
    cdef Py_ssize_t owner, other, start, count, used, tile, pair, row, column
    cdef double* powers
    cdef Doubles total
    with nogil:
        for owner in range(others + 1):
            for start from class_starts[owner] <= start < class_starts[owner + 1] by TILES_AT_ONCE * DOUBLE_LANES:
                count = min(<Py_ssize_t>(TILES_AT_ONCE * DOUBLE_LANES), class_starts[owner + 1] - start)
                used = (count + DOUBLE_LANES - 1) // DOUBLE_LANES
                for tile in range(used):
                    fill_tile(&lifted[start + tile * DOUBLE_LANES, 0], count - tile * DOUBLE_LANES, width, tiles + tile * size)
                    powers = tiles + (tile + 1) * size - DOUBLE_LANES
                    power_of_two(load(powers)).store(powers)
                for other in range(others):
                    pair = pair_of(owner, other, others + 1)
                    memset(weights, 0, used * DOUBLE_LANES * sizeof(double))
                    memcpy(weights, &coefficients[other, start], count * sizeof(double))
                    for row in range(width - 1):
                        for tile in range(used):
                            total = load(weights + tile * DOUBLE_LANES) * load(tiles + (tile + 1) * size - DOUBLE_LANES)
                            (total * load(tiles + tile * size + row * DOUBLE_LANES)).store(weighted + tile * DOUBLE_LANES)
                        for column in range(row + 1):
                            total = splat(0)
                            for tile in range(used):
                                total = multiply_add(load(weighted + tile * DOUBLE_LANES), load(tiles + tile * size + column * DOUBLE_LANES), total)
                            moments[pair, row, column] += lane_sum(total)


def add_squared_norms(
    const float[:, ::1] points, const float[:, ::1] vectors, const float[:, ::1] weights,
    const Py_ssize_t[::1] class_starts, double growth, double[::1] norms,
):
    """Add each pair's Σ coef·coef·K with its error bound. The `points` are the vectors again.

    By symmetry, a tile meets the vectors before it twice, and none after it.
    """
    cdef Py_ssize_t width = points.shape[1], classes = weights.shape[0], row = classes * FLOAT_LANES
    cdef vector[char] storage
    cdef float* tile = scratch[float](storage, (width + BATCH) * FLOAT_LANES + classes * row)
    cdef float* values = tile + width * FLOAT_LANES
    cdef float* shares = values + BATCH * FLOAT_LANES
    cdef Py_ssize_t first, size, at, lane, other, rival, owner = 0, last = row - FLOAT_LANES
    cdef const float* own
    cdef const float* theirs
    cdef double weight, total, error
    with nogil:
        for first from 0 <= first < points.shape[0] by FLOAT_LANES:
            size = fill_float_tile(&points[first, 0], points.shape[0] - first, width, tile)
            memset(shares, 0, classes * row * sizeof(float))
            add_shares(tile, vectors, 0, first, weights, class_starts, values, shares)
            for at from 0 <= at < classes * row by FLOAT_LANES:
                add_to(shares + at, load_floats(shares + at))
            add_shares(tile, vectors, first, first + size, weights, class_starts, values, shares)
            for lane in range(size):
                while first + lane >= class_starts[owner + 1]:
                    owner += 1
                for other in range(classes - 1):
                    rival, weight = other + (other >= owner), weights[other, first + lane]
                    own, theirs = shares + owner * row + lane, shares + rival * row + lane
                    total = <double>own[other * FLOAT_LANES] + theirs[(owner - (owner > rival)) * FLOAT_LANES]
                    error = (<double>own[last] + theirs[last]) * (1 - growth * points[first + lane, width - 2])
                    norms[pair_of(owner, other, classes)] += weight * total + fabs(weight) * error


cdef inline Floats series_value(const float* tile, const float* terms, Py_ssize_t width) noexcept nogil:
    cdef const float* last = terms + width * (width + 1)
    cdef Floats inner, total = splat_floats(last[width])
    cdef Py_ssize_t row, column
    for row in range(width):
        inner = splat_floats(last[row])
        for column in range(row + 1):
            inner = multiply_add(
                load_floats(tile + column * FLOAT_LANES), splat_floats(terms[row * (width + 1) + column]), inner
            )
        total = multiply_add(load_floats(tile + row * FLOAT_LANES), inner, total)
    return total


cdef inline Floats root_of_tail(Floats t, Floats damping) noexcept nogil:
    """Bound √P(Poisson(t) > 2) from above, given exp(−t/2). It is infinite beyond t = 2."""
    cdef Floats later = multiply_add(t, splat_floats(1.0 / 13), splat_floats(0.25))
    cdef Floats tail = t * t * t * splat_floats(1.0 / 6) * multiply_add(t, later, splat_floats(1))
    return where_above(splat_floats(2), t, square_root(tail) * damping, splat_floats(INFINITY))


def settle_by_series(
    const float[:, ::1] points, Py_ssize_t classes, const float[:, :, ::1] terms,
    const float[::1] rho, const float[::1] rests, float rounding, Py_ssize_t[::1] winners,
):
    cdef Py_ssize_t lifted = points.shape[1], width = lifted - 2, row = classes * FLOAT_LANES
    cdef vector[char] storage
    cdef float* tile = scratch[float](storage, (lifted + classes * (classes + 2)) * FLOAT_LANES)
    cdef float* exponents = tile + width * FLOAT_LANES
    cdef float* shares = tile + lifted * FLOAT_LANES
    cdef float* tallies = shares + classes * row
    cdef Py_ssize_t first, size, a, b, pair, lane
    cdef Floats t, damping
    with nogil:
        for a in range(classes):
            splat_floats(rounding / 2).store(shares + (a + 1) * row - FLOAT_LANES)
        for first from 0 <= first < points.shape[0] by FLOAT_LANES:
            size = fill_float_tile(&points[first, 0], points.shape[0] - first, lifted, tile)
            t = load_floats(exponents) * splat_floats(-2 * M_LN2)
            damping, pair = float_power_of_two(load_floats(exponents)), 0
            for a in range(classes):
                for b in range(a + 1, classes):
                    (series_value(tile, &terms[pair, 0, 0], width) * damping).store(shares + a * row + (b - 1) * FLOAT_LANES)
                    pair += 1
            elect(shares, classes, &rho[0], splat_floats(1), &rests[0], root_of_tail(t, damping), tallies).store(exponents)
            for lane in range(size):
                winners[first + lane] = <Py_ssize_t>exponents[lane]
