# Nearest neighbours for many queries: bounds in float32 make a shortlist for the defined distance.

cdef struct Shortlist:
    # Its rows, with bounds on their distances. The upper bounds are filled up with infinity.
    Py_ssize_t* rows
    double* lower
    double* upper
    Py_ssize_t count
    double cutoff  # The k-th distance is at most this.


cdef inline Py_ssize_t count_within(const Shortlist* listed, double limit) noexcept nogil:
    cdef Doubles total = splat(0)
    cdef Py_ssize_t at
    for at from 0 <= at < listed.count by DOUBLE_LANES:
        total = total + where_above(load(listed.upper + at), splat(limit), splat(0), splat(1))
    return <Py_ssize_t>lane_sum(total)


cdef void tighten(Shortlist* listed, Py_ssize_t k) noexcept nogil:
    """Lower the cutoff by bisection until about k upper bounds are within it, and drop the rest."""
    cdef double low = INFINITY, high = 0, middle
    cdef Py_ssize_t at, within, kept = 0, _
    if listed.count <= k:
        return
    for at in range(listed.count):
        low, high = min(low, listed.upper[at]), max(high, listed.upper[at])
    high = min(high, listed.cutoff)
    for _ in range(MAX_BISECTIONS):
        middle = (low + high) / 2
        within = count_within(listed, middle)
        low, high = (low, middle) if within >= k else (middle, high)
        if k <= within <= k + k // 8:
            break
    listed.cutoff = min(high, listed.cutoff)
    for at in range(listed.count):
        listed.rows[kept], listed.lower[kept] = listed.rows[at], listed.lower[at]
        listed.upper[kept] = listed.upper[at]
        kept += listed.lower[at] <= listed.cutoff
    for at in range(kept, listed.count):
        listed.upper[at] = INFINITY
    listed.count = kept


cdef void settle(
    Shortlist* listed, const double* points, const double* query, Py_ssize_t width,
    Py_ssize_t* rows, double* distances, Py_ssize_t k,
) noexcept nogil:
    """Offer all that is listed, and empty the list."""
    cdef Py_ssize_t at
    for at in range(listed.count):  # On their own, these sums overlap.
        listed.lower[at] = squared_distance(query, points + listed.rows[at] * width, width)
    for at in range(listed.count):
        offer(rows, distances, k, listed.rows[at], listed.lower[at])
        listed.upper[at] = INFINITY
    listed.count, listed.cutoff = 0, min(listed.cutoff, distances[k - 1])


cdef inline float float_above(double value) noexcept nogil:
    # The small sum covers what float32 loses to underflow.
    return <float>(value * (1 + 2.0 ** -22) + 1e-30)


