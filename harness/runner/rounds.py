"""A round: a new process for each contender, taken through the inputs. The first is the check."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.contenders.measures import is_peak
from harness.runner.agreement import time_again, verify
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.suite import RowInputs
from harness.runs.cells import PROBLEMS, Cell, Row, Sample, Status, as_stored, segment_medians
from harness.runs.settings import Settings
from harness.workloads.protocol import Input, Workload

MIN_PROCESSES = 3


@dataclass(frozen=True)
class Round:
    settings: Settings
    roster: Roster
    number: int
    cores: tuple[int, ...] = ()  # The best first. A check is not pinned.

    def run(
        self, inputs: Sequence[RowInputs], rows: Sequence[Row], done: Callable[[int], None]
    ) -> None:
        """Add to the rows what they lack of this round. `done` hears of each row to be kept."""
        workloads = self.roster.workloads.values()
        with SessionPool(self.settings, rows, cores=self.cores) as pool:
            for at, (of_row, row) in enumerate(zip(inputs, rows, strict=True)):
                for workload in workloads:
                    if self.number == 0:
                        self.check(pool, workload, of_row.get(workload.name), row)
                    elif names := self._due(row, workload.name):
                        self._time_again(pool, workload, of_row[workload.name], row, names)
                self._add_totals(row)
                done(at)
            repeated = [self._repeat_first_input(pool, each, inputs, rows) for each in workloads]
            faults = pool.finish()
        if faults or any(repeated):
            for at, row in enumerate(rows):
                fail_all(row, faults, self.roster.workloads)
                self._add_totals(row)
                done(at)

    def has_work(self, row: Row) -> bool:
        waiting = self._unchecked if self.number == 0 else self._due
        return any(waiting(row, workload) for workload in self.roster.workloads)

    def check(self, pool: SessionPool, workload: Workload, input_: Input | None, row: Row) -> None:
        """Check and time a workload, for those who have no cell yet."""
        if names := self._unchecked(row, workload.name):
            kept = row.cells.get(workload.name, {})
            row.cells[workload.name] = kept | verify(
                pool, self.roster, workload, input_, names, kept
            )

    def _repeat_first_input(
        self,
        pool: SessionPool,
        workload: Workload,
        inputs: Sequence[RowInputs],
        rows: Sequence[Row],
    ) -> bool:
        """Let everyone repeat the round's first input, if anyone might have sped up since then.

        The times are only stored, for `stats.steadiness` to judge. The result tells if any were.
        """
        for of_row, row in zip(inputs, rows, strict=True):
            cells = row.cells.get(workload.name, {})
            samples = {
                n: s
                for n, cell in cells.items()
                if cell.timed and (s := cell.sample_of(self.number))
            }
            # The process that made a sample may have ended, as before a run was resumed.
            names = [name for name in samples if pool.history(name, workload.name).warm_up]
            traits = (self.roster.contenders[name].traits for name in names)
            if any(each.keeps_process and not each.predictable for each in traits):
                input_ = of_row[workload.name]
                repeats = time_again(
                    pool, self.roster, workload, input_, names, cells, self.number, times_only=True
                )
                for name, repeat in repeats.items():
                    cells[name].put(replace(samples[name], repeat=repeat.times))
                return True
        return False

    def _unchecked(self, row: Row, workload: str) -> list[str]:
        return [name for name in self.roster.names_in(workload) if not row.cell(workload, name)]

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
        samples = time_again(pool, self.roster, workload, input_, names, cells, self.number)
        for name, sample in samples.items():
            cells[name].put(sample)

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
    first, measures = parts[0], {}
    for name in (name for name in first.measures if all(name in part.measures for part in parts)):
        turns = min(len(part.measures[name]) for part in parts)
        by_part = [segment_medians(part.measures[name], turns) for part in parts]
        combined = map(max if is_peak(name) else sum, zip(*by_part, strict=True))
        measures[name] = [as_stored(value) for value in combined]
    return Sample(
        first.round, measures, 1, first.date, first.load, True, first.host, judged=first.judged
    )
