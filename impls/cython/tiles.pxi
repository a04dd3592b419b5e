# Distances and kernel values between one tile of points and single rows.

cdef enum:
    LINEAR, POLYNOMIAL, RBF, SIGMOID, POWER_OF_TWO

cdef enum:
    BATCH = 32  # As in impls.tiled.buffers, whose error bounds count on both.
    COLUMN_BLOCK = 128
    MAX_BISECTIONS = 10

cdef enum:
    EUCLIDEAN, MANHATTAN, CHEBYSHEV  # As in impls.interface.

cdef struct Kernel:
    int kind
    double gamma
    double coef0
    int degree


cdef inline double squared_distance(
    const double* a, const double* b, Py_ssize_t width
) noexcept nogil:
    """The defined distance: summed in column order, with no fused operations."""
    cdef double total = 0
    cdef Py_ssize_t column
    for column in range(width):
        total += (a[column] - b[column]) * (a[column] - b[column])
    return total


cdef void fill_tile(
    const double* points, Py_ssize_t count, Py_ssize_t width, double* tile
) noexcept nogil:
    """Lanes beyond `count` repeat the last point."""
    cdef Py_ssize_t lane, column
    for lane in range(DOUBLE_LANES):
        for column in range(width):
            tile[column * DOUBLE_LANES + lane] = points[min(lane, count - 1) * width + column]


def fill_tiles(const double[:, ::1] points, double[:, :, ::1] tiles):
    cdef Py_ssize_t tile, first
    with nogil:
        for tile in range(tiles.shape[0]):
            first = tile * DOUBLE_LANES
            fill_tile(&points[first, 0], points.shape[0] - first, points.shape[1], &tiles[tile, 0, 0])


def lift(
    const double[:, ::1] rows, const double[::1] origin, double scale, double square,
    Py_ssize_t norm_column, floating[:, ::1] lifted,
):
    """Each row from the origin, scaled, and then `square` times its squared norm beside a 1."""
    cdef Py_ssize_t width = rows.shape[1], whole = width - width % DOUBLE_LANES, row, column
    cdef double norm
    cdef Doubles gaps, squares
    with nogil:
        for row in range(rows.shape[0]):
            squares = splat(0)
            for column from 0 <= column < whole by DOUBLE_LANES:
                gaps = load(&rows[row, column]) - load(&origin[column])
                squares = multiply_add(gaps, gaps, squares)
                if floating is double:
                    (gaps * splat(scale)).store(&lifted[row, column])
                else:
                    store_narrowed(gaps * splat(scale), &lifted[row, column])
            norm = lane_sum(squares)
            for column in range(whole, width):
                norm += (rows[row, column] - origin[column]) ** 2
                lifted[row, column] = (rows[row, column] - origin[column]) * scale
            lifted[row, width + norm_column], lifted[row, width + 1 - norm_column] = square * norm, 1


cdef inline uint64_t lanes_below(Py_ssize_t count) noexcept nogil:
    return ~(<uint64_t>0) >> (64 - count)


cdef inline void tile_distances(
    const double* tile, const double* rows, Py_ssize_t count, Py_ssize_t width, double* out
) noexcept nogil:
    cdef Doubles gap, total
    cdef Py_ssize_t row, column
    for row in range(count):
        total = splat(0)
        for column in range(width):
            gap = load(tile + column * DOUBLE_LANES) - splat(rows[row * width + column])
            total = multiply_add(gap, gap, total)
        total.store(out + row * DOUBLE_LANES)


cdef inline Doubles defined_distances(
    int metric, const double* tile, const double* point, Py_ssize_t width
) noexcept nogil:
    """In column order, with no fused operations."""
    cdef Doubles gap, total = splat(0)
    cdef Py_ssize_t column
    for column in range(width):
        gap = splat(point[column]) - load(tile + column * DOUBLE_LANES)
        if metric == EUCLIDEAN:
            total = total + gap * gap
        elif metric == MANHATTAN:
            total = total + absolute(gap)
        else:
            total = maximum(total, absolute(gap))
    return total


cdef inline void tile_products(
    const double* tile, const double* rows, Py_ssize_t count, Py_ssize_t width, double* out
) noexcept nogil:
    cdef Doubles values, first, second
    cdef Py_ssize_t row, column
    # Two rows share each load of the tile.
    for row in range(0, count - 1, 2):
        first = second = splat(0)
        for column in range(width):
            values = in_registers(load(tile + column * DOUBLE_LANES))
            first = multiply_add(values, splat(rows[row * width + column]), first)
            second = multiply_add(values, splat(rows[(row + 1) * width + column]), second)
        first.store(out + row * DOUBLE_LANES)
        second.store(out + (row + 1) * DOUBLE_LANES)
    if count % 2:
        first = splat(0)
        for column in range(width):
            values = load(tile + column * DOUBLE_LANES)
            first = multiply_add(values, splat(rows[(count - 1) * width + column]), first)
        first.store(out + (count - 1) * DOUBLE_LANES)


