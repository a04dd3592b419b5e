# Nearest neighbours: lower bounds from vector products shortlist, and the defined distance decides.

cdef inline void insert(
    Py_ssize_t* rows, double* distances, Py_ssize_t k, Py_ssize_t row, double distance
) noexcept nogil:
    """Rows arrive in order, so an equal distance stays behind the earlier row."""
    cdef Py_ssize_t place = k - 1
    while place and distances[place - 1] > distance:
        rows[place], distances[place] = rows[place - 1], distances[place - 1]
        place -= 1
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
                    near &= ~(<uint64_t>0) >> (64 - size)
                    while near:
                        lane = first_lane(near)
                        near &= near - 1
                        query = first + lane
                        distance = squared_distance(&queries[query, 0], &points[row, 0], width)
                        if distance < radius:
                            reached[query, groups[row]] += 1
                        if distance < cutoffs[lane]:
                            insert(&rows[query, 0], &distances[query, 0], k, row, distance)
                            cutoffs[lane] = distances[query, k - 1]
