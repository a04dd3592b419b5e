"""Time and memory against the number of beats."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import sqrt
from statistics import median
from time import perf_counter
from typing import NamedTuple

from harness.contenders.processes.worker import TaskError
from harness.contenders.protocol import Session
from harness.runner.cases import joined
from harness.runner.cells import Cell, Row, Sample, Status, as_stored
from harness.runner.plan import Plan
from harness.runner.request import MIN_TURNS
from harness.runner.rounds import Round, check_stage, confirm_steady, fail_all
from harness.runner.session_pool import SessionPool
from harness.workloads.stage import Case, Stage

_SECONDS_FOR_GROWTH = 3.0  # After this, a slow contender takes no further pair of turns.
_CACHE_PROOF_S = 0.1  # A shorter call is first made untimed, since loading leaves the caches cold.


class Size(NamedTuple):
    case: Case
    sample: Sample  # The contender's timing of the case.


def measure_size(plan: Plan, row: Row, smaller: Row | None, save: Callable[[], None]) -> None:
    settings, case = replace(plan.settings, turns=MIN_TURNS), joined(plan.sources, row.beats)
    round_ = Round(settings, plan.roster, 0)
    smaller_case = joined(plan.sources, smaller.beats) if smaller else None
    for stage in settings.called_stages:
        cells = row.stages.setdefault(stage, {})
        for name, before in (smaller.stages.get(stage, {}) if smaller else {}).items():
            if before.status == Status.OVER_LIMIT:
                cells[name] = Cell(Status.OVER_LIMIT, "Not run: fewer beats passed the limit.")
        # New processes, so that memory freed by one call cannot hide the next one's peak.
        with SessionPool(settings, [smaller] if smaller else [], settings.scaling_limit_s) as pool:
            check_stage(round_, pool, case, row, stage)
            confirm_steady(round_, pool, [case], [row], stage)
            if smaller and smaller_case:
                _add_growth(plan, pool, stage, (smaller, row), (smaller_case, case))
            fail_all(row, pool.finish(), [stage])
        save()


def _add_growth(
    plan: Plan, pool: SessionPool, stage: str, rows: tuple[Row, Row], cases: tuple[Case, Case]
) -> None:
    """Store each contender's growth from the first of two sizes in its cell of the second."""
    (smaller, row), (smaller_case, case) = rows, cases
    for name, cell in row.stages[stage].items():
        before = smaller.cell(stage, name)
        # A cell that a resumed run has kept has no warm process.
        if not (before and before.timed and cell.timed and pool.history(name, stage).warm_up):
            continue
        sizes = Size(smaller_case, before.samples[0]), Size(case, cell.samples[0])
        # One that fails now has passed its cell, and the report says that its growth is unpaired.
        with suppress(TaskError), pool.turn_of(plan.roster.contenders[name], stage) as session:
            cell.growth = paired_growth(
                session, plan.roster.stages[stage], *sizes, pool.settings.timeout_s
            )


def paired_growth(
    session: Session, stage: Stage, small: Size, large: Size, limit_s: float
) -> float:
    """Give the time of the large size over that of the small one, from alternating calls.

    The cells of two sizes are timed minutes apart, so their ratio includes any change in the host's
    speed. Here one process does the small size just before and just after the large one. Dividing
    by the geometric mean of those two times cancels a gradual change, and the median of up to three
    such ratios discards a sudden one.
    """

    def seconds(size: Size) -> float:
        session.load(stage, size.case)
        if size.sample.seconds < _CACHE_PROOF_S:
            session.time(size.sample.loops, limit_s)
        if not (total_s := session.time(size.sample.loops, limit_s).seconds):
            raise TaskError("It reported a time of 0 s.")
        return total_s / size.sample.loops

    deadline = perf_counter() + _SECONDS_FOR_GROWTH
    before_s, ratios = seconds(small), list[float]()
    while not ratios or (len(ratios) < MIN_TURNS and perf_counter() < deadline):
        large_s, after_s = seconds(large), seconds(small)
        ratios.append(large_s / sqrt(before_s * after_s))
        before_s = after_s
    return as_stored(median(ratios))
