# Splitting one cluster in two, and testing the result for normality.

cdef enum:
    COVARIANCE_BLOCK = 64  # Rows.
    ROW_PADDING = 8  # Whole registers of any size, and whole passes of four columns.
    PIECES_PER_UNIT = 16  # As in impls.tiled.normal_tails.
    TERMS = 8


cdef inline Py_ssize_t padded_width(Py_ssize_t width) noexcept nogil:
    return (width + ROW_PADDING - 1) // ROW_PADDING * ROW_PADDING


cdef int add_scatter(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* centre, double* scatter
) except -1 nogil:
    """Add Σ(x − c)(x − c)ᵀ, from blocks of rows. Each row of `scatter` fills whole vectors."""
    cdef Py_ssize_t stride = padded_width(width), first, size, row, a, b
    cdef vector[char] storage
    cdef double* block = scratch[double](storage, COVARIANCE_BLOCK * stride)
    cdef double* sums
    cdef const double* factors
    cdef Narrow gaps, one, two, three, four
    for first from 0 <= first < count by COVARIANCE_BLOCK:
        size = min(<Py_ssize_t>COVARIANCE_BLOCK, count - first)
        for row in range(size):
            for a in range(width):
                block[row * stride + a] = points[(first + row) * width + a] - centre[a]
        for a in range(0, width, 4):
            for b from 0 <= b < a + 4 by NARROW_LANES:
                sums = scatter + a * stride + b
                one, two = load_narrow(sums), load_narrow(sums + stride)
                three, four = load_narrow(sums + 2 * stride), load_narrow(sums + 3 * stride)
                for row in range(size):
                    gaps, factors = load_narrow(block + row * stride + b), block + row * stride + a
                    one = multiply_add(gaps, splat_narrow(factors[0]), one)
                    two = multiply_add(gaps, splat_narrow(factors[1]), two)
                    three = multiply_add(gaps, splat_narrow(factors[2]), three)
                    four = multiply_add(gaps, splat_narrow(factors[3]), four)
                store_narrow(one, sums)
                store_narrow(two, sums + stride)
                store_narrow(three, sums + 2 * stride)
                store_narrow(four, sums + 3 * stride)
    for a in range(width):
        for b in range(a - a % NARROW_LANES):
            scatter[b * stride + a] = scatter[a * stride + b]
    return 0


cdef int principal_step(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* centre, double* step
) except -1 nogil:
    """Write the step into zeroed memory."""
    cdef vector[char] storage
    cdef Py_ssize_t stride = padded_width(width), a, b, _
    cdef double* scatter = scratch[double](storage, (width + 4) * stride)
    cdef double* product = scatter + (width + 3) * stride
    cdef double largest = 0, length = 0
    cdef Narrow entries, total, squares
    add_scatter(points, count, width, centre, scatter)
    for a in range(width):
        largest = max(largest, scatter[a * stride + a])
    if largest / count == 0:
        return 0
    for a in range(width):
        if scatter[a * stride + a] >= largest * (1 - TIE_MARGIN):
            step[a] = 1
            break
    for a in range(width * stride):
        scatter[a] /= largest
    for _ in range(POWER_STEPS):
        squares = splat_narrow(0)
        for b from 0 <= b < width by NARROW_LANES:
            total = splat_narrow(0)
            for a in range(width):
                entries = load_narrow(scatter + a * stride + b)
                total = multiply_add(entries, splat_narrow(step[a]), total)
            store_narrow(total, product + b)
            squares = multiply_add(total, total, squares)
        length = sqrt(lane_sum(squares))
        for a in range(width):
            step[a] = product[a] / length
    for a in range(width):
        step[a] *= sqrt(2 * length * largest / count / M_PI)
    return 0


