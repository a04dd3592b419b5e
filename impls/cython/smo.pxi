# SMO on β = y·α, with each point's residual y − Σβ·K standing for the gradient.
# One thread leads. It posts each pass over the rows on a board, and any thread may claim a part.

cdef enum:
    OUT_OF_STEPS = -1
    CONVERGED = -2

cdef struct Notice:  # Each of these three fills a cache line of the board.
    int64_t number     # Of the pass, or −1 once there are no more.
    int64_t updates    # Whether it applies a step, or else picks a partner for row i.
    int64_t new_row    # To compute first, into slot_j, or −1.
    int64_t slot_i, slot_j, i
    double step
    int64_t _unused

cdef struct Tally:
    int64_t parts_done
    int64_t[7] _unused

cdef struct Part:
    int64_t claimed    # For the pass of this number.
    int64_t row        # Its pick, or −1.
    double merit
    int64_t violated   # Whether any gap passes the tolerance.
    int64_t[4] _unused

cdef struct Smo:
    Kernel kernel
    const double* points
    const double* tiles  # NULL if the caller supplies the kernel rows.
    Py_ssize_t padded, width, capacity, part_count
    double tolerance
    double* state        # Five rows: β, the residuals, the diagonal and the two bounds.
    float* bars          # Three rows: −∞ where β cannot rise, where it cannot fall, and zeros.
    float* rows
    Py_ssize_t* slot_of_row
    Py_ssize_t* row_in_slot
    Py_ssize_t* last_used  # One more entry holds the last slot that has been filled.
    Notice* notice
    Tally* tally
    Part* parts


cdef Py_ssize_t slot_for(Smo* job, Py_ssize_t row, Py_ssize_t now) noexcept nogil:
    """A row's place in the cache. A new one replaces the least recently used, in the next pass."""
    cdef Py_ssize_t slot = job.slot_of_row[row], other, oldest = now + 1
    job.notice.new_row = -1
    if slot < 0:
        if job.tiles == NULL:
            return -1
        if job.last_used[job.capacity] + 1 < job.capacity:
            slot = job.last_used[job.capacity] = job.last_used[job.capacity] + 1
        else:
            for other in range(job.capacity):
                if job.last_used[other] < oldest:
                    slot, oldest = other, job.last_used[other]
            job.slot_of_row[job.row_in_slot[slot]] = -1
        job.row_in_slot[slot], job.slot_of_row[row], job.notice.new_row = row, slot, row
    job.last_used[slot] = now
    return slot


