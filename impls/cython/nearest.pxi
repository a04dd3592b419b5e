# Nearest neighbours: lower bounds from vector products shortlist, and the defined distance decides.

cdef inline void offer(
    Py_ssize_t* rows, double* distances, Py_ssize_t k, Py_ssize_t row, double distance
) noexcept nogil:
    """Keep the k nearest in order. Of equal distances, the earlier row is nearer."""
    cdef Py_ssize_t place = k
    while place and (
        distances[place - 1] > distance or distances[place - 1] == distance and rows[place - 1] > row
    ):
        place -= 1
        if place + 1 < k:
            rows[place + 1], distances[place + 1] = rows[place], distances[place]
    if place < k:
        rows[place], distances[place] = row, distance


def neighbours(
    const double[:, ::1] points, const double[:, ::1] lifted_points, const double[:, ::1] queries,
    const double[:, ::1] lifted_queries, const double[::1] squared_radii,
    const Py_ssize_t[::1] groups, Py_ssize_t[:, ::1] rows, double[:, ::1] distances,
    Py_ssize_t[:, ::1] reached,
):
    cdef Py_ssize_t width = points.shape[1], k = rows.shape[1]
    cdef vector[char] storage
    cdef double* tile = scratch[double](storage, (width + 2 + BATCH + 1) * DOUBLE_LANES)
    cdef double* estimates = tile + (width + 2) * DOUBLE_LANES
    cdef double* cutoffs = estimates + BATCH * DOUBLE_LANES
    cdef Py_ssize_t first, size, start, count, row, lane, query
    cdef double radius, distance
    cdef uint64_t near
    with nogil:
        for first from 0 <= first < queries.shape[0] by DOUBLE_LANES:
            size = min(<Py_ssize_t>DOUBLE_LANES, queries.shape[0] - first)
            fill_tile(&lifted_queries[first, 0], size, width + 2, tile)
            splat(INFINITY).store(cutoffs)
            for start from 0 <= start < points.shape[0] by BATCH:
                count = min(<Py_ssize_t>BATCH, points.shape[0] - start)
                tile_products(tile, &lifted_points[start, 0], count, width + 2, estimates)
                for row in range(start, start + count):
                    radius = squared_radii[row] if squared_radii.shape[0] else 0
                    near = above(
                        maximum(load(cutoffs), splat(radius)),
                        load(estimates + (row - start) * DOUBLE_LANES),
                    )
                    near &= lanes_below(size)
                    while near:
                        lane = first_lane(near)
                        near &= near - 1
                        query = first + lane
                        distance = squared_distance(&queries[query, 0], &points[row, 0], width)
                        if distance < radius:
                            reached[query, groups[row]] += 1
                        if distance < cutoffs[lane]:
                            offer(&rows[query, 0], &distances[query, 0], k, row, distance)
                            cutoffs[lane] = distances[query, k - 1]


def scan_neighbours(
    const double[:, ::1] points, int metric, const double[:, ::1] queries,
    Py_ssize_t[:, ::1] rows, double[:, ::1] distances,
):
    """Compute every distance in full, for a metric that is no product."""
    cdef Py_ssize_t width = points.shape[1], k = rows.shape[1], first, size, row, lane
    cdef vector[char] storage
    cdef double* tile = scratch[double](storage, (width + 2) * DOUBLE_LANES)
    cdef double* found = tile + width * DOUBLE_LANES
    cdef double* cutoffs = found + DOUBLE_LANES
    cdef Doubles total
    cdef uint64_t near
    with nogil:
        for first from 0 <= first < queries.shape[0] by DOUBLE_LANES:
            size = min(<Py_ssize_t>DOUBLE_LANES, queries.shape[0] - first)
            fill_tile(&queries[first, 0], size, width, tile)
            splat(INFINITY).store(cutoffs)
            for row in range(points.shape[0]):
                total = defined_distances(metric, tile, &points[row, 0], width)
                near = above(load(cutoffs), total) & lanes_below(size)
                while near:
                    total.store(found)
                    lane = first_lane(near)
                    near &= near - 1
                    offer(&rows[first + lane, 0], &distances[first + lane, 0], k, row, found[lane])
                    cutoffs[lane] = distances[first + lane, k - 1]


cdef inline uint64_t within_reach(
    const float* bounds, Py_ssize_t count, double cutoff
) noexcept nogil:
    # The small sum covers what float32 loses to underflow.
    cdef uint64_t beyond = above(load_widened(bounds), splat(cutoff + 1e-30))
    return ~beyond & lanes_below(min(<Py_ssize_t>DOUBLE_LANES, count))


def settle_bounds(
    const float[::1] all_bounds, const double[:, ::1] points, Py_ssize_t start, Py_ssize_t stop,
    const double[:, ::1] queries, Py_ssize_t[:, ::1] rows, double[:, ::1] distances,
):
    """Offer each query the points from start to stop, given lower bounds on their distances."""
    cdef Py_ssize_t width = points.shape[1], k = rows.shape[1], count = stop - start
    cdef Py_ssize_t query, first, at
    cdef vector[Py_ssize_t] likely = vector[Py_ssize_t](k)
    cdef vector[double] least = vector[double](k)
    cdef const float* bounds
    cdef double distance
    cdef uint64_t near
    with nogil:
        for query in range(queries.shape[0]):
            bounds = &all_bounds[query * count]
            if start == 0:
                # The k lowest bounds give a first cutoff, and spare most of the full distances.
                least.assign(k, INFINITY)
                for first from 0 <= first < count by DOUBLE_LANES:
                    near = within_reach(bounds + first, count - first, least[k - 1])
                    while near:
                        at = first + first_lane(near)
                        near &= near - 1
                        offer(likely.data(), least.data(), k, at, bounds[at])
                for at in range(k):
                    distance = squared_distance(&queries[query, 0], &points[likely[at], 0], width)
                    offer(&rows[query, 0], &distances[query, 0], k, likely[at], distance)
            for first from 0 <= first < count by DOUBLE_LANES:
                near = within_reach(bounds + first, count - first, distances[query, k - 1])
                while near:
                    at = first + first_lane(near)
                    near &= near - 1
                    if start == 0 and (
                        bounds[at] < least[k - 1] or bounds[at] == least[k - 1] and at <= likely[k - 1]
                    ):
                        continue  # It was among those.
                    distance = squared_distance(&queries[query, 0], &points[start + at, 0], width)
                    offer(&rows[query, 0], &distances[query, 0], k, start + at, distance)


def reach_by_bounds(
    const float[::1] bounds, const double[:, ::1] points, const double[::1] radii,
    const Py_ssize_t[::1] groups, const double[:, ::1] queries, Py_ssize_t[:, ::1] reached,
):
    """Count the points whose squared radius holds each query, given lower bounds on distances."""
    cdef Py_ssize_t width = points.shape[1], count = points.shape[0], query, first, row
    cdef Doubles least
    cdef uint64_t near
    with nogil:
        for query in range(queries.shape[0]):
            for first from 0 <= first < count by DOUBLE_LANES:
                least = load_widened(&bounds[query * count + first])
                near = ~above(least, load(&radii[first]) + splat(1e-30))  # As in `within_reach`.
                near &= lanes_below(min(<Py_ssize_t>DOUBLE_LANES, count - first))
                while near:
                    row = first + first_lane(near)
                    near &= near - 1
                    if squared_distance(&queries[query, 0], &points[row, 0], width) < radii[row]:
                        reached[query, groups[row]] += 1
