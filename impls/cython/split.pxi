# Splitting one cluster in two, and testing the result for normality.

cdef enum:
    COVARIANCE_BLOCK = 8 * DOUBLE_LANES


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


def split(
    const double[:, ::1] points, const double[::1] centre, const double[::1] given_step,
    double[:, ::1] children, double[::1] scores,
):
    """Fill `children` and `scores`. Return whether both children have points."""
    cdef Py_ssize_t count = points.shape[0], width = points.shape[1], row, column
    cdef Py_ssize_t padded = (count + FLOAT_LANES - 1) // FLOAT_LANES * FLOAT_LANES
    cdef Py_ssize_t stride = 2 * width + 1
    cdef vector[char] double_storage, float_storage
    cdef const double* own = &points[0, 0]
    cdef double* step
    cdef double* total
    cdef float* tiles
    cdef float* labels
    cdef int64_t moves = 0
    cdef int64_t[4] progress = [0, 0, 0, 0]
    cdef Lloyd job
    cdef bint both
    with nogil:
        step = scratch[double](double_storage, width + 3 * stride)
        total = step + width
        tiles = scratch[float](
            float_storage, padded * (width + TILE_EXTRAS + 1) + 2 * (width + SCREEN_EXTRAS)
        )
        labels = tiles + padded * (width + TILE_EXTRAS)
        job = Lloyd(
            own, count, width, 2, 1, tiles, &centre[0], 0, &children[0, 0],
            labels, labels + padded, total + stride, &moves, &progress[0],
        )
        for row in range(count):
            job.labels[row] = -1
        if given_step.shape[0]:
            memcpy(step, &given_step[0], width * sizeof(double))
        else:
            principal_step(own, count, width, &centre[0], step)
        for column in range(width):
            children[0, column] = centre[column] - step[column]
            children[1, column] = centre[column] + step[column]
        job.scale = pack_tiles(own, count, width, &centre[0], tiles)
        run_lloyd(&job, total)
        both = 0 < job.sums[2 * width] < count
        if both:
            write_scores(&job, step, &scores[0])
    return both


def anderson_darling(const double[::1] scores):
    """A*² of sorted standard scores."""
    cdef double n = scores.shape[0], total = 0, tail, tail_weight
    cdef Py_ssize_t i
    with nogil:
        for i in range(scores.shape[0]):
            # One erfc gives the smaller tail; the larger follows from it without loss.
            tail = erfc(fabs(scores[i]) * M_SQRT1_2) / 2
            tail_weight = 2 * i + 1 if scores[i] < 0 else 2 * (n - i) - 1
            total += tail_weight * log(max(tail, PROBABILITY_FLOOR))
            total += (2 * n - tail_weight) * log(1 - tail)
    return (-n - total / n) * (1 + 4 / n - 25 / (n * n))
