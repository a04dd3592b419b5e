# Lloyd's algorithm: a float32 screen decides most points, and float64 settles the close calls.
# docs/error-bounds.md derives the screen's error bound.

cdef enum:
    TAKEN, FINISHED, OPEN, MOVED  # The counters of progress: chunks, chunks, steps and centres.
    CLOSED = 1 << 30

cdef enum:
    NORMS, TILE_EXTRAS  # A tile's rows after its columns.

cdef enum:
    HALF_NORM, LISTED, SCREEN_EXTRAS  # A centre's entries after its columns.

cdef enum:
    SIZE, CHANGED, SUM_EXTRAS  # The entries after a centre's sums and their rounding errors.

cdef struct Lloyd:
    const double* points
    Py_ssize_t count, width, centre_count, chunks
    Py_ssize_t capacity    # The centres that each chunk's sums have room for.
    float* tiles           # Per tile: the shifted, scaled columns, and their squared norms.
    const double* origin
    double scale
    double* centres
    float* labels          # Floats, so that they compare with the screen's lanes directly.
    float* scores          # Per centre: its score in each lane, for every tile or for each chunk's.
    bint keeps_scores
    float* screen          # Per centre: −c and |c|²/2, scaled like the tiles.
    double* sums           # Per chunk and centre: the sums, their rounding errors, the extras.
    int64_t* moves         # Per chunk: how many points changed centre.
    int64_t* progress


cdef double pack_tiles(
    const double* points, Py_ssize_t count, Py_ssize_t width, const double* origin, float* tiles
) noexcept nogil:
    """Fill the tiles. Return the scale, which brings every value within ±1."""
    cdef double spread = 1e-300, scale
    cdef Py_ssize_t first, row, column, lane, filled, whole = width - width % NARROW_LANES
    cdef const double* rows
    cdef Floats values, norms
    cdef Narrow gaps, sizes = splat_narrow(0)
    for row in range(count):
        for column from 0 <= column < whole by NARROW_LANES:
            gaps = load_narrow(points + row * width + column) - load_narrow(origin + column)
            sizes = sizes + maximum(gaps, splat_narrow(0) - gaps)
        for column in range(whole, width):
            spread += fabs(points[row * width + column] - origin[column])
    scale = 1 / (spread + lane_sum(sizes))
    for first from 0 <= first < count by FLOAT_LANES:
        rows, filled = points + first * width, min(<Py_ssize_t>FLOAT_LANES, count - first)
        for column in range(width):
            splat_floats(0).store(tiles + column * FLOAT_LANES)
            for lane in range(filled):
                tiles[column * FLOAT_LANES + lane] = <float>(
                    (rows[lane * width + column] - origin[column]) * scale
                )
        norms = splat_floats(0)
        for column in range(width):
            values = load_floats(tiles + column * FLOAT_LANES)
            norms = multiply_add(values, values, norms)
        norms.store(tiles + width * FLOAT_LANES)
        tiles += (width + TILE_EXTRAS) * FLOAT_LANES
    return scale


cdef inline void write_screen(Lloyd* job, Py_ssize_t centre) noexcept nogil:
    """Also list the centre as one that needs new scores, down the LISTED column."""
    cdef Py_ssize_t column, width = job.width, stride = width + SCREEN_EXTRAS
    cdef float* row = job.screen + centre * stride
    cdef double value, norm = 0
    for column in range(width):
        value = (job.centres[centre * width + column] - job.origin[column]) * job.scale
        row[column] = <float>-value
        norm += value * value
    row[width + HALF_NORM] = <float>(norm / 2)
    job.screen[job.progress[MOVED] * stride + width + LISTED] = centre
    job.progress[MOVED] += 1


cdef inline void score_tile(Lloyd* job, const float* tile, float* scores) noexcept nogil:
    cdef Py_ssize_t at, a, b, column, width = job.width, stride = width + SCREEN_EXTRAS
    cdef Py_ssize_t count = job.progress[MOVED]
    cdef const float* one
    cdef const float* two
    cdef Floats values, first, second
    for at in range(0, count, 2):
        # Two centres share each load. An odd one out is paired with itself.
        a = <int>job.screen[at * stride + width + LISTED]
        b = <int>job.screen[min(at + 1, count - 1) * stride + width + LISTED]
        one, two = job.screen + a * stride, job.screen + b * stride
        first, second = splat_floats(one[width + HALF_NORM]), splat_floats(two[width + HALF_NORM])
        for column in range(width):
            values = in_registers(load_floats(tile + column * FLOAT_LANES))
            first = multiply_add(values, splat_floats(one[column]), first)
            second = multiply_add(values, splat_floats(two[column]), second)
        first.store(scores + a * FLOAT_LANES)
        second.store(scores + b * FLOAT_LANES)


