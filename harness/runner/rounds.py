"""A round: a new process for each contender, taken through the inputs. The first is the check."""

import os
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from harness.contenders.measures import measures
from harness.contenders.measures.wall import MIN_VALUES
from harness.contenders.processes.host import host_id
from harness.contenders.processes.supervised import (
    DeclinedError,
    FilterError,
    MissingToolError,
    NewInputError,
    TaskError,
    WrongAnswerError,
)
from harness.runner import schedule
from harness.runner.agreement import Judge
from harness.runner.calls import Calls, Task, in_turn, make_first_calls
from harness.runner.machine import without_paths
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.suite import RowInputs
from harness.runner.totals import total_of
from harness.runs.cells import NOT_ITS_INPUT, Cell, Mismatch, Row, Sample, Status, as_stored
from harness.runs.settings import Schedule, Settings
from harness.workloads.parameters import Size
from harness.workloads.protocol import Input, Workload


@dataclass(frozen=True)
class Round:
    settings: Settings
    roster: Roster
    number: int
    cores: tuple[int, ...] = ()  # The best first. With none, nobody is pinned.
    due: Container[tuple[str, str]] | None = None  # The only inputs and contenders that it has.

    def run(
        self, inputs: Sequence[RowInputs], rows: Sequence[Row], done: Callable[[int], None]
    ) -> None:
        """Add to the rows what they lack of this round. `done` hears of each row to be kept."""
        workloads, timing = self.roster.workloads.values(), self.settings.schedule
        with SessionPool(self.settings, self.cores, is_timed=bool(timing)) as pool:
            watched: set[str] = set()
            _recall(pool, rows, self.roster)
            for at, (of_row, row) in enumerate(zip(inputs, rows, strict=True)):
                for workload in workloads:
                    input_ = of_row.get(workload.name)
                    if self.number == 0:
                        self._add_uncalled_cells(workload, input_, row, rows[:at])
                    if input_ and (names := self._waiting(row, workload.name)):
                        limit_s = (
                            timing.limit_s if timing and row.is_scaled else self.settings.limit_s
                        )
                        with self._watched(
                            Task(pool, self.roster, workload, input_, limit_s), watched
                        ) as task:
                            self.play(task, row, names)
                self._add_totals(row)
                done(at)
            repeated = [self._repeat_first_input(pool, each, inputs, rows) for each in workloads]
            faults = pool.finish()
        if faults or any(repeated):
            for at, row in enumerate(rows):
                _fail_all(row, faults, self.roster.workloads)
                self._add_totals(row)
                done(at)

    def has_work(self, row: Row) -> bool:
        return any(self._waiting(row, workload) for workload in self.roster.workloads)

    def play(self, task: Task, row: Row, names: Sequence[str]) -> None:
        """Check and time these contenders. A timing survives only with a verified answer."""
        cells = row.cells[task.workload.name]
        if self.number and task.workload.answers_may_vary:  # Another answer could not fail now.
            task = replace(task, reads_answers=False)
        for name, calls in _checked_turns(task, cells, names, self.settings.schedule).items():
            try:
                if self.settings.schedule:
                    cells[name].put(self._sample_of(calls, self.settings.schedule))
                    cells[name].caveats |= calls.caveats
                if task.workload.has_separate_inputs:
                    with calls.turn() as session:
                        session.conclude()
            except TaskError as error:
                calls.error = error
                _note_failure(calls, cells)
        task.pool.clear_failed()
        if task.workload.has_separate_inputs:
            task.pool.forget(task.workload.name)

    @contextmanager
    def _watched(self, task: Task, watched: set[str]) -> Iterator[Task]:
        """Watch the contenders' files on each workload's first input, in the first round."""
        if self.number or task.workload.name in watched:
            yield task
            return
        watched.add(task.workload.name)
        with closing(self.roster.neighbour_watch(task.workload)) as neighbours:
            yield replace(task, neighbours=neighbours)

    def _waiting(self, row: Row, workload: str) -> list[str]:
        """Name those who have yet to do a workload on an input in this round."""
        cells, timing = row.cells.get(workload, {}), self.settings.schedule
        if self.number == 0 or timing is None:
            return [name for name in self.roster.names_in(workload) if name not in cells]
        lacking = (name for name, c in cells.items() if c.timed and not c.sample_of(self.number))
        due = (name for name in lacking if self.due is None or (row.name, name) in self.due)
        return [name for name in due if schedule.takes_part(cells[name], timing, self.number)]

    def _add_uncalled_cells(
        self, workload: Workload, input_: Input | None, row: Row, earlier: Sequence[Row]
    ) -> None:
        """Make the cells of contenders that cannot or need not be called."""
        cells = row.cells.setdefault(workload.name, {})
        smaller = self._smaller_rows(workload, row, earlier)
        for name in self._waiting(row, workload.name):
            info = self.roster.infos[name]
            before = (cell for each in smaller if (cell := each.cell(workload.name, name)))
            if input_ is None:
                cells[name] = Cell(Status.SKIPPED, NOT_ITS_INPUT)
            elif workload.name in info.uninstalled:
                cells[name] = _uninstalled_cell(str(info.problem_in(workload.name)), self.settings)
            elif problem := info.problem_in(workload.name):
                cells[name] = Cell(Status.FAILED, problem)
            elif limit_s := next(filter(None, (cell.limit_s for cell in before)), None):
                why = "Not run: a smaller size passed the limit."
                cells[name] = Cell(Status.OVER_LIMIT, why, limit_s=limit_s)
            elif reason := (
                info.skips.get(workload.name)
                or self.roster.contenders[name].reason_to_skip(workload, input_)
                or workload.reason_to_skip(input_)
            ):
                cells[name] = Cell(Status.SKIPPED, reason)

    def _smaller_rows(self, workload: Workload, row: Row, earlier: Sequence[Row]) -> list[Row]:
        """Pick the rows that differ from this one only in being smaller."""
        if row.is_scaled:
            return [each for each in earlier if each.is_scaled]
        places = self.settings.definitions.get(workload.name, {}).get("sizes", {})
        if not (self.settings.limit_s and row.name in places):
            return []
        sizes, own = {name: Size(*place) for name, place in places.items()}, Size(*places[row.name])
        alike = (
            each for each in earlier if each.name in sizes and sizes[each.name].series == own.series
        )
        return [each for each in alike if sizes[each.name].value < own.value]

    def _sample_of(self, calls: Calls, timing: Schedule) -> Sample:
        """Let each measure take itself, and note what the calls have shown of the process."""
        state, taken = calls.state, {}
        calls.can_spare_a_call = self.number == 0 and calls.pace_s <= timing.budget_s
        for name, measure in measures().items():
            is_judged = name == self.settings.measure
            if (is_judged or measure.is_routine) and (
                values := measure.take(calls, is_judged=is_judged)
            ):
                taken[name] = list(map(as_stored, values))
            elif is_judged:
                raise TaskError(f"Its {measure.noun} cannot be measured on this system.")
        first_call_s = None if calls.first.has_compiled else calls.first.wall_s
        tried = self.roster.first_call_of(*calls.key, calls.task.input.name)
        if self.number == 0 and first_call_s and tried:
            first_call_s = max(first_call_s, tried.seconds or 0.0)
        sample = Sample(
            self.number,
            taken,
            calls.loops,
            f"{datetime.now():%Y-%m-%d %H:%M:%S}",
            round(os.getloadavg()[0], 2),
            host=host_id(),
            needed_warmup_s=calls.task.pool.needed_warmups_s.get(calls.key),
            unsteady=not state.is_steady,
            first_call_s=first_call_s and as_stored(first_call_s),
            was_warm=bool(state.inputs),
        )
        state.inputs.append(calls.task.input.name)
        state.had_typical_first_call = schedule.is_typical(sample)
        return sample

    def _repeat_first_input(
        self,
        pool: SessionPool,
        workload: Workload,
        inputs: Sequence[RowInputs],
        rows: Sequence[Row],
    ) -> bool:
        """Let everyone repeat the round's first input, if a new process may have sped up since.

        The times are only stored, for `stats.steadiness` to judge. The result tells if any were.
        """
        if (timing := self.settings.schedule) is None:
            return False
        for of_row, row in zip(inputs, rows, strict=True):
            cells = row.cells.get(workload.name, {})
            samples = {
                name: sample
                for name, cell in cells.items()
                if cell.timed and (sample := cell.sample_of(self.number))
                # The process that made a sample may have ended, as before a run was resumed.
                if of_row[workload.name].name in pool.state(name, workload.name).inputs
                if sample.median_s <= timing.budget_s
            }
            infos = [self.roster.infos[name] for name in samples]
            if not all(info.is_command or info.is_in_caller for info in infos):
                task = Task(pool, self.roster, workload, of_row[workload.name])
                briefly = replace(timing, turns=MIN_VALUES)
                for name, calls in _checked_turns(task, cells, list(samples), briefly).items():
                    repeat = [as_stored(turn.wall_s) for turn in calls.turns]
                    cells[name].put(replace(samples[name], repeat=repeat))
                return True
        return False

    def _add_totals(self, row: Row) -> None:
        for total, parts in self.roster.totals.items() if self.settings.schedule else ():
            names = self.roster.names_in(total)
            row.cells[total] = {n: total_of([row.cells[part][n] for part in parts]) for n in names}