cdef void write_scores(Lloyd* job, double* direction, double* scores) noexcept nogil:
    """Standardised projections on the difference between the two centres."""
    cdef Py_ssize_t row, column, width = job.width, whole = width - width % NARROW_LANES
    cdef double largest = 0, mean = 0, deviation = 0, value
    cdef Narrow gaps, total
    for column in range(width):
        direction[column] = job.centres[column] - job.centres[width + column]
        largest = max(largest, fabs(direction[column]))
    for column in range(width):
        direction[column] = direction[column] / largest * job.scale
    for row in range(job.count):
        total = splat_narrow(0)
        for column from 0 <= column < whole by NARROW_LANES:
            gaps = load_narrow(job.points + row * width + column) - load_narrow(job.origin + column)
            total = multiply_add(gaps, load_narrow(direction + column), total)
        value = lane_sum(total)
        for column in range(whole, width):
            value += (job.points[row * width + column] - job.origin[column]) * direction[column]
        scores[row] = value
        mean += value
    mean /= job.count
    for row in range(job.count):
        deviation += (scores[row] - mean) * (scores[row] - mean)
    deviation = sqrt(deviation / job.count)
    for row in range(job.count):
        scores[row] = (scores[row] - mean) / deviation


cdef inline void gather(
    const double* points, Py_ssize_t width, const Py_ssize_t* members, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t row, column
    cdef const double* source
    for row in range(count):
        source = points + members[row] * width
        for column in range(width):
            out[row * width + column] = source[column]


cdef inline Py_ssize_t floats_for_lloyd(Py_ssize_t count, Py_ssize_t width) noexcept nogil:
    """Count the floats of the tiles and the labels, and of two centres' scores and screens."""
    cdef Py_ssize_t of_points = (count + FLOAT_LANES) * (width + TILE_EXTRAS + 1)
    return of_points + 2 * (FLOAT_LANES + width + SCREEN_EXTRAS)


cdef int split_one(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* centre,
    const double* given_step, double* children, double* scores, float* tiles,
) except -1 nogil:
    """Fill `children` and `scores`. Return whether both children have points.

    `tiles` has room for `floats_for_lloyd`.
    """
    cdef Py_ssize_t padded = (count + FLOAT_LANES - 1) // FLOAT_LANES * FLOAT_LANES, row, column
    cdef Py_ssize_t stride = 2 * width + SUM_EXTRAS
    cdef vector[char] storage
    cdef double* step = scratch[double](storage, width + 3 * stride)
    cdef double* total = step + width
    cdef float* labels = tiles + padded * (width + TILE_EXTRAS)
    cdef int64_t moves = 0
    cdef int64_t[4] progress = [0, 0, 0, 0]
    cdef Lloyd job = Lloyd(
        points, count, width, 2, 1, 2, tiles, centre, 0, children, labels, labels + padded, False,
        labels + padded + 2 * FLOAT_LANES, total + stride, &moves, &progress[0],
    )
    for row in range(count):
        labels[row] = -1
    if isnan(given_step[0]):
        principal_step(points, count, width, centre, step)
    else:
        memcpy(step, given_step, width * sizeof(double))
    for column in range(width):
        children[column] = centre[column] - step[column]
        children[width + column] = centre[column] + step[column]
    job.scale = pack_tiles(points, count, width, centre, tiles)
    run_lloyd(&job, total)
    if not 0 < job.sums[2 * width + SIZE] < count:
        return False
    write_scores(&job, step, scores)
    return True


def group(
    const double[:, ::1] centres, const float[::1] found, const double[:, ::1] old_centres,
    const Py_ssize_t[::1] old_labels, Py_ssize_t[::1] labels, Py_ssize_t[::1] sizes,
    Py_ssize_t[::1] members, Py_ssize_t[:, ::1] spans, unsigned char[::1] changed,
):
    """Fill a `Grouping`, by a counting sort of the labels that were found."""
    cdef Py_ssize_t cluster, column, row, label, start = 0
    cdef bint has_moved
    for cluster in range(centres.shape[0]):
        changed[cluster] = cluster >= old_centres.shape[0]
        for column in range(0 if changed[cluster] else centres.shape[1]):
            changed[cluster] |= centres[cluster, column] != old_centres[cluster, column]
    for row in range(found.shape[0]):
        label = labels[row] = <Py_ssize_t>found[row]
        sizes[label] += 1
        has_moved = label != old_labels[row]  # A branch on this would often be mispredicted.
        changed[label] |= has_moved
        changed[old_labels[row]] |= has_moved
    for cluster in range(centres.shape[0]):
        spans[cluster, 0] = spans[cluster, 1] = start
        start += sizes[cluster]
    for row in range(found.shape[0]):
        members[spans[labels[row], 1]] = row
        spans[labels[row], 1] += 1


def split(
    const double[:, ::1] points, const Py_ssize_t[::1] members, const Py_ssize_t[:, ::1] spans,
    const double[:, ::1] centres, const double[:, ::1] steps, double[:, :, ::1] children,
    double[::1] scores, double[::1] statistics,
):
    """Split each cluster. Its statistic becomes 0 if both children have points, or else NaN."""
    cdef Py_ssize_t width = points.shape[1], cluster, start, count, largest = 0
    for cluster in range(centres.shape[0]):
        largest = max(largest, spans[cluster, 1] - spans[cluster, 0])
    cdef bint is_all_points = largest == points.shape[0]
    cdef vector[char] storage, float_storage
    cdef double* gathered = scratch[double](storage, 0 if is_all_points else largest * width)
    cdef float* tiles = scratch[float](float_storage, floats_for_lloyd(largest, width))
    with nogil:
        for cluster in range(centres.shape[0]):
            start, count = spans[cluster, 0], spans[cluster, 1] - spans[cluster, 0]
            if not is_all_points:
                gather(&points[0, 0], width, &members[start], count, gathered)
            has_two = split_one(
                &points[0, 0] if is_all_points else gathered, count, width, &centres[cluster, 0],
                &steps[cluster, 0], &children[cluster, 0, 0], &scores[start], tiles,
            )
            statistics[cluster] = 0 if has_two else NAN


cdef inline double series(const double* terms, double z) noexcept nogil:
    """Sum one of a piece's two series. Its odd and even powers need not wait for each other."""
    cdef double square = z * z, odd = terms[0], even = terms[2]
    cdef Py_ssize_t term
    for term in range(2, TERMS, 2):
        odd, even = odd * square + terms[2 * term], even * square + terms[2 * term + 2]
    return odd * z + even


def anderson_darling(
    const double[::1] scores, const Py_ssize_t[:, ::1] spans, const double[:, :, ::1] tails,
    double[::1] statistics,
):
    """A*² of each cluster's sorted standard scores, unless its statistic is NaN."""
    cdef double n, total, z, small, large, tail_weight
    cdef Py_ssize_t cluster, i, piece
    with nogil:
        for cluster in range(statistics.shape[0]):
            if isnan(statistics[cluster]):
                continue
            n, total = spans[cluster, 1] - spans[cluster, 0], 0
            for i in range(<Py_ssize_t>n):
                z = scores[spans[cluster, 0] + i]
                tail_weight = 2 * i + 1 if z < 0 else 2 * (n - i) - 1
                z = fabs(z)
                if z * PIECES_PER_UNIT < tails.shape[0]:
                    piece = <Py_ssize_t>(z * PIECES_PER_UNIT)
                    z -= (piece + 0.5) / PIECES_PER_UNIT
                    small, large = series(&tails[piece, 0, 0], z), series(&tails[piece, 0, 1], z)
                else:
                    small, large = log(max(erfc(z * M_SQRT1_2) / 2, PROBABILITY_FLOOR)), 0
                total += tail_weight * small + (2 * n - tail_weight) * large
            statistics[cluster] = (-n - total / n) * (1 + 4 / n - 25 / (n * n))