cdef inline Doubles power_of_two(Doubles x) noexcept nogil:
    """2ˣ for x up to about 0, with the floor of `decay`."""
    cdef Doubles rounder = splat(6755399441055744.0 + 1023)
    cdef Doubles shifted, r, q = splat(POWER_OF_TWO_SERIES[0])
    cdef int term
    x = maximum(x, splat(-860))
    shifted = x + rounder
    r = x - (shifted - rounder)
    for term in range(1, 9):
        q = multiply_add(r, q, splat(POWER_OF_TWO_SERIES[term]))
    return q * as_exponent(shifted)


cdef inline Doubles exp_parts(Doubles x, Doubles* power_of_two) noexcept nogil:
    """Write exp(x) as 2ⁿ(1 + q), and return q. Needs |x| ≤ 700."""
    # Adding 1.5·2⁵² rounds to a whole number and leaves it, plus the bias, in the low bits.
    cdef Doubles rounder = splat(6755399441055744.0 + 1023)
    cdef Doubles shifted = multiply_add(x, splat(1.4426950408889634), rounder)
    cdef Doubles r = multiply_add(shifted - rounder, splat(-0.6931471805599453), x)
    power_of_two[0] = as_exponent(shifted)
    # Taylor's series on |r| ≤ ln(2)/2 is good to 1e-14 at this length.
    cdef Doubles q = multiply_add(r, splat(1.0 / 39916800), splat(1.0 / 3628800))
    q = multiply_add(r, q, splat(1.0 / 362880))
    q = multiply_add(r, q, splat(1.0 / 40320))
    q = multiply_add(r, q, splat(1.0 / 5040))
    q = multiply_add(r, q, splat(1.0 / 720))
    q = multiply_add(r, q, splat(1.0 / 120))
    q = multiply_add(r, q, splat(1.0 / 24))
    q = multiply_add(r, q, splat(1.0 / 6))
    q = multiply_add(r, q, splat(0.5))
    return multiply_add(r * r, q, r)


cdef inline Doubles decay(Doubles x) noexcept nogil:
    """exp(x) for x ≤ 0. The floor, 1e-261, keeps later products clear of slow subnormals."""
    cdef Doubles scale
    cdef Doubles q = exp_parts(maximum(x, splat(-600)), &scale)
    return multiply_add(scale, q, scale)


cdef inline Doubles tanh(Doubles x) noexcept nogil:
    cdef Doubles scale
    cdef Doubles q = exp_parts(minimum(maximum(x + x, splat(-80)), splat(80)), &scale)
    cdef Doubles expm1 = multiply_add(scale, q, scale - splat(1))
    return expm1 / (expm1 + splat(2))


cdef inline Doubles power(Doubles base, int degree) noexcept nogil:
    cdef Doubles result = splat(1)
    while degree:
        if degree & 1:
            result = result * base
        base = base * base
        degree >>= 1
    return result


cdef inline void measure(
    Kernel kernel, const double* tile, const double* rows, Py_ssize_t count, Py_ssize_t width,
    double* out,
) noexcept nogil:
    if kernel.kind == RBF:
        tile_distances(tile, rows, count, width, out)
    else:
        tile_products(tile, rows, count, width, out)


cdef inline void finish(Kernel kernel, double* values, Py_ssize_t count) noexcept nogil:
    """Turn what `measure` wrote into kernel values, in place."""
    cdef Doubles inner
    cdef Py_ssize_t at
    if kernel.kind == RBF:
        for at from 0 <= at < count * DOUBLE_LANES by DOUBLE_LANES:
            decay(load(values + at) * splat(-kernel.gamma)).store(values + at)
    elif kernel.kind == POWER_OF_TWO:
        for at from 0 <= at < count * DOUBLE_LANES by DOUBLE_LANES:
            power_of_two(load(values + at)).store(values + at)
    elif kernel.kind != LINEAR:
        for at from 0 <= at < count * DOUBLE_LANES by DOUBLE_LANES:
            inner = multiply_add(load(values + at), splat(kernel.gamma), splat(kernel.coef0))
            inner = tanh(inner) if kernel.kind == SIGMOID else power(inner, kernel.degree)
            inner.store(values + at)


def finish_values(double[::1] values, int kind, double gamma, double coef0, int degree):
    cdef Kernel kernel = Kernel(kind, gamma, coef0, degree)
    cdef Py_ssize_t whole = values.shape[0] // DOUBLE_LANES, rest = values.shape[0] % DOUBLE_LANES
    cdef double[DOUBLE_LANES] last
    with nogil:
        finish(kernel, &values[0], whole)
        splat(0).store(last)
        memcpy(last, &values[0] + whole * DOUBLE_LANES, rest * sizeof(double))
        finish(kernel, last, 1)
        memcpy(&values[0] + whole * DOUBLE_LANES, last, rest * sizeof(double))


def cache_powers(const double[:, ::1] exponents, const Py_ssize_t[::1] slots, float[:, ::1] cache):
    """Write 2 to the power of each row into its slot. The rows fill whole tiles."""
    cdef Py_ssize_t row, at
    with nogil:
        for row in range(exponents.shape[0]):
            for at from 0 <= at < exponents.shape[1] by DOUBLE_LANES:
                store_narrowed(power_of_two(load(&exponents[row, at])), &cache[slots[row], at])
