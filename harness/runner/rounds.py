"""A round: a new process for each contender, taken through the packages. The first is the check."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from harness.contenders.processes.worker import TaskError
from harness.runner.agreement import cell_of, changed_answers, verify
from harness.runner.cells import PROBLEMS, Cell, Row, Sample, Status, as_stored
from harness.runner.request import Settings
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.turns import call_all, has_sped_up
from harness.runner.warm_up import MAX_WARMUP_S, WATCH_S
from harness.workloads import PARTS_OF_TOTAL, TOTAL
from harness.workloads.stage import AnyCase

MIN_PROCESSES = 3


@dataclass(frozen=True)
class Round:
    settings: Settings
    roster: Roster
    number: int


def run_round(
    round_: Round, cases: Sequence[AnyCase], rows: Sequence[Row], done: Callable[[int], None]
) -> None:
    """Add to the rows what they lack of this round. `done` hears of each row that is to be kept."""
    with SessionPool(round_.settings, rows) as pool:
        for at, (case, row) in enumerate(zip(cases, rows, strict=True)):
            for stage in round_.settings.called_stages:
                if round_.number == 0:
                    check_stage(round_, pool, case, row, stage)
                elif names := _due(round_, row, stage):
                    _time_again(round_, pool, case, row, stage, names)
            _add_total(round_, row)
            done(at)
        retimed = [
            confirm_steady(round_, pool, cases, rows, stage)
            for stage in round_.settings.called_stages
        ]
        faults = pool.finish()
    for at, row in enumerate(rows if faults or any(retimed) else ()):
        fail_all(row, faults, round_.settings.called_stages)
        _add_total(round_, row)
        done(at)


def check_stage(round_: Round, pool: SessionPool, case: AnyCase, row: Row, stage: str) -> None:
    """Check and time a stage, unless that is done. Failures are tried again, never kept."""
    old = row.stages.get(stage, {})
    kept = {name: cell for name, cell in old.items() if cell.status not in PROBLEMS}
    if missing := [name for name in round_.roster.names_in(stage) if name not in kept]:
        timed = 0 if round_.settings.rounds else None
        job = round_.roster.stages[stage], case
        row.stages[stage] = kept | verify(pool, round_.roster, *job, missing, timed, kept)


def confirm_steady(
    round_: Round, pool: SessionPool, cases: Sequence[AnyCase], rows: Sequence[Row], stage: str
) -> bool:
    """Time the stage again if a process has become faster than it was in its first turns.

    Everyone is timed again, since ratios come from shared turns. A process that speeds up yet
    again has its samples marked as unsteady. The result tells whether any row was changed.
    """
    if not (faster := _sped_up(round_, pool, rows, stage)):
        return False
    for name in round_.roster.names_in(stage):
        history = pool.history(name, stage)
        history.first_timing = None
        if name in faster:
            needed_s = 2 * max(WATCH_S, history.needed_warmup_s or 0.0)
            history.needed_warmup_s, history.warm_up = min(needed_s, MAX_WARMUP_S), None
    for case, row in zip(cases, rows, strict=True):
        cells = row.stages.get(stage, {})
        names = [
            name for name in cells if cells[name].timed and cells[name].sample_of(round_.number)
        ]
        if set(faster) & set(names):
            _time_again(round_, pool, case, row, stage, names)
    for name in _sped_up(round_, pool, rows, stage):
        for cell in filter(None, (row.cell(stage, name) for row in rows)):
            if sample := cell.sample_of(round_.number):
                cell.put(replace(sample, unsteady=True))
    return True


def _sped_up(round_: Round, pool: SessionPool, rows: Sequence[Row], stage: str) -> list[str]:
    faster = []
    for name in round_.roster.names_in(stage):
        # One that fails now has passed its cells, and there is nothing more to learn from it.
        with suppress(TaskError):
            timed = any((cell := row.cell(stage, name)) and cell.timed for row in rows)
            if timed and has_sped_up(
                pool, round_.roster.contenders[name], round_.roster.stages[stage]
            ):
                faster.append(name)
    return faster


def has_work(round_: Round, row: Row) -> bool:
    for stage in round_.settings.called_stages:
        cells = [row.cell(stage, name) for name in round_.roster.names_in(stage)]
        unchecked = any(cell is None or cell.status in PROBLEMS for cell in cells)
        if unchecked if round_.number == 0 else _due(round_, row, stage):
            return True
    return False


def fail_all(row: Row, faults: dict[str, str], stage_names: Iterable[str]) -> None:
    for cells in (row.stages.get(stage, {}) for stage in stage_names):
        for name in faults.keys() & cells.keys():
            if cells[name].status == Status.OK:
                cells[name] = Cell(Status.FAILED, faults[name])


def _due(round_: Round, row: Row, stage: str) -> list[str]:
    return [
        name
        for name, cell in row.stages.get(stage, {}).items()
        if cell.timed and not cell.sample_of(round_.number) and _joins(round_, cell)
    ]


def _joins(round_: Round, cell: Cell) -> bool:
    """Tell whether a cell is timed in this round. A slow one is in a few, spread over the run."""
    rounds = round_.settings.rounds
    if round_.number >= rounds or rounds * cell.samples[0].seconds <= round_.settings.budget_s:
        return True
    # Always the same three, so that contenders and a total's parts share rounds.
    return round_.number in np.linspace(0, rounds - 1, MIN_PROCESSES).round()


def _time_again(
    round_: Round, pool: SessionPool, case: AnyCase, row: Row, stage: str, names: list[str]
) -> None:
    contenders, cells = [round_.roster.contenders[name] for name in names], row.stages[stage]
    rule = round_.roster.stages[stage]
    attempts = call_all(pool, contenders, rule, case, round_.number)
    changed = changed_answers(pool, round_.roster, rule, case, attempts, cells)
    for name, attempt in attempts.items():
        if not (attempt.outcome and attempt.sample):
            cells[name] = cell_of(attempt, pool)
        elif name in changed:
            cells[name] = Cell(
                Status.DIFFERS, f"{name} gave another answer when it was timed again."
            )
        else:
            cells[name].put(attempt.sample)


def _add_total(round_: Round, row: Row) -> None:
    if TOTAL in round_.settings.stages and round_.settings.rounds:
        names = round_.roster.names_in(TOTAL)
        row.stages[TOTAL] = {n: _total([row.stages[p][n] for p in PARTS_OF_TOTAL]) for n in names}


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
    turns = min(len(part.values) for part in parts)
    sums = np.sum([part.segment_medians(turns) for part in parts], axis=0)
    values, unsteady = [as_stored(value) for value in sums], any(p.unsteady for p in parts)
    return replace(parts[0], values=values, loops=1, summed=True, unsteady=unsteady)
