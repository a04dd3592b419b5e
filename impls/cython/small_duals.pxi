# The duals of one small class with each later one, on kernel values that are all at hand.

cdef double offset(const double* state, Py_ssize_t count, Py_ssize_t padded) noexcept nogil:
    """libsvm's rho."""
    cdef double total = 0, highest = -INFINITY, lowest = INFINITY, residual
    cdef Py_ssize_t row, free = 0
    for row in range(count):
        residual = state[padded + row]
        if state[row] <= state[3 * padded + row]:
            highest = max(highest, residual)
        elif state[row] >= state[4 * padded + row]:
            lowest = min(lowest, residual)
        else:
            total += residual
            free += 1
    return -total / free if free else -(highest + lowest) / 2


def solve_small(
    Py_ssize_t first, const float[:, ::1] across, const float[:, ::1] within,
    const Py_ssize_t[::1] starts, const double[::1] diagonal, const double[::1] costs,
    double tolerance, Py_ssize_t most_steps, double[:, ::1] first_found, double[::1] others_found,
    double[::1] rho, Py_ssize_t[::1] steps,
):
    """A pair's rows are the later class's and then the first's. rho stays NaN if it is unsolved."""
    cdef Py_ssize_t first_size = across.shape[0], most = first_size + within.shape[1] + DOUBLE_LANES
    cdef Py_ssize_t pair, start, others, count, padded, column, row, source, at, step
    cdef vector[char] doubles, floats, numbers, board
    cdef Smo job
    cdef float* line
    job.tiles = NULL
    job.part_count, job.tolerance = 1, tolerance
    job.state = scratch[double](doubles, 5 * most)
    job.bars = scratch[float](floats, (3 + most) * most)
    job.slot_of_row = scratch[Py_ssize_t](numbers, 2 * most)
    job.last_used = job.slot_of_row + most
    job.notice = scratch[Notice](board, 3)
    job.tally, job.parts = <Tally*>(job.notice + 1), <Part*>(job.notice + 2)
    with nogil:
        for pair in range(rho.shape[0]):
            start = starts[first + 1 + pair]
            others, column = starts[first + 2 + pair] - start, start - starts[first + 1]
            count = others + first_size
            job.padded = padded = (count + DOUBLE_LANES - 1) // DOUBLE_LANES * DOUBLE_LANES
            job.rows = job.bars + 3 * padded
            memset(job.state, 0, 5 * padded * sizeof(double))
            for row in range(padded):
                job.bars[row] = bar(others <= row < count)
                job.bars[padded + row], job.bars[2 * padded + row] = bar(row < others), 0
            for row in range(count):
                source = start + row if row < others else starts[first] + row - others
                job.slot_of_row[row], line = row, job.rows + row * padded
                job.state[2 * padded + row] = diagonal[source]
                if row < others:
                    job.state[padded + row], job.state[3 * padded + row] = -1, -costs[source]
                    memcpy(line, &within[source, 0], others * sizeof(float))
                    for at in range(first_size):
                        line[others + at] = across[at, column + row]
                else:
                    job.state[padded + row], job.state[4 * padded + row] = 1, costs[source]
                    memcpy(line, &across[row - others, column], others * sizeof(float))
                    memcpy(line + others, &within[source, 0], first_size * sizeof(float))
                memset(line + count, 0, (padded - count) * sizeof(float))
            step = 0
            if take_steps(&job, &step, most_steps) == CONVERGED:
                memcpy(&others_found[column], job.state, others * sizeof(double))
                memcpy(&first_found[pair, 0], job.state + others, first_size * sizeof(double))
                rho[pair], steps[pair] = offset(job.state, count, padded), step
