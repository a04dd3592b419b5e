# RBF classes in float32, where rounding cannot have changed them. See docs/error-bounds.md.

cdef inline void add_to(float* total, Floats amount) noexcept nogil:
    (load_floats(total) + amount).store(total)


cdef inline void add_float_products(
    const float* tile, const float* rows, Py_ssize_t count, Py_ssize_t width, Py_ssize_t stride,
    float* out,
) noexcept nogil:
    """Each sum starts from 0 and is added last, which keeps its rounding error small."""
    cdef Floats values, first, second
    cdef Py_ssize_t row, column
    cdef const float* one
    cdef const float* two
    for row in range(0, count - 1, 2):  # Two rows share each load of the tile.
        one, two = rows + row * stride, rows + (row + 1) * stride
        first = second = splat_floats(0)
        for column in range(width):
            values = in_registers(load_floats(tile + column * FLOAT_LANES))
            first = multiply_add(values, splat_floats(one[column]), first)
            second = multiply_add(values, splat_floats(two[column]), second)
        add_to(out + row * FLOAT_LANES, first)
        add_to(out + (row + 1) * FLOAT_LANES, second)
    if count % 2:  # The odd one out has two sums too, of every other column.
        one, first, second = rows + (count - 1) * stride, splat_floats(0), splat_floats(0)
        for column in range(0, width - 1, 2):
            first = multiply_add(load_floats(tile + column * FLOAT_LANES), splat_floats(one[column]), first)
            second = multiply_add(load_floats(tile + (column + 1) * FLOAT_LANES), splat_floats(one[column + 1]), second)
        if width % 2:
            first = multiply_add(load_floats(tile + (width - 1) * FLOAT_LANES), splat_floats(one[width - 1]), first)
        add_to(out + (count - 1) * FLOAT_LANES, first + second)


cdef inline Floats float_power_of_two(Floats exponents) noexcept nogil:
    cdef Floats rounder = splat_floats(12582912.0 + 127)
    cdef Floats x = maximum(exponents, splat_floats(LOWEST_FLOAT_EXPONENT))
    cdef Floats shifted = x + rounder
    cdef Floats r = x - (shifted - rounder), q = splat_floats(SHORT_POWER_OF_TWO_SERIES[0])
    cdef int term
    for term in range(1, 5):
        q = multiply_add(r, q, splat_floats(SHORT_POWER_OF_TWO_SERIES[term]))
    return q * as_exponent(shifted)


cdef inline void kernel_values(
    const float* tile, const float* vectors, Py_ssize_t count, Py_ssize_t width, float* out
) noexcept nogil:
    """The first block of columns starts from the two norms, which are the last two columns."""
    cdef Py_ssize_t row, column, columns = width - 2, head = min(width, <Py_ssize_t>COLUMN_BLOCK) - 2
    cdef Floats values, first, second
    cdef const float* one
    cdef const float* two
    for row in range(0, count, 2):
        one, two = vectors + row * width, vectors + min(row + 1, count - 1) * width
        values = load_floats(tile + columns * FLOAT_LANES)
        first, second = values + splat_floats(one[width - 1]), values + splat_floats(two[width - 1])
        for column in range(head):
            values = in_registers(load_floats(tile + column * FLOAT_LANES))
            first = multiply_add(values, splat_floats(one[column]), first)
            second = multiply_add(values, splat_floats(two[column]), second)
        if head == columns:
            first, second = float_power_of_two(first), float_power_of_two(second)
        first.store(out + row * FLOAT_LANES)
        second.store(out + (row + 1) * FLOAT_LANES)
    for column from head <= column < columns by COLUMN_BLOCK:
        add_float_products(
            tile + column * FLOAT_LANES, vectors + column, count,
            min(<Py_ssize_t>COLUMN_BLOCK, columns - column), width, out,
        )
    for row in range(count if head < columns else 0):
        float_power_of_two(load_floats(out + row * FLOAT_LANES)).store(out + row * FLOAT_LANES)


cdef inline Py_ssize_t fill_float_tile(
    const float* points, Py_ssize_t left, Py_ssize_t width, float* tile
) noexcept nogil:
    """Return the number of lanes that were filled. The others keep what they had."""
    cdef Py_ssize_t lane, column, size = min(<Py_ssize_t>FLOAT_LANES, left)
    for lane in range(size):
        for column in range(width):
            tile[column * FLOAT_LANES + lane] = points[lane * width + column]
    return size


