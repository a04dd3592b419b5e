# Splitting one cluster in two, and testing the result for normality.

cdef enum:
    COVARIANCE_BLOCK = 64  # Rows.
    PIECES_PER_UNIT = 16  # As in impls.tiled.normal_tails.
    TERMS = 8


cdef inline Py_ssize_t in_whole_lanes(Py_ssize_t count) noexcept nogil:
    return (count + DOUBLE_LANES - 1) // DOUBLE_LANES * DOUBLE_LANES


cdef int add_scatter(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* centre, double* scatter
) except -1 nogil:
    """Add Σ(x − c)(x − c)ᵀ, from blocks of rows. Each row of `scatter` fills whole vectors."""
    cdef Py_ssize_t stride = in_whole_lanes(width), first, size, row, a, b
    cdef vector[char] storage
    cdef double* block = scratch[double](storage, COVARIANCE_BLOCK * stride)
    cdef Doubles gaps, one, two
    for first from 0 <= first < count by COVARIANCE_BLOCK:
        size = min(<Py_ssize_t>COVARIANCE_BLOCK, count - first)
        for row in range(size):
            for a in range(width):
                block[row * stride + a] = points[(first + row) * width + a] - centre[a]
        for a in range(0, width, 2):
            for b from 0 <= b <= a by DOUBLE_LANES:
                one, two = load(scatter + a * stride + b), load(scatter + (a + 1) * stride + b)
                for row in range(size):
                    gaps = in_registers(load(block + row * stride + b))
                    one = multiply_add(gaps, splat(block[row * stride + a]), one)
                    two = multiply_add(gaps, splat(block[row * stride + a + 1]), two)
                one.store(scatter + a * stride + b)
                two.store(scatter + (a + 1) * stride + b)
    for a in range(width):
        for b in range(a - a % DOUBLE_LANES):
            scatter[b * stride + a] = scatter[a * stride + b]
    return 0


cdef int principal_step(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* centre, double* step
) except -1 nogil:
    """Write the step into zeroed memory."""
    cdef vector[char] storage
    cdef Py_ssize_t stride = in_whole_lanes(width), a, b, _
    cdef double* scatter = scratch[double](storage, (width + 2) * stride)
    cdef double* product = scatter + (width + 1) * stride
    cdef double largest = 0, length = 0
    cdef Doubles total, squares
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
        squares = splat(0)
        for b from 0 <= b < width by DOUBLE_LANES:
            total = splat(0)
            for a in range(width):
                total = multiply_add(load(scatter + a * stride + b), splat(step[a]), total)
            total.store(product + b)
            squares = multiply_add(total, total, squares)
        length = sqrt(lane_sum(squares))
        for a in range(width):
            step[a] = product[a] / length
    for a in range(width):
        step[a] *= sqrt(2 * length * largest / count / M_PI)
    return 0


cdef void write_scores(Lloyd* job, double* direction, double* scores) noexcept nogil:
    """Standardised projections on the difference between the two centres."""
    cdef Py_ssize_t row, column, width = job.width, whole = width - width % DOUBLE_LANES
    cdef double largest = 0, mean = 0, deviation = 0, value
    cdef Doubles gaps, total
    for column in range(width):
        direction[column] = job.centres[column] - job.centres[width + column]
        largest = max(largest, fabs(direction[column]))
    for column in range(width):
        direction[column] = direction[column] / largest * job.scale
    for row in range(job.count):
        total = splat(0)
        for column from 0 <= column < whole by DOUBLE_LANES:
            gaps = load(job.points + row * width + column) - load(job.origin + column)
            total = multiply_add(gaps, load(direction + column), total)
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


cdef int split_one(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* centre,
    const double* given_step, double* children, double* scores,
) except -1 nogil:
    """Fill `children` and `scores`. Return whether both children have points."""
    cdef Py_ssize_t padded = (count + FLOAT_LANES - 1) // FLOAT_LANES * FLOAT_LANES, row, column
    cdef Py_ssize_t stride = 2 * width + 1
    cdef vector[char] double_storage, float_storage
    cdef double* step = scratch[double](double_storage, width + 3 * stride)
    cdef double* total = step + width
    cdef float* tiles = scratch[float](
        float_storage,
        padded * (width + TILE_EXTRAS + 1) + 2 * (FLOAT_LANES + width + SCREEN_EXTRAS),
    )
    cdef float* labels = tiles + padded * (width + TILE_EXTRAS)
    cdef int64_t moves = 0
    cdef int64_t[4] progress = [0, 0, 0, 0]
    cdef Lloyd job = Lloyd(
        points, count, width, 2, 1, tiles, centre, 0, children, labels, labels + padded, False,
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
    if not 0 < job.sums[2 * width] < count:
        return False
    write_scores(&job, step, scores)
    return True


def split(
    const double[:, ::1] points, const Py_ssize_t[::1] members, const Py_ssize_t[:, ::1] spans,
    const double[:, ::1] centres, const double[:, ::1] steps, double[:, :, ::1] children,
    double[::1] scores, double[::1] statistics,
):
    """Split each cluster. Its statistic becomes 0 if both children have points."""
    cdef Py_ssize_t width = points.shape[1], cluster, start, count, row
    cdef vector[double] gathered
    cdef const double* cluster_points
    with nogil:
        for cluster in range(centres.shape[0]):
            start, count, cluster_points = spans[cluster, 0], spans[cluster, 1] - spans[cluster, 0], &points[0, 0]
            if count < points.shape[0]:
                gathered.resize(max(<size_t>(count * width), gathered.size()))
                cluster_points = gathered.data()
                for row in range(count):
                    memcpy(
                        &gathered[row * width], &points[members[start + row], 0],
                        width * sizeof(double),
                    )
            if split_one(
                cluster_points, count, width, &centres[cluster, 0], &steps[cluster, 0],
                &children[cluster, 0, 0], &scores[start],
            ):
                statistics[cluster] = 0


def anderson_darling(
    const double[::1] scores, const Py_ssize_t[:, ::1] spans, const double[:, :, ::1] tails,
    double[::1] statistics,
):
    """A*² of each cluster's sorted standard scores, unless its statistic is NaN."""
    cdef double n, total, z, small, large, tail_weight
    cdef Py_ssize_t cluster, i, piece, term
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
                    piece, small, large = <Py_ssize_t>(z * PIECES_PER_UNIT), 0, 0
                    z -= (piece + 0.5) / PIECES_PER_UNIT
                    for term in range(TERMS):
                        small = small * z + tails[piece, term, 0]
                        large = large * z + tails[piece, term, 1]
                else:
                    small, large = log(max(erfc(z * M_SQRT1_2) / 2, PROBABILITY_FLOOR)), 0
                total += tail_weight * small + (2 * n - tail_weight) * large
            statistics[cluster] = (-n - total / n) * (1 + 4 / n - 25 / (n * n))