cdef inline uint64_t screen_tile(
    Lloyd* job, const float* tile, const float* scores, Floats* winners
) noexcept nogil:
    """Find each lane's nearest centre in float32. Return the lanes where that is certain."""
    cdef Py_ssize_t centre
    cdef float error = (job.width + 5) * 4.8e-7, count = job.centre_count
    cdef Floats limit, name, best = load_floats(scores), zero = splat_floats(0), tally = zero
    for centre in range(1, job.centre_count):
        best = minimum(best, load_floats(scores + centre * FLOAT_LANES))
    limit = load_floats(tile + (job.width + NORMS) * FLOAT_LANES)
    limit = multiply_add(limit, splat_floats(2.5 * error), best + splat_floats(1e-30))
    limit = limit * splat_floats(1 / (1 - error))
    # One sum both counts the contenders and, if there is only one, names it.
    name = splat_floats(count)
    for centre in range(job.centre_count):
        tally = where_above(limit, load_floats(scores + centre * FLOAT_LANES), tally + name, tally)
        name = name + splat_floats(1)
    winners[0] = tally - splat_floats(count)
    return above(tally, zero) & above(splat_floats(2 * count), tally)


cdef Py_ssize_t nearest_centre(Lloyd* job, const double* point) noexcept nogil:
    cdef Py_ssize_t centre, width = job.width
    cdef double best = INFINITY
    for centre in range(job.centre_count):
        best = min(best, squared_distance(point, job.centres + centre * width, width))
    # Ties go to the first centre, so every back end agrees on integer data.
    for centre in range(job.centre_count):
        if squared_distance(point, job.centres + centre * width, width) <= best * (1 + TIE_MARGIN):
            return centre
    return 0


cdef inline void accumulate(
    double* sums, const double* values, double sign, Py_ssize_t width
) noexcept nogil:
    """Add with Knuth's two-sum: the errors are kept, so the order of additions cannot matter."""
    cdef Py_ssize_t column, whole = width - width % NARROW_LANES
    cdef double value, total, absorbed
    cdef Narrow before, added, after, kept
    for column from 0 <= column < whole by NARROW_LANES:
        before = load_narrow(sums + column)
        added = splat_narrow(sign) * load_narrow(values + column)
        after = before + added
        kept = after - before
        store_narrow(after, sums + column)
        added = (before - (after - kept)) + (added - kept)
        store_narrow(load_narrow(sums + width + column) + added, sums + width + column)
    for column in range(whole, width):
        value = sign * values[column]
        total = sums[column] + value
        absorbed = total - sums[column]
        sums[width + column] += (sums[column] - (total - absorbed)) + (value - absorbed)
        sums[column] = total


cdef inline void count_point(
    Lloyd* job, double* sums, Py_ssize_t row, double sign
) noexcept nogil:
    sums += <Py_ssize_t>job.labels[row] * (2 * job.width + SUM_EXTRAS)
    accumulate(sums, job.points + row * job.width, sign, job.width)
    sums[2 * job.width + SIZE] += sign
    sums[2 * job.width + CHANGED] = 1


