# A k-d tree. Node 1 is the root, node n has children 2n and 2n + 1, and the leaves are tiles.

def fill_boxes(const double[:, ::1] points, double[:, :, ::1] boxes):
    """Each node's lowest and highest value per column. The points come leaf by leaf."""
    cdef Py_ssize_t leaves = boxes.shape[0] // 2, size = points.shape[0] // leaves
    cdef Py_ssize_t node, column, row
    cdef double low, high
    with nogil:
        for node in range(2 * leaves - 1, 0, -1):
            for column in range(points.shape[1]):
                low, high = INFINITY, -INFINITY
                if node < leaves:
                    low = min(boxes[2 * node, 0, column], boxes[2 * node + 1, 0, column])
                    high = max(boxes[2 * node, 1, column], boxes[2 * node + 1, 1, column])
                else:
                    for row in range((node - leaves) * size, (node - leaves + 1) * size):
                        low, high = min(low, points[row, column]), max(high, points[row, column])
                boxes[node, 0, column], boxes[node, 1, column] = low, high


cdef inline double box_distance(
    int metric, const double* box, const double* query, Py_ssize_t width
) noexcept nogil:
    """Summed as the defined distance is, so that rounding never lifts it above a member's."""
    cdef double total = 0, gap
    cdef Py_ssize_t column
    for column in range(width):
        gap = query[column] - min(max(query[column], box[column]), box[width + column])
        if metric == EUCLIDEAN:
            total += gap * gap
        else:
            total = total + fabs(gap) if metric == MANHATTAN else max(total, fabs(gap))
    return total


def search_tree(
    const double[:, :, ::1] boxes, const double[:, :, ::1] tiles, const Py_ssize_t[::1] numbers,
    Py_ssize_t count, int metric, const double[:, ::1] queries, Py_ssize_t[:, ::1] rows,
    double[:, ::1] distances,
):
    cdef Py_ssize_t width = queries.shape[1], k = rows.shape[1], leaves = boxes.shape[0] // 2
    cdef Py_ssize_t size = tiles.shape[0] // leaves, query, depth, node, tile, lane, row
    cdef Py_ssize_t[64] nodes
    cdef double[64] least
    cdef double[DOUBLE_LANES] found
    cdef double left, right
    cdef const double* point
    cdef Doubles total
    cdef uint64_t near
    with nogil:
        for query in range(queries.shape[0]):
            point, nodes[0], least[0], depth = &queries[query, 0], 1, 0, 1
            while depth:
                depth -= 1
                node = nodes[depth]
                if least[depth] > distances[query, k - 1]:
                    continue
                if node < leaves:
                    left = box_distance(metric, &boxes[2 * node, 0, 0], point, width)
                    right = box_distance(metric, &boxes[2 * node + 1, 0, 0], point, width)
                    # The nearer child goes on top.
                    nodes[depth], least[depth] = 2 * node + (left <= right), max(left, right)
                    nodes[depth + 1], least[depth + 1] = 2 * node + (left > right), min(left, right)
                    depth += 2
                    continue
                for tile in range((node - leaves) * size, (node - leaves + 1) * size):
                    total = defined_distances(metric, &tiles[tile, 0, 0], point, width)
                    total.store(found)
                    near = ~above(total, splat(distances[query, k - 1])) & lanes_below(DOUBLE_LANES)
                    while near:
                        lane = first_lane(near)
                        near &= near - 1
                        row = numbers[tile * DOUBLE_LANES + lane]
                        if row < count:
                            offer(&rows[query, 0], &distances[query, 0], k, row, found[lane])


def reach_in_tree(
    const double[:, :, ::1] boxes, const double[:, :, ::1] tiles, const double[::1] widest,
    const double[::1] radii, const Py_ssize_t[::1] groups, const double[:, ::1] queries,
    Py_ssize_t[:, ::1] reached,
):
    """Count the points whose squared radius holds each query. `widest` is each node's largest."""
    cdef Py_ssize_t width = queries.shape[1], leaves = boxes.shape[0] // 2
    cdef Py_ssize_t size = tiles.shape[0] // leaves, query, depth, node, tile
    cdef Py_ssize_t[64] nodes
    cdef Doubles distances
    cdef uint64_t inside
    with nogil:
        for query in range(queries.shape[0]):
            nodes[0], depth = 1, 1
            while depth:
                depth -= 1
                node = nodes[depth]
                if box_distance(EUCLIDEAN, &boxes[node, 0, 0], &queries[query, 0], width) >= widest[node]:
                    continue
                if node < leaves:
                    nodes[depth], nodes[depth + 1] = 2 * node, 2 * node + 1
                    depth += 2
                    continue
                for tile in range((node - leaves) * size, (node - leaves + 1) * size):
                    distances = defined_distances(EUCLIDEAN, &tiles[tile, 0, 0], &queries[query, 0], width)
                    inside = above(load(&radii[tile * DOUBLE_LANES]), distances)
                    while inside:
                        reached[query, groups[tile * DOUBLE_LANES + first_lane(inside)]] += 1
                        inside &= inside - 1
