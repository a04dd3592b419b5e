"""Array steps that turn a library's fast, rounded results into the defined ones.

BLAS and SciPy sum in their own order, and a matrix product cancels far from its origin.
"""

import numpy as np

from impls.interface import MANHATTAN, Floats, Ints, Neighbours, Reach, Rows
from impls.rules import POWER_STEPS, TIE_MARGIN
from impls.threads import blocks
from impls.validation import is_sparse

BLOCK_VALUES = 2**16  # A block of float64 that stays in the L2 cache.


def median_origin(points: Floats) -> Floats:
    """Return an origin among the bulk of the points, whatever their offset or outliers."""
    sample = np.sort(points[:: 1 + len(points) // 15], axis=0)
    origin: Floats = sample[len(sample) // 2]
    return origin


def summable_parts(points: Floats) -> Floats:
    """Cut each value into parts, side by side, whose column sums have no rounding error."""
    spare_bits = len(points).bit_length() + 1
    parts, rest = [], points
    while True:
        _, exponents = np.frexp(np.abs(rest).max(axis=0))
        # Adding and removing a large power of two leaves a multiple of its last place.
        large = np.ldexp(1.0, exponents + spare_bits)
        parts.append((rest + large) - large)
        rest = rest - parts[-1]
        if not rest.any():
            return np.hstack(parts[::-1])


def move_to_means(centres: Floats, part_sums: Floats, sizes: Ints) -> None:
    sums = part_sums.reshape(len(centres), -1, centres.shape[1]).sum(axis=1)
    np.divide(sums, sizes[:, None], out=centres, where=sizes[:, None] > 0)


def first_nearest(squared_distances: Floats) -> Ints:
    """Find, for each column, the first row within the tie margin of the smallest."""
    limits = squared_distances.min(axis=0) * (1 + TIE_MARGIN)
    first: Ints = (squared_distances <= limits).argmax(axis=0)
    return first


def principal_step(gaps: Floats) -> Floats:
    """Run the defined power iteration. An eigensolver would give a slightly different step."""
    covariance = gaps.T @ gaps / len(gaps)
    largest = covariance.diagonal().max()
    vector = np.zeros(len(covariance))
    if largest == 0:
        return vector
    vector[np.argmax(covariance.diagonal() >= largest * (1 - TIE_MARGIN))] = 1
    covariance /= largest
    for _ in range(POWER_STEPS):
        vector = covariance @ vector
        length = np.sqrt(vector @ vector)
        vector /= length
    step: Floats = vector * np.sqrt(2 * length * largest / np.pi)
    return step


def standard_projections(gaps: Floats, children: Floats) -> Floats:
    direction = children[0] - children[1]
    values = gaps @ (direction / np.abs(direction).max())
    values -= values.mean()
    values /= np.abs(values).max()
    scores: Floats = np.sort(values / np.sqrt(values @ values / len(values)))
    return scores


def anderson_darling(log_below: Floats, log_above: Floats) -> float:
    """Compute A*² from ln Φ(z) and ln Φ(−z) of the sorted scores."""
    n = len(log_below)
    total = np.arange(1.0, 2 * n, 2) @ (log_below + log_above[::-1])
    return float((-n - total / n) * (1 + 4 / n - 25 / n**2))


def settle_neighbours(
    estimates: Floats, errors: Floats, points: Rows, queries: Rows, k: int, reach: Reach | None
) -> Neighbours:
    """Find exact neighbours from squared distances good to 1e-10 plus each query's `errors`."""
    slack = 1 + 1e-9
    # The k-th least of some groups' minima is no less than the k-th least of all, and far cheaper.
    groups = min(estimates.shape[1], max(128, 8 * k))
    whole = estimates[:, : estimates.shape[1] // groups * groups]
    minima = whole.reshape(len(whole), -1, groups).min(axis=1)
    cutoffs = (np.partition(minima, k - 1, axis=1)[:, k - 1] + 2 * errors) * slack
    query, row = np.divmod(np.flatnonzero(estimates <= cutoffs[:, None]), points.shape[0])
    distances = pair_distances(queries, query, points, row)
    best = _first_of_each(query, distances, k)
    if reach is None:
        return Neighbours(row[best], distances[best], None)
    maybe = estimates <= reach.squared_radii * slack + errors[:, None]
    near_query, near_row = np.divmod(np.flatnonzero(maybe), points.shape[0])
    inside = pair_distances(queries, near_query, points, near_row) < reach.squared_radii[near_row]
    cells = (near_query * reach.group_count + reach.groups[near_row])[inside]
    reached = np.bincount(cells, minlength=len(errors) * reach.group_count)
    return Neighbours(row[best], distances[best], reached.reshape(len(errors), -1))


def scanned_neighbours(points: Floats, queries: Floats, k: int, metric: int) -> Neighbours:
    """Find neighbours by the Manhattan or the Chebyshev distance, in column order."""
    combine, columns, parts = np.add if metric == MANHATTAN else np.maximum, points.T.copy(), []
    for block in blocks(len(queries), BLOCK_VALUES // len(points)):
        distances = np.zeros((len(queries[block]), len(points)))
        for of_queries, of_points in zip(queries[block].T, columns, strict=True):
            combine(distances, np.abs(of_queries[:, None] - of_points), out=distances)
        parts.append(least_of(distances, k))
    return joined(parts)


def least_of(distances: Floats, k: int) -> Neighbours:
    """Pick each row's k least in order. Of equal ones, the earlier comes first."""
    cutoffs = np.partition(distances, k - 1, axis=1)[:, k - 1 : k]
    query, row = np.nonzero(distances <= cutoffs)
    best = _first_of_each(query, distances[query, row], k)
    return Neighbours(row[best], distances[query, row][best], None)


def _first_of_each(query: Ints, distances: Floats, k: int) -> Ints:
    """Pick each query's k nearest among pairs that are listed by query and row."""
    order = np.lexsort((distances, query))  # Stable, so equal distances keep their row order.
    starts = np.searchsorted(query, np.arange(query[-1] + 1))
    return np.asarray(order[starts[:, None] + np.arange(k)])


def joined(parts: list[Neighbours]) -> Neighbours:
    rows, distances, reached = zip(*parts, strict=True)
    all_reached = None if reached[0] is None else np.concatenate(reached)
    return Neighbours(np.concatenate(rows), np.concatenate(distances), all_reached)


def pair_distances(queries: Rows, query: Ints, points: Rows, row: Ints) -> Floats:
    """Return the defined squared distance of each listed pair."""
    distances = np.empty(len(row))
    size = 4 * BLOCK_VALUES * points.shape[0] // max(points.size, points.shape[0])
    for block in blocks(len(row), size):
        gaps = queries[query[block]] - points[row[block]]
        distances[block] = sums_in_order(gaps * gaps)
    return distances


def sums_in_order(rows: Rows) -> Floats:
    """Return each row's sum, from its first column to its last."""
    if is_sparse(rows):
        rows.sort_indices()
        return np.asarray(rows @ np.ones(rows.shape[1]))
    return np.cumsum(rows, axis=1)[:, -1]