cdef void assign_chunk(Lloyd* job, Py_ssize_t chunk) noexcept nogil:
    cdef Py_ssize_t tile_count = (job.count + FLOAT_LANES - 1) // FLOAT_LANES
    cdef Py_ssize_t start = tile_count * chunk // job.chunks * FLOAT_LANES
    cdef Py_ssize_t stop = min(tile_count * (chunk + 1) // job.chunks * FLOAT_LANES, job.count)
    cdef Py_ssize_t stride = 2 * job.width + SUM_EXTRAS
    cdef double* sums = job.sums + chunk * job.capacity * stride
    cdef Py_ssize_t first, lane, row, moves = 0, close_calls = 0
    cdef uint64_t certain, pending
    cdef float* tile
    cdef float* scores
    cdef Floats winners, labels
    cdef float[FLOAT_LANES] chosen
    for first from start <= first < stop by FLOAT_LANES:
        tile = job.tiles + first * (job.width + TILE_EXTRAS)
        scores = job.scores + (first if job.keeps_scores else chunk * FLOAT_LANES) * job.centre_count
        score_tile(job, tile, scores)
        certain = screen_tile(job, tile, scores, &winners)
        labels = load_floats(job.labels + first)
        pending = ~certain | above(winners, labels) | above(labels, winners)
        pending &= lanes_below(min(<Py_ssize_t>FLOAT_LANES, stop - first))
        winners.store(chosen)
        while pending:
            lane = first_lane(pending)
            pending &= pending - 1
            row = first + lane
            if not certain >> lane & 1:
                chosen[lane] = nearest_centre(job, job.points + row * job.width)
                close_calls += 1
            if chosen[lane] != job.labels[row]:
                if job.labels[row] >= 0:
                    count_point(job, sums, row, -1)
                job.labels[row] = chosen[lane]
                count_point(job, sums, row, 1)
                moves += 1
    job.moves[chunk] = moves
    # Outliers that blind the screen can also swamp the error terms as they pass through.
    if 2 * close_calls > stop - start:
        for row in range(job.capacity):
            memset(sums + row * stride, 0, (2 * job.width + CHANGED) * sizeof(double))
        for row in range(start, stop):
            count_point(job, sums, row, 1)


cdef void move_centres(Lloyd* job, double* total, bint all_anew) noexcept nogil:
    """Move each centre whose members have changed to their mean."""
    cdef Py_ssize_t centre, chunk, column, width = job.width, stride = 2 * width + SUM_EXTRAS
    cdef double* sums
    cdef bint changed
    job.progress[MOVED] = 0
    for centre in range(job.centre_count):
        changed = all_anew
        for chunk in range(job.chunks):
            changed |= job.sums[(chunk * job.capacity + centre) * stride + 2 * width + CHANGED] > 0
        if not changed:
            continue
        for column in range(stride):
            total[column] = 0
        for chunk in range(job.chunks):
            sums = job.sums + (chunk * job.capacity + centre) * stride
            sums[2 * width + CHANGED] = 0
            accumulate(total, sums, 1, width)
            for column in range(width, stride):
                total[column] += sums[column]
        if total[2 * width + SIZE] > 0:
            for column in range(width):
                job.centres[centre * width + column] = (
                    (total[column] + total[width + column]) / total[2 * width + SIZE]
                )
        write_screen(job, centre)


cdef void run_lloyd(Lloyd* job, double* total) noexcept nogil:
    """Any number of threads take chunks in turn. Whoever finishes a step opens the next."""
    cdef Py_ssize_t ticket, step, chunk, centre, moves
    cdef int64_t* progress = job.progress
    while True:
        ticket = fetch_and_add(progress + TAKEN, 1)
        step = ticket // job.chunks
        if ticket == 0:
            for centre in range(job.centre_count):
                write_screen(job, centre)
            fetch_and_add(progress + OPEN, 1)
        while fetch_and_add(progress + OPEN, 0) <= step:
            sched_yield()
        if fetch_and_add(progress + OPEN, 0) >= CLOSED:
            return
        assign_chunk(job, ticket % job.chunks)
        if fetch_and_add(progress + FINISHED, 1) + 1 < (step + 1) * job.chunks:
            continue
        moves = 0
        for chunk in range(job.chunks):
            moves += job.moves[chunk]
        if (moves == 0 and step > 0) or step == MAX_LLOYD_STEPS:
            fetch_and_add(progress + OPEN, CLOSED)
        else:
            move_centres(job, total, step == 0 or not job.keeps_scores)
            fetch_and_add(progress + OPEN, 1)


def pack(const double[:, ::1] points, const double[::1] origin, float[:, :, ::1] tiles):
    return pack_tiles(&points[0, 0], points.shape[0], points.shape[1], &origin[0], &tiles[0, 0, 0])


def lloyd(
    const double[:, ::1] points, float[:, :, ::1] tiles, const double[::1] origin,
    double scale, double[:, ::1] centres, float[::1] labels, float[:, :, ::1] scores,
    float[:, ::1] screen, double[:, :, ::1] sums, int64_t[::1] moves, double[::1] total,
    int64_t[::1] progress,
):
    cdef Lloyd job = Lloyd(
        &points[0, 0], points.shape[0], points.shape[1], centres.shape[0], sums.shape[0],
        sums.shape[1],
        &tiles[0, 0, 0], &origin[0], scale, &centres[0, 0], &labels[0], &scores[0, 0, 0],
        scores.shape[0] == tiles.shape[0], &screen[0, 0], &sums[0, 0, 0], &moves[0], &progress[0],
    )
    with nogil:
        run_lloyd(&job, &total[0])