def _checked_turns(
    task: Task, cells: dict[str, Cell], names: Sequence[str], timing: Schedule | None
) -> dict[str, Calls]:
    """Make all calls of a task, and give those of the contenders that were right throughout."""
    all_calls = {name: Calls(task, task.roster.contenders[name]) for name in names}
    (schedule.begin if timing else make_first_calls)(list(all_calls.values()))
    outcomes = {name: calls.outcome for name, calls in all_calls.items() if calls.outcome}
    are_new = names[0] not in cells
    for name, calls in all_calls.items():
        if name not in cells:
            cells[name] = _first_cell(calls)
        _note_failure(calls, cells)
    judge = Judge(task, cells, {name: outcome.answer for name, outcome in outcomes.items()})
    if are_new and outcomes:
        judge.judge_new_cells()
    for name, outcome in outcomes.items():
        all_calls[name].check = partial(judge.require_right, name)
        if cells[name].status == Status.OK:
            with suppress(WrongAnswerError):  # Its cell then says so.
                judge.require_right(name, outcome)

    passing = [calls for name, calls in all_calls.items() if cells[name].status == Status.OK]
    if not timing:  # Some answers are right only once.
        in_turn(passing, lambda calls, session: calls.call(session, 1))
    task.require_independence()
    if timing:
        schedule.time_in_turns(passing, cells, timing)
    in_turn([calls for calls in passing if calls.has_unchecked_calls], Calls.check_new_answers)
    for calls in passing:
        if any(turn.wall_s <= 0 for turn in calls.turns):
            calls.error = calls.error or TaskError("It reported a time of 0 s.")
        if not calls.error:
            task.pool.hangs[calls.key] = 0
        _note_failure(calls, cells)
    for cell in cells.values():
        cell.reason = task.roster.published(cell.reason)
        cell.changes = {name: task.roster.published(text) for name, text in cell.changes.items()}
    return {calls.contender.name: calls for calls in passing if not calls.error}


