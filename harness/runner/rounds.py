"""A round: a new process for each contender, taken through the inputs. The first is the check."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from harness.contenders.processes.supervised import TaskError
from harness.runner.agreement import time_again, verify
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.suite import RowInputs
from harness.runner.turns import has_sped_up
from harness.runner.warm_up import MAX_WARMUP_S, WATCH_S
from harness.runs.cells import PROBLEMS, Cell, Row, Sample, Status, as_stored, timed_cells
from harness.runs.settings import Settings
from harness.workloads.protocol import Input, Workload

MIN_PROCESSES = 3


@dataclass(frozen=True)
class Round:
    settings: Settings
    roster: Roster
    number: int

    def run(
        self, inputs: Sequence[RowInputs], rows: Sequence[Row], done: Callable[[int], None]
    ) -> None:
        """Add to the rows what they lack of this round. `done` hears of each row to be kept."""
        workloads = self.roster.workloads.values()
        with SessionPool(self.settings, rows) as pool:
            for at, (of_row, row) in enumerate(zip(inputs, rows, strict=True)):
                for workload in workloads:
                    if self.number == 0:
                        self.check(pool, workload, of_row.get(workload.name), row)
                    elif names := self._due(row, workload.name):
                        self._time_again(pool, workload, of_row[workload.name], row, names)
                self._add_totals(row)
                done(at)
            retimed = [self.confirm_steady(pool, workload, inputs, rows) for workload in workloads]
            faults = pool.finish()
        if faults or any(retimed):
            for at, row in enumerate(rows):
                fail_all(row, faults, self.roster.workloads)
                self._add_totals(row)
                done(at)

    def has_work(self, row: Row) -> bool:
        waiting = self._unchecked if self.number == 0 else self._due
        return any(waiting(row, workload) for workload in self.roster.workloads)

    def check(self, pool: SessionPool, workload: Workload, input_: Input | None, row: Row) -> None:
        """Check and time a workload, unless that is done. Only a crash or a hang is tried again."""
        if names := self._unchecked(row, workload.name):
            cells = row.cells.get(workload.name, {})
            kept = {name: cell for name, cell in cells.items() if cell.is_settled}
            row.cells[workload.name] = kept | verify(
                pool, self.roster, workload, input_, names, kept
            )

    def confirm_steady(
        self,
        pool: SessionPool,
        workload: Workload,
        inputs: Sequence[RowInputs],
        rows: Sequence[Row],
    ) -> bool:
        """Time the workload again if a process has become faster than it was in its first turns.

        Everyone is timed again, since ratios come from shared turns. A process that speeds up yet
        again has its samples marked as unsteady. The result tells whether any row was changed.
        """
        if not (faster := self._sped_up(pool, workload, rows)):
            return False
        for name in self.roster.names_in(workload.name):
            history = pool.history(name, workload.name)
            history.first_timing = None
            if name in faster:
                needed_s = 2 * max(WATCH_S, history.needed_warmup_s or 0.0)
                history.needed_warmup_s, history.warm_up = min(needed_s, MAX_WARMUP_S), None
        for of_row, row in zip(inputs, rows, strict=True):
            cells = row.cells.get(workload.name, {}).items()
            names = [name for name, cell in cells if cell.timed and cell.sample_of(self.number)]
            if set(faster) & set(names):
                self._time_again(pool, workload, of_row[workload.name], row, names)
        for name in self._sped_up(pool, workload, rows):
            for cell in timed_cells(rows, workload.name, name):
                if sample := cell.sample_of(self.number):
                    cell.put(replace(sample, unsteady=True))
        return True

    def _sped_up(self, pool: SessionPool, workload: Workload, rows: Sequence[Row]) -> list[str]:
        faster = []
        for name in self.roster.names_in(workload.name):
            # One that fails now has passed its cells, and there is nothing more to learn from it.
            with suppress(TaskError):
                was_timed = bool(timed_cells(rows, workload.name, name))
                if was_timed and has_sped_up(pool, self.roster.contenders[name], workload):
                    faster.append(name)
        return faster

    def _unchecked(self, row: Row, workload: str) -> list[str]:
        cells = {name: row.cell(workload, name) for name in self.roster.names_in(workload)}
        return [name for name, cell in cells.items() if cell is None or not cell.is_settled]

    def _due(self, row: Row, workload: str) -> list[str]:
        cells = row.cells.get(workload, {}).items()
        return [name for name, cell in cells if cell.timed and self._takes_part(cell)]

    def _takes_part(self, cell: Cell) -> bool:
        """Tell whether a cell is yet to be timed in this round. A slow one is in a few only."""
        schedule = self.settings.schedule
        if schedule is None or cell.sample_of(self.number):
            return False
        is_within_budget = schedule.rounds * cell.samples[0].seconds <= schedule.budget_s
        # Always the same three, so that contenders and a total's parts share rounds.
        rounds_for_slow_cells = np.linspace(0, schedule.rounds - 1, MIN_PROCESSES).round()
        is_added_round = self.number >= schedule.rounds
        return is_within_budget or is_added_round or self.number in rounds_for_slow_cells

    def _time_again(
        self, pool: SessionPool, workload: Workload, input_: Input, row: Row, names: list[str]
    ) -> None:
        cells = row.cells[workload.name]
        time_again(pool, self.roster, workload, input_, names, cells, self.number)

    def _add_totals(self, row: Row) -> None:
        for total, parts in self.roster.totals.items() if self.settings.schedule else ():
            names = self.roster.names_in(total)
            row.cells[total] = {n: _total([row.cells[part][n] for part in parts]) for n in names}


def fail_all(row: Row, faults: dict[str, str], workloads: Iterable[str]) -> None:
    for cells in (row.cells.get(workload, {}) for workload in workloads):
        for name in faults.keys() & cells.keys():
            if cells[name].status == Status.OK:
                cells[name] = Cell(Status.FAILED, faults[name])


def _total(parts: list[Cell]) -> Cell:
    if unsound := [part for part in parts if part.status != Status.OK]:
        worst = max(unsound, key=lambda part: part.status in PROBLEMS)
        return Cell(worst.status, worst.reason)
    total = Cell(Status.OK, digests={k: v for part in parts for k, v in part.digests.items()})
    for first in parts[0].samples:
        samples = [sample for part in parts if (sample := part.sample_of(first.round))]
        if len(samples) == len(parts):
            total.samples.append(_summed(samples))
    return total


def _summed(parts: list[Sample]) -> Sample:
    turns, measures = min(len(part.values) for part in parts), {}
    for measure in parts[0].measures:
        sums = np.sum([part.segment_medians(turns, measure) for part in parts], axis=0)
        measures[measure] = [as_stored(value) for value in sums]
    unsteady = any(part.unsteady for part in parts)
    return replace(parts[0], measures=measures, loops=1, summed=True, unsteady=unsteady)
