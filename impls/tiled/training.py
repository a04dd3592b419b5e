"""Buffers, threads and shrinking for the compiled SMO kernel."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from impls import products
from impls.interface import PRECOMPUTED, CountedSolution, Dual, Floats, Ints, Model, Rows, Solution
from impls.svm.train import offset
from impls.threads import blocks, map_in_threads
from impls.tiled import svm
from impls.tiled.buffers import (
    CONVERGED,
    OUT_OF_STEPS,
    PART_FIELDS,
    Kernels,
    aligned,
    scattered,
    tile_count,
)
from impls.tiled.kernel_rows import Supplier, supplier_for
from impls.tiled.lifting import kernel_as_products
from impls.validation import is_sparse

_STEPS_PER_CALL = 250  # Between calls, Ctrl-C is noticed and shrinking is considered.
_ROWS_WORTH_SHRINKING = 4000
_STEPS_WORTH_SHRINKING = 10_000
_SHARE_WORTH_SHRINKING = 0.3
_SHARE_WORTH_LEAVING_OUT = 0.1  # Of the rows in an update, which costs a copy of the others.
_MAX_SHRINKS = 3
_ROWS_WORTH_TWO_PARTS = 4096
_MAX_PARTS = 32
_ROWS_PER_PRODUCT, _VALUES_PER_PRODUCT = 256, 2**19
# Tuned on MIT-BIH beats and on made-up classes, of 14,000 to 200,000 rows.
_ROWS_WORTH_WORKING_SETS = 7000
_MIN_CACHED_SHARE = 0.5  # Of the rows. Fewer seldom hold all the support vectors.
_MAX_SUPPLIED_SHARE = 1.5  # Beyond that, they evidently do not.
_NEW_ROWS_PER_SET = 512
_SET_TOLERANCE_SHARE = 0.1  # Of the whole problem's violation, as in ThunderSVM.
_SAMPLE_ONE_IN, _SAMPLE_TOLERANCE = 16, 0.2
_MAX_LIKELY_MARGIN = 1.25  # Of y·f, which is at most 1 for a support vector.
_MAX_LIKELY_SHARE = 0.6


def solve_dual(kernels: Kernels, dual: Dual, *, by_products: bool = False) -> Solution:
    """Solve by SMO. With `by_products`, BLAS or SciPy supplies the kernel rows, many at a time."""
    # Rows are reversed, because libsvm gives ties to the later one.
    lower, upper = (bound[::-1] for bound in dual.bounds())
    signs = np.where(upper > 0, 1.0, -1.0)
    state = np.array([np.zeros(len(signs)), signs, dual.diagonal[::-1], lower, upper])
    padded = kernels.LANES * tile_count(len(signs), kernels.LANES)
    capacity = max(2, min(len(signs), dual.cache_bytes // (4 * padded)))
    memory = aligned((capacity * padded,), np.float32)
    solver = _Solver(kernels, dual, dual.points[::-1].copy(), state, memory, by_products)
    may_shrink = dual.shrinking and dual.kernel.kind != PRECOMPUTED
    converged, steps = solver.run(_MAX_SHRINKS * may_shrink, dual.max_steps)
    beta, residuals = solver.state[:2, : len(signs)]
    rho = offset(beta, residuals, lower, upper)
    return CountedSolution(beta[::-1], rho, converged).after(steps)


class _Solver:
    """The state's rows are β, the residuals, the diagonal and the two bounds."""

    def __init__(
        self,
        kernels: Kernels,
        dual: Dual,
        points: Rows,
        state: Floats,
        memory: NDArray[np.float32],
        by_products: bool,
    ) -> None:
        self.kernels, self.dual, self.points, self.memory = kernels, dual, points, memory
        self.count, lanes = points.shape[0], kernels.LANES
        padded = lanes * tile_count(self.count, lanes)
        self.state, self.bars = aligned((5, padded)), aligned((3, padded), np.float32)
        self.state[:, : self.count], self.state[:, self.count :] = state, 0  # Padding cannot move.
        capacity = max(2, min(self.count, len(memory) // padded))
        self.cache = memory[: capacity * padded].reshape(capacity, padded)
        self.slots = [np.empty(size, dtype=np.intp) for size in (padded, capacity, capacity + 1)]
        # Parts depend on the size alone, so that threads cannot change a result.
        self.parts = min(2 * (padded // _ROWS_WORTH_TWO_PARTS) or 1, _MAX_PARTS)
        self.finish = partial(svm.finish, kernels)
        self.by_products = by_products
        is_large = self.count >= _ROWS_WORTH_WORKING_SETS
        self.suits_sets = is_large and dual.kernel.kind != PRECOMPUTED and not is_sparse(points)
        # Working sets compute a row anew each time. Wide ones are worth keeping while they fit.
        may_fit = by_products and capacity >= _MIN_CACHED_SHARE * self.count
        self.by_sets = self.suits_sets and not may_fit
        self.rows_supplied = 0
        self.last_set = np.empty(0, dtype=np.intp)
        self.supply: Supplier | None = None
        if dual.kernel.kind == PRECOMPUTED or (by_products and not self.by_sets):
            self.supply = supplier_for(kernels, dual, points, self.cache)
        if self.supply or self.by_sets:
            self.rows, self.tiles, self.settings = (
                np.empty((0, 1)),
                np.empty((0, 1, 1)),
                (0, 0.0, 0.0, 0),
            )
        else:
            self.rows, lift, self.settings = kernel_as_products(kernels, dual.kernel, points)
            self.tiles = aligned((padded // lanes, self.rows.shape[1], lanes))
            kernels.fill_tiles(lift.points(points) if lift else points, self.tiles)
        self._start_afresh()

    def run(self, shrinks: int, most_steps: int) -> tuple[bool, int]:
        """Return whether the tolerance was met, and the steps taken."""
        step = 0
        if self.by_sets and shrinks > 1 and len(likely := self._likely_vectors(most_steps)):
            step = self._settle_alone(self.dual, likely, 1, most_steps)
        while step < most_steps and not self.dual.abandoned.is_set():
            if self.by_sets:
                step, wanted = self._solve_working_set(step, most_steps)
            else:
                last = min((step // _STEPS_PER_CALL + 1) * _STEPS_PER_CALL, most_steps)
                step, wanted = self._take_steps(step, last)
            if wanted == CONVERGED:
                return True, step
            if wanted >= 0 and self.suits_sets:
                self.by_sets = self.rows_supplied > _MAX_SUPPLIED_SHARE * self.count
            if wanted >= 0 and not self.by_sets:
                self._supply_rows(wanted, step)
            elif shrinks and (
                self.count >= _ROWS_WORTH_SHRINKING or step >= _STEPS_WORTH_SHRINKING
            ):
                active = np.flatnonzero(self._violations() >= 0)
                if 0 < len(active) <= _SHARE_WORTH_SHRINKING * self.count:
                    step += self._settle_alone(self.dual, active, 1, most_steps - step)
                    shrinks -= 1
        return False, step

    def _take_steps(self, first: int, last: int) -> tuple[int, int]:
        """Return the step reached, and the row that is wanted, if that is why it stopped."""
        board = aligned((self.parts + 2, PART_FIELDS), np.int64)
        board.fill(0)
        buffers = self.rows, self.tiles, self.state, self.bars, self.cache, *self.slots, board
        settings = *self.settings, self.dual.tolerance, first, last
        threads = min(self.dual.threads, self.parts)
        work = partial(self.kernels.optimise, *buffers, board.view(np.float64), *settings)
        result: tuple[int, int] = map_in_threads(work, range(threads), threads)[0]
        return result

    def _likely_vectors(self, most_steps: int) -> Ints:
        """Guess from a rough fit to a sample which rows lie near the margin, if only a few do.

        Solving for those first spares all other rows the solver's early, passing changes.
        """
        sample = np.flatnonzero(scattered(self.count) < 1 / _SAMPLE_ONE_IN)
        state = self.state[:, sample]
        state[3:] *= _SAMPLE_ONE_IN  # Each row stands for that many.
        rough = replace(self.dual, tolerance=_SAMPLE_TOLERANCE)
        part = _Solver(
            self.kernels, rough, self.points[sample], state, self.memory, self.by_products
        )
        part.run(0, min(most_steps, len(sample)))
        beta, residuals, _, lower, upper = part.state[:, : len(sample)]
        if not beta.any():
            return np.empty(0, dtype=np.intp)
        signs = self.state[1, : self.count]  # No β has moved yet.
        decisions = self._effect(sample, beta, self.points) - offset(beta, residuals, lower, upper)
        likely = np.flatnonzero(signs * decisions < _MAX_LIKELY_MARGIN)
        return likely[: len(likely) * (len(likely) <= _MAX_LIKELY_SHARE * self.count)]

    def _solve_working_set(self, step: int, most_steps: int) -> tuple[int, int]:
        """Solve for the worst violators together, which fit in the cache, as ThunderSVM does.

        All residuals are then updated in one blocked pass, and not in one pass for every step.
        """
        residuals, bars = self.state[1, : self.count], self.bars[:, : self.count]
        rising, falling = residuals + bars[0], bars[1] - residuals
        if (violation := rising.max() + falling.max()) <= self.dual.tolerance:
            return step, CONVERGED
        if step == 0:  # All are equally urgent, so they are drawn from all over.
            rising, falling = np.array([rising, falling]) + scattered(self.count) / 1000
        half = _NEW_ROWS_PER_SET // 2
        new = np.concatenate([np.argpartition(side, -half)[-half:] for side in (rising, falling)])
        # The free rows of the last set stay, or the two sets would undo each other's work.
        free = self.last_set[(bars[:2, self.last_set] == 0).all(axis=0)][-2 * _NEW_ROWS_PER_SET :]
        self.last_set = np.r_[np.setdiff1d(free, new, assume_unique=True), np.unique(new)]
        tolerance = max(self.dual.tolerance / 2, _SET_TOLERANCE_SHARE * violation)
        part = replace(self.dual, tolerance=tolerance, threads=1)
        steps = self._settle_alone(part, self.last_set, 0, most_steps - step)
        return step + steps, OUT_OF_STEPS if steps else CONVERGED

    def _start_afresh(self) -> None:
        beta, _, _, lower, upper = self.state
        self.bars[:2], self.bars[2] = np.where([beta < upper, beta > lower], 0, -np.inf), 0
        for table in self.slots:
            table.fill(-1)

    def _violations(self) -> Floats:
        """Measure how far each row is from optimal. It is negative outside any violating pair."""
        rising, falling = self.state[1] + self.bars[0], self.state[1] - self.bars[1]
        return np.asarray(np.maximum(rising - falling.min(), rising.max() - falling))

    def _supply_rows(self, wanted: int, step: int) -> None:
        """Cache the wanted row, and those most likely to be wanted next."""
        slot_of_row, row_in_slot, last_used = self.slots
        violations = self._violations()
        urgency = np.where(slot_of_row < 0, violations, -np.inf)
        urgency[wanted] = np.inf
        if step == 0:  # All are equally urgent, and both classes will be needed.
            urgency += scattered(len(urgency)) / 1000
        whole = len(self.cache) == self.count
        most = min(_ROWS_PER_PRODUCT, self.count if whole else max(1, len(self.cache) // 4))
        rows = np.argsort(-urgency)[: min(most, np.count_nonzero(urgency > 0))]
        # Rows that are far from violating make room, but not the partner of the wanted one.
        worth = np.where(row_in_slot < 0, -np.inf, violations[row_in_slot])
        worth[last_used[:-1].argmax()] = np.inf if row_in_slot.max() >= 0 else -np.inf
        slots = np.argsort(worth, kind="stable")[: len(rows)]
        self.rows_supplied += len(rows)
        slot_of_row[row_in_slot[slots][row_in_slot[slots] >= 0]] = -1
        slot_of_row[rows], row_in_slot[slots], last_used[slots] = slots, rows, 2 * step
        if supply := self.supply:
            parts = blocks(len(rows), _ROWS_PER_PRODUCT // 4)
            map_in_threads(lambda part: supply(rows[part], slots[part]), parts, self.dual.threads)
            self.cache[slots, self.count :] = 0

    def _settle_alone(self, dual: Dual, active: Ints, shrinks: int, most_steps: int) -> int:
        """Solve for these rows only, and return the steps. The next call checks everyone."""
        arguments = self.points[active], self.state[:, active], self.memory, self.by_products
        part = _Solver(self.kernels, dual, *arguments)
        _, steps = part.run(shrinks, most_steps)
        settled = part.state[:2, : len(active)]
        others: Ints | slice = slice(self.count)
        if self.by_sets and len(active) > _SHARE_WORTH_LEAVING_OUT * self.count:
            others = np.setdiff1d(np.arange(self.count), active, assume_unique=True)
        change = settled[0] - self.state[0, active]
        self.state[1, others] -= self._effect(active, change, self.points[others])
        self.state[:2, active] = settled
        self._start_afresh()
        return steps

    def _effect(self, rows: Ints, change: Floats, points: Rows) -> Floats:
        """Σ change·K for each of the points."""
        if not (moved := change != 0).any():
            return np.zeros(points.shape[0])
        kernel, vectors, weights = self.dual.kernel, self.points[rows[moved]], change[moved]
        # BLAS would order the sums of a matrix times a vector by its threads, and einsum does not.
        if kernel.kind == "linear" and not is_sparse(points):
            return np.asarray(np.einsum("ij,j->i", points, np.einsum("i,ij->j", weights, vectors)))
        if self.by_products:
            matrix = products.KernelMatrix(kernel, points, vectors, self.finish)
            parts = blocks(points.shape[0], _VALUES_PER_PRODUCT // len(weights))
            sums = map_in_threads(
                lambda b: np.einsum("ij,j->i", matrix.block(b), weights), parts, self.dual.threads
            )
            return np.concatenate(sums)
        counts = np.array([len(weights), 0])
        model = Model(kernel, np.arange(2), counts, vectors, weights[None], np.zeros(1))
        return svm.decision_values(self.kernels, model, points, self.dual.threads)[:, 0]
