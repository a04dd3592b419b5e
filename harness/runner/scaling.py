"""Time and memory against the size of the input."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import sqrt
from statistics import median
from time import perf_counter
from typing import NamedTuple

from harness.contenders.measures import WALL
from harness.contenders.processes.supervised import TaskError, WrongAnswerError
from harness.contenders.protocol import Session
from harness.runner.checked_session import against_digests
from harness.runner.plan import Plan
from harness.runner.roster import Roster
from harness.runner.rounds import Round, fail_all
from harness.runner.session_pool import SessionPool
from harness.runs.cells import Cell, Row, Status, as_stored
from harness.runs.settings import MIN_TURNS, Schedule
from harness.workloads.protocol import Input, Workload

_SECONDS_FOR_GROWTH = 3.0  # After this, a slow contender takes no further pair of turns.
# Loading leaves the caches cold, and garbage whose collection can pause a call for 0.1 s. A call
# that is shorter than this is therefore timed in several turns after each load.
_PAUSE_PROOF_S = 0.5


class Size(NamedTuple):
    input: Input
    cell: Cell  # The contender's, with its timing of the input.


def measure_size(
    plan: Plan,
    schedule: Schedule,
    cores: Sequence[int],
    row: Row,
    smaller: Row | None,
    save: Callable[[], None],
) -> None:
    settings = replace(
        plan.settings, schedule=replace(schedule, turns=MIN_TURNS), measure=WALL.name
    )
    round_ = Round(settings, plan.roster, 0)
    for workload in plan.roster.workloads.values():
        input_ = workload.input_of_size(row.size)
        row.name, cells = input_.name, row.cells.setdefault(workload.name, {})
        for name, before in (smaller.cells.get(workload.name, {}) if smaller else {}).items():
            if before.status == Status.OVER_LIMIT:
                cells[name] = Cell(Status.OVER_LIMIT, "Not run: a smaller size passed the limit.")
        # New processes, so that memory freed by one call cannot hide the next one's peak.
        with SessionPool(
            settings, [smaller] if smaller else [], schedule.scaling_limit_s, cores
        ) as pool:
            round_.check(pool, workload, input_, row)
            if smaller:
                _add_growth(plan.roster, pool, workload, smaller, row)
            fail_all(row, pool.finish(), [workload.name])
        save()


def _add_growth(
    roster: Roster, pool: SessionPool, workload: Workload, smaller: Row, row: Row
) -> None:
    """Store each contender's growth from the smaller size in its cell of the larger."""
    small_input, large_input = map(workload.input_of_size, (smaller.size, row.size))
    for name, cell in row.cells[workload.name].items():
        before = smaller.cell(workload.name, name)
        is_warm = pool.history(name, workload.name).warm_up  # Not if a resumed run kept the cell.
        if not (before and before.timed and cell.timed and is_warm):
            continue
        sizes = Size(small_input, before), Size(large_input, cell)
        try:
            with pool.turn_of(roster.contenders[name], workload.name) as session:
                cell.growth = paired_growth(session, workload, *sizes, pool.settings.timeout_s)
        except WrongAnswerError as error:
            row.cells[workload.name][name] = Cell(Status.DIFFERS, str(error))
        except TaskError:
            continue  # It has passed its cell, and the report says that its growth is unpaired.


def paired_growth(
    session: Session, workload: Workload, small: Size, large: Size, limit_s: float
) -> float:
    """Give the time of the large size over that of the small one, from alternating calls.

    The cells of two sizes are timed minutes apart, so their ratio includes any change in the host's
    speed. Here one process does the small size just before and just after the large one. Dividing
    by the geometric mean of those two times cancels a gradual change, and the median of up to three
    such ratios discards a sudden one.
    """

    def seconds(size: Size) -> float:
        sample, check = size.cell.samples[0], against_digests(workload, size.cell.digests)
        session.load(workload, size.input)
        turns = MIN_TURNS if sample.seconds < _PAUSE_PROOF_S else 1
        total_s = median(session.time(sample.loops, limit_s).seconds for _ in range(turns))
        if not total_s:
            raise TaskError("It reported a time of 0 s.")
        for outcome in session.new_outcomes():
            check(outcome)
        return total_s / sample.loops

    deadline = perf_counter() + _SECONDS_FOR_GROWTH
    before_s, ratios = seconds(small), list[float]()
    while not ratios or (len(ratios) < MIN_TURNS and perf_counter() < deadline):
        large_s, after_s = seconds(large), seconds(small)
        ratios.append(large_s / sqrt(before_s * after_s))
        before_s = after_s
    return as_stored(median(ratios))