cdef void compute_row(
    Smo* job, const double* point, Py_ssize_t start, Py_ssize_t stop, float* out
) noexcept nogil:
    cdef Py_ssize_t first, count, at, width = job.width
    cdef double[BATCH * DOUBLE_LANES] values
    for first from start <= first < stop by BATCH * DOUBLE_LANES:
        count = min(<Py_ssize_t>(BATCH * DOUBLE_LANES), stop - first)
        for at from 0 <= at < count by DOUBLE_LANES:
            measure(job.kernel, job.tiles + (first + at) * width, point, 1, width, values + at)
        finish(job.kernel, values, count // DOUBLE_LANES)
        for at from 0 <= at < count by DOUBLE_LANES:
            store_narrowed(load(values + at), out + first + at)


cdef void update_and_pick_first(
    Smo* job, const float* row_i, const float* row_j, Py_ssize_t start, Py_ssize_t stop, Part* part
) noexcept nogil:
    """Apply a step and, in the same pass, find the largest residual whose β can rise."""
    cdef double* residuals = job.state + job.padded
    cdef const float* rise_bar = job.bars
    cdef Py_ssize_t first, row, best = -1
    cdef double top = -INFINITY, step = job.notice.step
    cdef Doubles updated
    cdef uint64_t better
    for first from start <= first < stop by DOUBLE_LANES:
        updated = load_widened(row_i + first) - load_widened(row_j + first)
        updated = multiply_add(updated, splat(-step), load(residuals + first))
        updated.store(residuals + first)
        better = above(updated + load_widened(rise_bar + first), splat(top))
        while better:
            row = first + first_lane(better)
            better &= better - 1
            if residuals[row] > top:
                best, top = row, residuals[row]
    part.row, part.merit, part.violated = best, top, True


cdef void pick_second(
    Smo* job, const float* row_i, Py_ssize_t start, Py_ssize_t stop, Part* part
) noexcept nogil:
    """The partner with the largest gain gap²/curvature."""
    cdef const double* residuals = job.state + job.padded
    cdef const double* diagonal = job.state + 2 * job.padded
    cdef const float* fall_bar = job.bars + job.padded
    cdef Py_ssize_t first, row, best = -1
    cdef double top = residuals[job.notice.i], diagonal_i = diagonal[job.notice.i]
    cdef double best_gain = 0, gap, gain
    cdef Doubles gaps, curvatures, widest = splat(0)
    cdef uint64_t better
    for first from start <= first < stop by DOUBLE_LANES:
        gaps = splat(top) - load(residuals + first) + load_widened(fall_bar + first)
        gaps = maximum(gaps, splat(0))
        widest = maximum(widest, gaps)
        curvatures = load(diagonal + first) + splat(diagonal_i)
        curvatures = multiply_add(load_widened(row_i + first), splat(-2), curvatures)
        curvatures = maximum(curvatures, splat(MIN_CURVATURE))
        # Cross-multiplied, so that only the few contenders pay for a division.
        better = above(gaps * gaps, curvatures * splat(best_gain))
        while better:
            row = first + first_lane(better)
            better &= better - 1
            gap = top - residuals[row]
            gain = gap * gap / max(diagonal[row] + diagonal_i - 2.0 * row_i[row], MIN_CURVATURE)
            if gain > best_gain:
                best, best_gain = row, gain
    part.row, part.merit = best, best_gain
    part.violated = above(widest, splat(job.tolerance)) != 0


cdef inline float* cached(Smo* job, Py_ssize_t slot) noexcept nogil:
    return job.rows + slot * job.padded if slot >= 0 else job.bars + 2 * job.padded


cdef void claim_parts(Smo* job, int64_t number, Py_ssize_t thread) noexcept nogil:
    """The leader works from the front and the others from the back, so each keeps its cache."""
    cdef Py_ssize_t tiles = job.padded // DOUBLE_LANES, count = job.part_count
    cdef Py_ssize_t turn, at, start, stop
    cdef Notice* notice = job.notice
    for turn in range(count):
        at = count - 1 - (turn + thread - 1) % count if thread else turn
        if not compare_and_swap(&job.parts[at].claimed, number - 1, number):
            continue
        start, stop = tiles * at // count * DOUBLE_LANES, tiles * (at + 1) // count * DOUBLE_LANES
        if notice.new_row >= 0:
            compute_row(
                job, job.points + notice.new_row * job.width, start, stop, cached(job, notice.slot_j)
            )
        if notice.updates:
            update_and_pick_first(
                job, cached(job, notice.slot_i), cached(job, notice.slot_j), start, stop,
                job.parts + at,
            )
        else:
            pick_second(job, cached(job, notice.slot_i), start, stop, job.parts + at)
        fetch_and_add(&job.tally.parts_done, 1)


cdef Py_ssize_t lead_pass(
    Smo* job, bint updates, Py_ssize_t slot_i, Py_ssize_t slot_j
) noexcept nogil:
    """The best row of all the parts, the earliest among equals, or −1 if none is worth a step."""
    cdef Py_ssize_t at, best = 0
    cdef bint violated = False
    job.notice.updates, job.notice.slot_i, job.notice.slot_j = updates, slot_i, slot_j
    cdef int64_t number = fetch_and_add(&job.notice.number, 1) + 1
    claim_parts(job, number, 0)
    while shared_value(&job.tally.parts_done) < number * job.part_count:
        sched_yield()
    for at in range(job.part_count):
        violated |= job.parts[at].violated != 0
        if job.parts[at].merit > job.parts[best].merit:
            best = at
    return job.parts[best].row if violated else -1


cdef inline float bar(bint allowed) noexcept nogil:
    """Adding −∞ keeps a row out of a search, without a branch."""
    return 0 if allowed else -INFINITY


cdef Py_ssize_t take_steps(Smo* job, Py_ssize_t* now, Py_ssize_t last_step) noexcept nogil:
    """Return why it stopped: CONVERGED, OUT_OF_STEPS, or the row that the cache lacks."""
    cdef double* beta = job.state
    cdef const double* residuals = beta + job.padded
    cdef const double* diagonal = beta + 2 * job.padded
    cdef const double* lower = beta + 3 * job.padded
    cdef const double* upper = beta + 4 * job.padded
    cdef float* fall_bar = job.bars + job.padded
    cdef Py_ssize_t i, j, slot_i, slot_j
    cdef double step, room_i, room_j
    job.notice.new_row, job.notice.step = -1, 0
    i = lead_pass(job, True, -1, -1)  # A step of nothing makes the first pick.
    while now[0] < last_step:
        if i < 0:
            return CONVERGED
        slot_i, job.notice.i = slot_for(job, i, 2 * now[0] + 1), i
        if slot_i < 0:
            return i
        j = lead_pass(job, False, slot_i, slot_i)
        if j < 0:
            return CONVERGED
        slot_j = slot_for(job, j, 2 * now[0] + 2)
        if slot_j < 0:
            return j
        room_i, room_j = upper[i] - beta[i], beta[j] - lower[j]
        step = max(diagonal[i] + diagonal[j] - 2.0 * cached(job, slot_i)[j], MIN_CURVATURE)
        job.notice.step = step = min((residuals[i] - residuals[j]) / step, room_i, room_j)
        beta[i] = upper[i] if step == room_i else beta[i] + step
        beta[j] = lower[j] if step == room_j else beta[j] - step
        job.bars[i], fall_bar[i] = bar(beta[i] < upper[i]), bar(beta[i] > lower[i])
        job.bars[j], fall_bar[j] = bar(beta[j] < upper[j]), bar(beta[j] > lower[j])
        i = lead_pass(job, True, slot_i, slot_j)
        now[0] += 1
    return OUT_OF_STEPS


cdef void assist(Smo* job, Py_ssize_t thread) noexcept nogil:
    cdef int64_t number, seen = 0
    while True:
        number = shared_value(&job.notice.number)
        if number < 0:
            return
        if number == seen:
            sched_yield()
        else:
            claim_parts(job, number, thread)
            seen = number


def optimise(
    const double[:, ::1] points, const double[:, :, ::1] tiles, double[:, ::1] state,
    float[:, ::1] bars, float[:, ::1] cached_rows, Py_ssize_t[::1] slot_of_row,
    Py_ssize_t[::1] row_in_slot, Py_ssize_t[::1] last_used, int64_t[:, ::1] board,
    board_as_floats, int kind, double gamma, double coef0, int degree, double tolerance,
    Py_ssize_t step, Py_ssize_t last_step, Py_ssize_t thread,
):
    """Thread 0 leads, and returns the step that it reached and why it stopped."""
    cdef Smo job = Smo(
        Kernel(kind, gamma, coef0, degree), &points[0, 0], &tiles[0, 0, 0],
        state.shape[1], points.shape[1],
        cached_rows.shape[0], board.shape[0] - 2, tolerance, &state[0, 0], &bars[0, 0],
        &cached_rows[0, 0], &slot_of_row[0], &row_in_slot[0], &last_used[0],
        <Notice*>&board[0, 0], <Tally*>&board[1, 0], <Part*>&board[2, 0],
    )
    cdef Py_ssize_t why = OUT_OF_STEPS
    if tiles.shape[0] == 0:
        job.tiles = NULL
    with nogil:
        if thread:
            assist(&job, thread)
        else:
            why = take_steps(&job, &step, last_step)
            fetch_and_add(&job.notice.number, -1 - job.notice.number)
    return step, why
