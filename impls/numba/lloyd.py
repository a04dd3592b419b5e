"""Lloyd's algorithm: a float32 screen decides most points, and float64 settles the close calls.

docs/error-bounds.md derives the screen's error bound. The buffers:

- tiles: per tile, the shifted and scaled columns, and their squared norms;
- scores: per centre, its score in each lane, for every tile or for each chunk's current one;
- screen: per centre, −c and |c|²/2, scaled like the tiles;
- labels: floats, so that they compare with the screen's lanes directly;
- sums: per chunk and centre, the sums, their rounding errors, the size, and whether those
  have changed since the centre last moved.
"""

import numpy as np

from impls.numba.jit import Array, helper, kernel
from impls.numba.simd import (
    FLOAT_LANES,
    NARROW_LANES,
    Vector,
    above,
    fetch_and_add,
    first_lane,
    lane_of,
    lane_sum,
    load,
    load_narrow,
    maximum,
    minimum,
    multiply_add,
    splat_floats,
    splat_narrow,
    store,
    where_above,
    yield_thread,
)
from impls.numba.tiles import squared_distance
from impls.rules import MAX_LLOYD_STEPS, TIE_MARGIN
from impls.tiled.buffers import SCREEN_EXTRAS, SUM_EXTRAS, TILE_EXTRAS

_TAKEN, _FINISHED, _OPEN, _MOVED = range(4)  # Counters of chunks, chunks, steps and centres.
_HALF_NORM, _LISTED = range(SCREEN_EXTRAS)
SIZE, _CHANGED = range(-SUM_EXTRAS, 0)
_CLOSED = 1 << 30


@kernel
def pack(points: Array, origin: Array, tiles: Array) -> float:
    """Fill the tiles. Return the scale, which brings every value within ±1."""
    count, width = points.shape
    spread, sizes, whole = 1e-300, splat_narrow(0.0), width - width % NARROW_LANES
    for row in range(count):
        for column in range(0, whole, NARROW_LANES):
            gaps = load_narrow(points, row * width + column) - load_narrow(origin, column)
            sizes = sizes + maximum(gaps, splat_narrow(0.0) - gaps)
        for column in range(whole, width):
            spread += abs(points[row, column] - origin[column])
    scale: float = 1 / (spread + lane_sum(sizes))
    for number in range(len(tiles)):
        rows = points[number * FLOAT_LANES : (number + 1) * FLOAT_LANES]
        for column in range(width):
            lanes, shift = tiles[number, column], origin[column]
            store(splat_floats(0.0), lanes, 0)
            for lane in range(len(rows)):
                lanes[lane] = (rows[lane, column] - shift) * scale
        start, norms = number * (width + TILE_EXTRAS) * FLOAT_LANES, splat_floats(0.0)
        for column in range(width):
            values = load(tiles, start + column * FLOAT_LANES)
            norms = multiply_add(values, values, norms)
        store(norms, tiles, start + width * FLOAT_LANES)
    return scale


@helper
def _write_screen(
    centres: Array, centre: int, origin: Array, scale: float, screen: Array, progress: Array
) -> None:
    """Also list the centre as one that needs new scores, down the _LISTED column."""
    width, row, norm = len(origin), screen[centre], 0.0
    for column in range(width):
        value = (centres[centre, column] - origin[column]) * scale
        row[column] = -value
        norm += value * value
    row[width + _HALF_NORM] = norm / 2
    screen[progress[_MOVED], width + _LISTED] = centre
    progress[_MOVED] += 1


@helper
def _score_tile(tile: Array, screen: Array, count: int, scores: Array) -> None:
    width = len(tile) - TILE_EXTRAS
    for at in range(0, count, 2):
        # Two centres share each load. An odd one out is paired with itself.
        a = np.uint32(screen[at, width + _LISTED])
        b = np.uint32(screen[min(at + 1, count - 1), width + _LISTED])
        one, two = screen[a], screen[b]
        first, second = splat_floats(one[width + _HALF_NORM]), splat_floats(two[width + _HALF_NORM])
        for column in range(width):
            values = load(tile, column * FLOAT_LANES)
            first = multiply_add(values, splat_floats(one[column]), first)
            second = multiply_add(values, splat_floats(two[column]), second)
        store(first, scores, a * FLOAT_LANES)
        store(second, scores, b * FLOAT_LANES)


@helper
def _screen_tile(tile: Array, scores: Array) -> tuple[Vector, int]:
    """Each lane's nearest centre in float32, and the lanes where that is certain."""
    width = len(tile) - TILE_EXTRAS
    count, error = len(scores), (width + 5) * 4.8e-7
    best, zero = load(scores, 0), splat_floats(0.0)
    for centre in range(1, count):
        best = minimum(best, load(scores, centre * FLOAT_LANES))
    limit = best + splat_floats(1e-30)
    limit = multiply_add(load(tile, width * FLOAT_LANES), splat_floats(2.5 * error), limit)
    limit, tally = limit * splat_floats(1 / (1 - error)), zero
    # One sum both counts the contenders and, if there is only one, names it.
    name = splat_floats(count)
    for centre in range(count):
        tally = where_above(limit, load(scores, centre * FLOAT_LANES), tally + name, tally)
        name = name + splat_floats(1.0)
    return tally - splat_floats(count), above(tally, zero) & above(splat_floats(2 * count), tally)


