# Splitting one cluster in two, and testing the result for normality.

cdef enum:
    COVARIANCE_BLOCK = 8 * DOUBLE_LANES
    PIECES_PER_UNIT = 16  # As in impls.tiled.normal_tails.
    TERMS = 8


cdef int add_scatter(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* centre, double* scatter
) except -1 nogil:
    """Add Σ(x − c)(x − c)ᵀ, from blocks of columns that fit the L1 cache."""
    cdef vector[char] storage
    cdef double* block = scratch[double](storage, width * COVARIANCE_BLOCK)
    cdef Py_ssize_t first, size, row, a, b
    cdef Doubles total
    for first from 0 <= first < count by COVARIANCE_BLOCK:
        size = min(<Py_ssize_t>COVARIANCE_BLOCK, count - first)
        if first and size < COVARIANCE_BLOCK:
            memset(block, 0, width * COVARIANCE_BLOCK * sizeof(double))
        for a in range(width):
            for row in range(size):
                block[a * COVARIANCE_BLOCK + row] = points[(first + row) * width + a] - centre[a]
        for a in range(width):
            for b in range(a + 1):
                total = splat(0)
                for row from 0 <= row < size by DOUBLE_LANES:
                    total = multiply_add(
                        load(block + a * COVARIANCE_BLOCK + row),
                        load(block + b * COVARIANCE_BLOCK + row),
                        total,
                    )
                scatter[a * width + b] += lane_sum(total)
                scatter[b * width + a] = scatter[a * width + b]
    return 0


cdef int principal_step(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* centre, double* step
) except -1 nogil:
    """Write the step into zeroed memory."""
    cdef vector[char] storage
    cdef double* scatter = scratch[double](storage, (width + 1) * width)
    cdef double* product = scatter + width * width
    cdef double largest = 0, length = 0
    cdef Py_ssize_t a, b, _
    add_scatter(points, count, width, centre, scatter)
    for a in range(width):
        largest = max(largest, scatter[a * width + a])
    if largest / count == 0:
        return 0
    for a in range(width):
        if scatter[a * width + a] >= largest * (1 - TIE_MARGIN):
            step[a] = 1
            break
    for a in range(width * width):
        scatter[a] /= largest
    for _ in range(POWER_STEPS):
        memset(product, 0, width * sizeof(double))
        for a in range(width):
            for b in range(width):
                product[b] += scatter[a * width + b] * step[a]
        length = 0
        for a in range(width):
            length += product[a] * product[a]
        length = sqrt(length)
        for a in range(width):
            step[a] = product[a] / length
    for a in range(width):
        step[a] *= sqrt(2 * length * largest / count / M_PI)
    return 0


cdef void write_scores(Lloyd* job, double* direction, double* scores) noexcept nogil:
    """Standardised projections on the difference between the two centres."""
    cdef Py_ssize_t row, column, width = job.width
    cdef double largest = 0, mean = 0, deviation = 0, value
    for column in range(width):
        direction[column] = job.centres[column] - job.centres[width + column]
        largest = max(largest, fabs(direction[column]))
    for column in range(width):
        direction[column] = direction[column] / largest * job.scale
    for row in range(job.count):
        value = 0
        for column in range(width):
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
    const double[:, ::1] points, const Py_ssize_t[::1] members, const Py_ssize_t[::1] starts,
    const double[:, ::1] centres, const double[:, ::1] steps, double[:, :, ::1] children,
    double[::1] scores, double[::1] statistics,
):
    """Split each cluster. Its statistic becomes 0 if both children have points."""
    cdef Py_ssize_t width = points.shape[1], cluster, start, count, row
    cdef vector[double] gathered
    cdef const double* own
    with nogil:
        for cluster in range(centres.shape[0]):
            start, count, own = starts[cluster], starts[cluster + 1] - starts[cluster], &points[0, 0]
            if count < points.shape[0]:
                gathered.resize(max(<size_t>(count * width), gathered.size()))
                own = gathered.data()
                for row in range(count):
                    memcpy(&gathered[row * width], &points[members[start + row], 0], width * sizeof(double))
            if split_one(
                own, count, width, &centres[cluster, 0], &steps[cluster, 0],
                &children[cluster, 0, 0], &scores[start],
            ):
                statistics[cluster] = 0


def anderson_darling(
    const double[::1] scores, const Py_ssize_t[::1] starts, const double[:, :, ::1] tails,
    double[::1] statistics,
):
    """A*² of each cluster's sorted standard scores, unless its statistic is NaN."""
    cdef double n, total, z, small, large, tail_weight
    cdef Py_ssize_t cluster, i, piece, term
    with nogil:
        for cluster in range(statistics.shape[0]):
            if isnan(statistics[cluster]):
                continue
            n, total = starts[cluster + 1] - starts[cluster], 0
            for i in range(<Py_ssize_t>n):
                z = scores[starts[cluster] + i]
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