cdef void add_shares(
    const float* tile, const float[:, ::1] vectors, Py_ssize_t first, Py_ssize_t last,
    const float[:, ::1] weights, const Py_ssize_t[::1] class_starts, float* values, float* shares,
) noexcept nogil:
    """Add Σ weight·K over the vectors from `first` to `last`, by class and row of weights."""
    cdef Py_ssize_t classes = weights.shape[0], owner, start, stop, count
    for owner in range(classes):
        stop = min(last, class_starts[owner + 1])
        for start from max(first, class_starts[owner]) <= start < stop by BATCH:
            count = min(<Py_ssize_t>BATCH, stop - start)
            kernel_values(tile, &vectors[start, 0], count, vectors.shape[1], values)
            add_float_products(
                values, &weights[0, start], classes, count, weights.shape[1],
                shares + owner * classes * FLOAT_LANES,
            )


cdef Floats elect(
    const float* shares, Py_ssize_t classes, const float* rho, Floats growth,
    const float* margins, Floats unit, float* tallies,
) noexcept nogil:
    """Each lane's winner, or −1 if the pairs that are too close to call could change it.

    A pair's bound is `growth` times its classes' last shares, plus `unit` times its margin.
    """
    cdef float* wins = tallies
    cdef float* losses = tallies + classes * FLOAT_LANES
    cdef Py_ssize_t a, b, pair = 0, row = classes * FLOAT_LANES, last = row - FLOAT_LANES
    cdef Floats zero = splat_floats(0), one = splat_floats(1), decision, bound, sure
    cdef Floats best = splat_floats(-1), winner = zero, rivals = zero, score
    memset(tallies, 0, 2 * row * sizeof(float))
    for a in range(classes):
        for b in range(a + 1, classes):
            decision = load_floats(shares + a * row + (b - 1) * FLOAT_LANES)
            decision = decision + load_floats(shares + b * row + a * FLOAT_LANES)
            decision = decision - splat_floats(rho[pair])
            bound = load_floats(shares + a * row + last) + load_floats(shares + b * row + last)
            bound = multiply_add(bound, growth, unit * splat_floats(margins[pair]))
            sure = where_above(decision, bound, one, zero)
            add_to(wins + a * FLOAT_LANES, sure)
            add_to(losses + b * FLOAT_LANES, sure)
            sure = where_above(zero - decision, bound, one, zero)
            add_to(wins + b * FLOAT_LANES, sure)
            add_to(losses + a * FLOAT_LANES, sure)
            pair += 1
        score = load_floats(wins + a * FLOAT_LANES)
        winner, best = where_above(score, best, splat_floats(a), winner), maximum(score, best)
    for a in range(classes):
        # The most votes that it could have. An earlier class wins a tie.
        score = splat_floats(classes - 1) - load_floats(losses + a * FLOAT_LANES)
        score = score + where_above(winner, splat_floats(a), one, zero)
        sure = where_above(splat_floats(a), winner, one, where_above(winner, splat_floats(a), one, zero))
        rivals = rivals + where_above(score, best, sure, zero)
    return where_above(rivals, zero, splat_floats(-1), winner)


def sure_classes(
    const float[:, ::1] points, const float[:, ::1] vectors, const float[:, ::1] weights,
    const Py_ssize_t[::1] class_starts, const float[::1] rho, const float[::1] margins,
    float growth, Py_ssize_t[::1] winners,
):
    """The last row of `weights` sums up the error bound."""
    cdef Py_ssize_t width = points.shape[1], classes = weights.shape[0]
    cdef vector[char] storage
    cdef float* tile = scratch[float](storage, (width + BATCH + classes * (classes + 2)) * FLOAT_LANES)
    cdef float* values = tile + width * FLOAT_LANES
    cdef float* shares = values + BATCH * FLOAT_LANES  # Per class and row of weights.
    cdef float* tallies = shares + classes * classes * FLOAT_LANES
    cdef Py_ssize_t first, size, lane
    cdef Floats norms, factor
    with nogil:
        for first from 0 <= first < points.shape[0] by FLOAT_LANES:
            size = fill_float_tile(&points[first, 0], points.shape[0] - first, width, tile)
            memset(shares, 0, classes * classes * FLOAT_LANES * sizeof(float))
            add_shares(tile, vectors, 0, vectors.shape[0], weights, class_starts, values, shares)
            norms = splat_floats(0) - load_floats(tile + (width - 2) * FLOAT_LANES)
            factor = multiply_add(norms, splat_floats(growth), splat_floats(1))
            factor = where_above(splat_floats(1e30), norms, factor, splat_floats(INFINITY))
            elect(shares, classes, &rho[0], factor, &margins[0], splat_floats(1), tallies).store(values)
            for lane in range(size):
                winners[first + lane] = <Py_ssize_t>values[lane]