@helper
def _nearest_centre(points: Array, row: int, centres: Array) -> int:
    best = np.inf
    for centre in range(len(centres)):
        best = min(best, squared_distance(points, row, centres, centre))
    # Ties go to the first centre, so every back end agrees on integer data.
    for centre in range(len(centres)):
        if squared_distance(points, row, centres, centre) <= best * (1 + TIE_MARGIN):
            return centre
    return 0


@helper
def _accumulate(sums: Array, values: Array, sign: float) -> None:
    """Add with Knuth's two-sum: the errors are kept, so the order of additions cannot matter."""
    errors, whole = sums[len(values) :], len(values) - len(values) % NARROW_LANES
    for column in range(0, whole, NARROW_LANES):
        old, added = load_narrow(sums, column), splat_narrow(sign) * load_narrow(values, column)
        new = old + added
        kept = new - old
        store(new, sums, column)
        store(load_narrow(errors, column) + ((old - (new - kept)) + (added - kept)), errors, column)
    for column in range(whole, len(values)):
        before, value = sums[column], sign * values[column]
        total = before + value
        absorbed = total - before
        errors[column] += (before - (total - absorbed)) + (value - absorbed)
        sums[column] = total


@helper
def _count_point(sums: Array, label: float, point: Array, sign: float) -> None:
    of_centre = sums[np.uint32(label)]
    _accumulate(of_centre, point, sign)
    of_centre[SIZE] += sign
    of_centre[_CHANGED] = 1


@helper
def _assign_chunk(
    points: Array,
    tiles: Array,
    centres: Array,
    screen: Array,
    labels: Array,
    scores: Array,
    sums: Array,
    moved: int,
) -> int:
    """Relabel one chunk and update its sums. Return how many points changed centre."""
    moves = close_calls = 0
    for number in range(len(tiles)):
        first = number * FLOAT_LANES
        tile, tile_scores = tiles[number], scores[min(number, len(scores) - 1)]
        _score_tile(tile, screen, moved, tile_scores)
        winners, certain = _screen_tile(tile, tile_scores)
        previous = load(labels, first)
        pending = ~certain | above(winners, previous) | above(previous, winners)
        while pending:
            lane = first_lane(pending)
            pending &= pending - 1
            row = first + lane
            if lane >= FLOAT_LANES or row >= len(points):
                break
            label = lane_of(winners, lane)
            if not certain >> lane & 1:
                label = np.float32(_nearest_centre(points, row, centres))
                close_calls += 1
            if label != labels[row]:
                if labels[row] >= 0:
                    _count_point(sums, labels[row], points[row], -1.0)
                labels[row] = label
                _count_point(sums, label, points[row], 1.0)
                moves += 1
    # Outliers that blind the screen can also swamp the error terms as they pass through.
    if 2 * close_calls > len(points):
        sums[:, :_CHANGED] = 0.0
        for row in range(len(points)):
            _count_point(sums, labels[row], points[row], 1.0)
    return moves


@helper
def _has_changed(sums: Array, centre: int) -> bool:
    changed = False
    for chunk in range(len(sums)):
        changed |= sums[chunk, centre, _CHANGED] > 0
    return changed


@helper
def _move_to_mean(sums: Array, total: Array, centres: Array, centre: int) -> None:
    width = centres.shape[1]
    total[:] = 0.0
    errors = total[width:]
    for chunk in range(len(sums)):
        share = sums[chunk, centre]
        extras = share[width:]
        share[_CHANGED] = 0
        _accumulate(total, share[:width], 1.0)
        for column in range(len(errors)):
            errors[column] += extras[column]
    size = total[SIZE]
    if size > 0:
        for column in range(width):
            centres[centre, column] = (total[column] + errors[column]) / size


@kernel
def lloyd(
    points: Array,
    tiles: Array,
    origin: Array,
    scale: float,
    centres: Array,
    labels: Array,
    scores: Array,
    screen: Array,
    sums: Array,
    moves: Array,
    total: Array,
    progress: Array,
) -> None:
    """Any number of threads take chunks in turn. Whoever finishes a step opens the next."""
    chunks, keeps = len(sums), len(scores) == len(tiles)
    while True:
        step, chunk = divmod(fetch_and_add(progress, _TAKEN, 1), chunks)
        if step == chunk == 0:
            for centre in range(len(centres)):
                _write_screen(centres, centre, origin, scale, screen, progress)
            fetch_and_add(progress, _OPEN, 1)
        while fetch_and_add(progress, _OPEN, 0) <= step:
            yield_thread()
        if fetch_and_add(progress, _OPEN, 0) >= _CLOSED:
            return
        start, stop = len(tiles) * chunk // chunks, len(tiles) * (chunk + 1) // chunks
        low, high = start * FLOAT_LANES, stop * FLOAT_LANES
        moves[chunk] = _assign_chunk(
            points[low:high],
            tiles[start:stop],
            centres,
            screen,
            labels[low:high],
            scores[start:stop] if keeps else scores[chunk : chunk + 1],
            sums[chunk],
            progress[_MOVED],
        )
        if fetch_and_add(progress, _FINISHED, 1) + 1 < (step + 1) * chunks:
            continue
        if (moves.sum() == 0 and step > 0) or step == MAX_LLOYD_STEPS:
            fetch_and_add(progress, _OPEN, _CLOSED)
        else:
            progress[_MOVED] = 0
            for centre in range(len(centres)):
                if step == 0 or not keeps or _has_changed(sums, centre):
                    _move_to_mean(sums, total, centres, centre)
                    _write_screen(centres, centre, origin, scale, screen, progress)
            fetch_and_add(progress, _OPEN, 1)