def shortlist_neighbours(
    const double[:, ::1] points, const float[:, ::1] lifted_points, const Py_ssize_t[::1] starts,
    const double[:, ::1] queries, const float[:, ::1] lifted_queries, double slack,
    Py_ssize_t capacity, const double[::1] squared_radii, const Py_ssize_t[::1] groups,
    Py_ssize_t[:, ::1] rows, double[:, ::1] distances, Py_ssize_t[:, ::1] reached,
):
    """The batches of points are visited in the order of `starts`.

    A distance exceeds its lower bound by at most `slack` times the two lifted norms.
    """
    cdef Py_ssize_t width = points.shape[1], lifted = width + 2, k = rows.shape[1]
    cdef vector[char] storage, bounds_storage, rows_storage
    cdef float* tile = scratch[float](storage, (lifted + BATCH + 1) * FLOAT_LANES)
    cdef float* values = tile + lifted * FLOAT_LANES
    cdef float* cutoffs = values + BATCH * FLOAT_LANES
    cdef double* bounds = scratch[double](bounds_storage, 2 * capacity * FLOAT_LANES)
    cdef Py_ssize_t* listed_rows = scratch[Py_ssize_t](rows_storage, capacity * FLOAT_LANES)
    cdef Shortlist[FLOAT_LANES] lists
    cdef Shortlist* listed
    cdef Py_ssize_t first, size, lane, column, batch, start, count, row, query
    cdef double radius, lower, norms
    cdef uint64_t near, marked
    with nogil:
        for column in range(2 * capacity * FLOAT_LANES):
            bounds[column] = INFINITY
        for first from 0 <= first < queries.shape[0] by FLOAT_LANES:
            size = fill_float_tile(&lifted_queries[first, 0], queries.shape[0] - first, lifted, tile)
            splat_floats(-INFINITY).store(cutoffs)
            for lane in range(size):
                listed = &lists[lane]
                listed.rows, listed.lower = listed_rows + lane * capacity, bounds + 2 * lane * capacity
                listed.upper, listed.count, listed.cutoff = listed.lower + capacity, 0, INFINITY
                cutoffs[lane] = INFINITY
            for batch in range(starts.shape[0]):
                start = starts[batch]
                count = min(<Py_ssize_t>BATCH, points.shape[0] - start)
                marked = products_below(tile, &lifted_points[start, 0], count, lifted, cutoffs, values)
                for row in range(start, start + count if squared_radii.shape[0] else start):
                    radius = squared_radii[row]
                    near = above(splat_floats(float_above(radius)), load_floats(values + (row - start) * FLOAT_LANES))
                    near &= lanes_below(size)
                    while near:
                        query = first + first_lane(near)
                        near &= near - 1
                        if squared_distance(&queries[query, 0], &points[row, 0], width) < radius:
                            reached[query, groups[row]] += 1
                while marked:
                    row = start + first_lane(marked)
                    marked &= marked - 1
                    near = above(load_floats(cutoffs), load_floats(values + (row - start) * FLOAT_LANES))
                    while near:
                        lane = first_lane(near)
                        near &= near - 1
                        listed, query = &lists[lane], first + lane
                        lower = values[(row - start) * FLOAT_LANES + lane]
                        norms = <double>tile[width * FLOAT_LANES + lane] + lifted_points[row, width + 1]
                        listed.rows[listed.count], listed.lower[listed.count] = row, lower - 1e-30
                        listed.upper[listed.count] = lower + slack * norms + 1e-30
                        listed.count += 1
                        if listed.count == capacity:
                            tighten(listed, k)
                            if 4 * listed.count > 3 * capacity:  # float32 cannot tell them apart.
                                settle(listed, &points[0, 0], &queries[query, 0], width, &rows[query, 0], &distances[query, 0], k)
                            cutoffs[lane] = float_above(listed.cutoff)
            for query in range(first, first + size):
                tighten(&lists[query - first], k)
                settle(&lists[query - first], &points[0, 0], &queries[query, 0], width, &rows[query, 0], &distances[query, 0], k)


cdef inline uint64_t products_below(
    const float* tile, const float* rows, Py_ssize_t count, Py_ssize_t width, const float* cutoffs,
    float* out,
) noexcept nogil:
    """Write a tile's products with some rows, and set a bit for each that is below a cutoff."""
    cdef Py_ssize_t row, column, last = (width - 1) // COLUMN_BLOCK * COLUMN_BLOCK
    cdef Floats values, first, second
    cdef const float* one
    cdef const float* two
    cdef uint64_t marked = 0
    if last:
        memset(out, 0, BATCH * FLOAT_LANES * sizeof(float))
    for column from 0 <= column < last by COLUMN_BLOCK:
        add_float_products(tile + column * FLOAT_LANES, rows + column, count, COLUMN_BLOCK, width, out)
    for row in range(0, count, 2):
        one, two = rows + row * width, rows + min(row + 1, count - 1) * width
        first = second = splat_floats(0)
        if last:
            first, second = load_floats(out + row * FLOAT_LANES), load_floats(out + (row + 1) * FLOAT_LANES)
        for column in range(last, width):
            values = in_registers(load_floats(tile + column * FLOAT_LANES))
            first = multiply_add(values, splat_floats(one[column]), first)
            second = multiply_add(values, splat_floats(two[column]), second)
        first.store(out + row * FLOAT_LANES)
        second.store(out + (row + 1) * FLOAT_LANES)
        marked |= <uint64_t>(3 * any_above(load_floats(cutoffs), minimum(first, second))) << row
    return marked & lanes_below(count)
