# RBF classes from a Taylor series, as impls.tiled.expansion prepares it.

def symmetric_sums(
    const float[:, ::1] points, const float[:, ::1] vectors, const float[:, ::1] weights,
    double[:, ::1] sums,
):
    """Σ weight·K for each vector: twice over those before its tile, and once over those in it."""
    cdef Py_ssize_t width = points.shape[1], count = points.shape[0], outputs = weights.shape[0]
    cdef vector[char] storage
    cdef float* tile = scratch[float](storage, (width + BATCH + outputs) * FLOAT_LANES)
    cdef float* values = tile + width * FLOAT_LANES
    cdef float* totals = values + BATCH * FLOAT_LANES
    cdef Py_ssize_t first, size, output, lane
    with nogil:
        for first from 0 <= first < count by FLOAT_LANES:
            size = fill_float_tile(&points[first, 0], count - first, width, tile)
            memset(totals, 0, outputs * FLOAT_LANES * sizeof(float))
            add_kernel_sums(tile, &vectors[0, 0], width, 0, first, &weights[0, 0], outputs, count, values, totals)
            for output in range(outputs):
                add_to(totals + output * FLOAT_LANES, load_floats(totals + output * FLOAT_LANES))
            add_kernel_sums(tile, &vectors[0, 0], width, first, first + size, &weights[0, 0], outputs, count, values, totals)
            for lane in range(size):
                for output in range(outputs):
                    sums[first + lane, output] = totals[output * FLOAT_LANES + lane]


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
            to_powers_of_two(exponents, 1)
            damping, pair = load_floats(exponents), 0
            for a in range(classes):
                for b in range(a + 1, classes):
                    (series_value(tile, &terms[pair, 0, 0], width) * damping).store(shares + a * row + (b - 1) * FLOAT_LANES)
                    pair += 1
            elect(shares, classes, &rho[0], splat_floats(1), &rests[0], root_of_tail(t, damping), tallies).store(exponents)
            for lane in range(size):
                winners[first + lane] = <Py_ssize_t>exponents[lane]
