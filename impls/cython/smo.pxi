# SMO on β = y·α, with each point's residual y − Σβ·K standing for the gradient.

cdef struct RowCache:
    Kernel kernel
    const double* points
    const double* tiles
    Py_ssize_t padded, width, capacity
    float* rows
    Py_ssize_t* slot_of_row
    Py_ssize_t* row_in_slot
    Py_ssize_t* last_used


cdef const float* kernel_row(RowCache* cache, Py_ssize_t row, Py_ssize_t now) noexcept nogil:
    """One row of the kernel matrix. A new one replaces the least recently used."""
    cdef Py_ssize_t slot = cache.slot_of_row[row], other, first, count, at, oldest
    cdef Py_ssize_t width = cache.width
    cdef double[BATCH * DOUBLE_LANES] values
    if slot < 0:
        oldest = now + 1
        for other in range(cache.capacity):
            if cache.last_used[other] < oldest:
                slot, oldest = other, cache.last_used[other]
        if cache.row_in_slot[slot] >= 0:
            cache.slot_of_row[cache.row_in_slot[slot]] = -1
        cache.row_in_slot[slot], cache.slot_of_row[row] = row, slot
        for first from 0 <= first < cache.padded by BATCH * DOUBLE_LANES:
            count = min(<Py_ssize_t>(BATCH * DOUBLE_LANES), cache.padded - first)
            for at from 0 <= at < count by DOUBLE_LANES:
                measure(
                    cache.kernel, cache.tiles + (first + at) * width, cache.points + row * width,
                    1, width, values + at,
                )
            finish(cache.kernel, values, count // DOUBLE_LANES)
            for at from 0 <= at < count by DOUBLE_LANES:
                store_narrowed(load(values + at), cache.rows + slot * cache.padded + first + at)
    cache.last_used[slot] = now
    return cache.rows + slot * cache.padded


cdef Py_ssize_t update_and_pick_first(
    double* residuals, const float* rise_bar, const float* row_i, const float* row_j, double step,
    Py_ssize_t padded,
) noexcept nogil:
    """Apply a step and, in the same pass, find the largest residual whose β can rise."""
    cdef Py_ssize_t first, row, best = -1
    cdef double top = -INFINITY
    cdef Doubles updated
    cdef uint64_t better
    for first from 0 <= first < padded by DOUBLE_LANES:
        updated = load_widened(row_i + first) - load_widened(row_j + first)
        updated = multiply_add(updated, splat(-step), load(residuals + first))
        updated.store(residuals + first)
        better = above(updated + load_widened(rise_bar + first), splat(top))
        while better:
            row = first + first_lane(better)
            better &= better - 1
            if residuals[row] > top:
                best, top = row, residuals[row]
    return best


cdef Py_ssize_t pick_second(
    const double* residuals, const float* fall_bar, const double* diagonal, const float* row_i,
    Py_ssize_t i, double tolerance, Py_ssize_t padded,
) noexcept nogil:
    """The partner with the largest gain gap²/curvature, or −1 once every gap is in tolerance."""
    cdef Py_ssize_t first, row, best = -1
    cdef double best_gain = 0, gap, gain
    cdef Doubles gaps, curvatures, widest = splat(0)
    cdef uint64_t better
    for first from 0 <= first < padded by DOUBLE_LANES:
        gaps = splat(residuals[i]) - load(residuals + first) + load_widened(fall_bar + first)
        gaps = maximum(gaps, splat(0))
        widest = maximum(widest, gaps)
        curvatures = load(diagonal + first) + splat(diagonal[i])
        curvatures = multiply_add(load_widened(row_i + first), splat(-2), curvatures)
        curvatures = maximum(curvatures, splat(MIN_CURVATURE))
        # Cross-multiplied, so that only the few contenders pay for a division.
        better = above(gaps * gaps, curvatures * splat(best_gain))
        while better:
            row = first + first_lane(better)
            better &= better - 1
            gap = residuals[i] - residuals[row]
            gain = gap * gap / max(diagonal[row] + diagonal[i] - 2.0 * row_i[row], MIN_CURVATURE)
            if gain > best_gain:
                best, best_gain = row, gain
    return best if above(widest, splat(tolerance)) else -1


cdef inline float bar(bint allowed) noexcept nogil:
    """Adding −∞ keeps a row out of a search, without a branch."""
    return 0 if allowed else -INFINITY


def optimise(
    const double[:, ::1] points, const double[:, :, ::1] tiles, double[:, ::1] state,
    float[:, ::1] bars, float[:, ::1] cached_rows, Py_ssize_t[::1] slot_of_row,
    Py_ssize_t[::1] row_in_slot, Py_ssize_t[::1] last_used,
    int kind, double gamma, double coef0, int degree, double tolerance,
    Py_ssize_t first_step, Py_ssize_t last_step,
):
    """Take the given steps. Return whether the tolerance was met."""
    cdef Py_ssize_t padded = points.shape[0], now, i, j
    cdef RowCache cache = RowCache(
        Kernel(kind, gamma, coef0, degree), &points[0, 0], &tiles[0, 0, 0], padded,
        points.shape[1], cached_rows.shape[0], &cached_rows[0, 0], &slot_of_row[0],
        &row_in_slot[0], &last_used[0],
    )
    cdef double* beta = &state[0, 0]
    cdef double* residuals = &state[1, 0]
    cdef const double* diagonal = &state[2, 0]
    cdef const double* lower = &state[3, 0]
    cdef const double* upper = &state[4, 0]
    cdef const float* row_i
    cdef const float* row_j
    cdef double step, room_i, room_j
    cdef bint converged = False
    with nogil:
        # A step of nothing, along any row, makes the first pick.
        row_i = kernel_row(&cache, 0, 2 * first_step)
        i = update_and_pick_first(residuals, &bars[0, 0], row_i, row_i, 0, padded)
        for now in range(first_step, last_step):
            j = -1
            if i >= 0:
                row_i = kernel_row(&cache, i, 2 * now + 1)
                j = pick_second(residuals, &bars[1, 0], diagonal, row_i, i, tolerance, padded)
            if j < 0:
                converged = True
                break
            row_j = kernel_row(&cache, j, 2 * now + 2)
            room_i, room_j = upper[i] - beta[i], beta[j] - lower[j]
            step = max(diagonal[i] + diagonal[j] - 2.0 * row_i[j], MIN_CURVATURE)
            step = min((residuals[i] - residuals[j]) / step, room_i, room_j)
            beta[i] = upper[i] if step == room_i else beta[i] + step
            beta[j] = lower[j] if step == room_j else beta[j] - step
            bars[0, i], bars[1, i] = bar(beta[i] < upper[i]), bar(beta[i] > lower[i])
            bars[0, j], bars[1, j] = bar(beta[j] < upper[j]), bar(beta[j] > lower[j])
            i = update_and_pick_first(residuals, &bars[0, 0], row_i, row_j, step, padded)
    return converged