def _first_cell(calls: Calls) -> Cell:
    """Make a contender's cell, before its answer is judged."""
    task, outcome, cell = calls.task, calls.outcome, Cell(Status.OK)
    if outcome:
        cell.count, cell.output_bytes = outcome.tally, outcome.output_bytes
    if outcome and calls.contender.exact:
        tried = task.roster.first_call_of(*calls.key, task.input.name)
        cell.digests = (tried and tried.digests) or task.workload.digests(outcome.answer)
    return cell


def _note_failure(calls: Calls, cells: dict[str, Cell]) -> None:
    """Replace the cell of a contender with an error, unless its wrong answer has done that."""
    if calls.error and cells[calls.contender.name].status == Status.OK:
        reason = without_paths(calls.task.roster.published(str(calls.error)))
        cell = Cell(Status.FAILED, reason, is_unreadable=isinstance(calls.error, WrongAnswerError))
        if calls.is_over_limit:
            cell = Cell(Status.OVER_LIMIT, reason, limit_s=calls.task.limit_s)
        elif isinstance(calls.error, MissingToolError):
            cell = _uninstalled_cell(reason, calls.task.pool.settings)
        elif isinstance(calls.error, DeclinedError):
            cell = Cell(Status.SKIPPED, reason, is_new=isinstance(calls.error, NewInputError))
        elif isinstance(calls.error, FilterError):
            cell.mismatch = Mismatch(calls.error.output, None, calls.contender.input_format)
        cells[calls.contender.name] = cell


def _uninstalled_cell(reason: str, settings: Settings) -> Cell:
    status = Status.SKIPPED if settings.skips_missing else Status.FAILED
    return Cell(status, reason, is_uninstalled=True)


def _recall(pool: SessionPool, rows: Iterable[Row], roster: Roster) -> None:
    """Tell a new round what the earlier ones have shown of each contender."""
    in_caller = {name for name, info in roster.infos.items() if info.is_in_caller}
    separate = {name for name, workload in roster.workloads.items() if workload.has_separate_inputs}
    for workload, cells in (item for row in rows for item in row.cells.items()):
        for name, cell in cells.items():
            if cell.samples and (needed_s := cell.samples[0].needed_warmup_s) is not None:
                pool.needed_warmups_s[name, workload] = needed_s
            if any(map(schedule.is_uneven, cell.samples)) and workload not in separate:
                pool.uneven.add((name, workload))
            if cell.samples and name in in_caller:
                pool.state(name, workload).is_warm = True  # Its process lives on.


def _fail_all(row: Row, faults: Mapping[str, str], workloads: Iterable[str]) -> None:
    for cells in (row.cells.get(workload, {}) for workload in workloads):
        for name in faults.keys() & cells.keys():
            if cells[name].status == Status.OK:
                cells[name] = Cell(Status.FAILED, faults[name])
