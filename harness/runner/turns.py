"""Calling contenders on one cell. When timed, they take short turns in random order.

The host's speed drifts within seconds, so only calls made within milliseconds of each other can be
compared closely. Pilot calls decide how many calls make a turn, and how many turns a contender
takes. No single call decides either, since any call may meet a stall.
"""

import os
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from math import ceil
from statistics import median
from time import perf_counter
from typing import NamedTuple

from harness.contenders.measures import WALL, is_peak
from harness.contenders.measures.cpu import SHORTEST_S
from harness.contenders.processes.host import host_id
from harness.contenders.processes.memory import peak_mib, reset_peak_mib
from harness.contenders.processes.supervised import TaskError
from harness.contenders.protocol import Contender, Session, Timing
from harness.runner.checked_session import CheckedCalls
from harness.runner.session_pool import SessionPool, WorkloadHistory
from harness.runner.warm_up import PREDICTABLE_WARMUP_S, WarmUp, min_warmup_s, warm_up
from harness.runs.cells import Sample, as_stored
from harness.runs.settings import MIN_TURNS, Schedule
from harness.workloads.protocol import Input, Outcome, Workload

_SECONDS_PER_TURN = 0.005
_SECONDS_PER_CELL = 0.1  # In a round of the fewest turns. A longer pilot call counts as a turn.
_ALIKE = 1.5  # Contenders within this factor get the same turns, which makes their pairs exact.
_STALL_PROOF_S = 10.0  # A stall of 0.3 s adds only 3% to a call as long as this.
_EXPECTED_FACTOR = 2.0  # Over the slowest time per unit of size so far. More may be a stall.
# Other contenders' turns empty the caches. On an AMD Zen 3, filling them again adds about 0.5 ms to
# the next call, which is under 3% of a call as long as this.
_CACHE_PROOF_S = 0.02
_MAX_ZERO_TIMES = 6


class PilotCall(NamedTuple):
    timing: Timing
    passed_s: float  # By our clock, which a wrong report cannot upset.
    warm: bool


@dataclass
class CellCalls:
    """One contender's way through a cell. An error ends it."""

    contender: Contender
    history: WorkloadHistory
    checked: CheckedCalls = field(init=False)  # From its first call on.
    outcome: Outcome | None = None  # Of its first call.
    error: TaskError | None = None
    sample: Sample | None = None
    added_mib: float | None = None
    first_call_s: float = 0.0
    was_warm: bool = False  # Whether its process had been warmed up before that call.
    pilots: list[PilotCall] = field(default_factory=list)
    min_values: int = 1
    loops: int = 1
    warms_caches: bool = False  # Whether each of its turns begins with an untimed call.
    turns: Sequence[int] = ()
    measures: dict[str, list[float]] = field(default_factory=dict)  # Per call, for each turn.
    has_children: bool = False

    @property
    def call_s(self) -> float:
        return min(pilot.passed_s for pilot in self.pilots)

    @property
    def values(self) -> list[float]:
        return self.measures.get(WALL.name, [])

    def add_turn(self, timing: Timing, loops: int) -> None:
        for name, value in timing.measures.items():
            per_call = value if is_peak(name) else max(value / loops, SHORTEST_S)
            self.measures.setdefault(name, []).append(per_call)
        self.has_children |= timing.has_children


def first_calls(
    pool: SessionPool,
    contenders: Sequence[Contender],
    workload: Workload,
    input_: Input,
    limit_s: float,
) -> dict[str, CellCalls]:
    """Get each contender's first answer. Set its `checked.check` before it makes further calls."""
    all_calls = [CellCalls(each, pool.history(each.name, workload.name)) for each in contenders]

    def call(calls: CellCalls, session: Session) -> None:
        calls.checked = CheckedCalls(
            session, calls.contender.traits, partial(setattr, calls, "outcome")
        )
        pid = (
            session.process.pid
            if session.process and calls.contender.traits.keeps_process
            else None
        )
        if pid:
            reset_peak_mib(pid)
        before = peak_mib(pid) if pid else None
        start = perf_counter()
        timing = session.time(1, limit_s)
        calls.pilots = [PilotCall(timing, perf_counter() - start, timing.warm)]
        calls.first_call_s, calls.was_warm = timing.seconds, calls.history.warm_up is not None
        if before is not None and (after := peak_mib(pid)) is not None:
            calls.added_mib = round(max(0.0, after - before), 1)
        calls.checked.check_new_answers()

    _in_turn(pool, workload, all_calls, lambda _, session: session.load(workload, input_))
    _in_turn(pool, workload, all_calls, call)
    return {calls.contender.name: calls for calls in all_calls}


def call_once(
    pool: SessionPool, contender: Contender, workload: Workload, input_: Input
) -> CellCalls:
    calls = first_calls(pool, [contender], workload, input_, pool.settings.timeout_s)[
        contender.name
    ]
    if calls.outcome:
        calls.history.hangs = 0
    return calls


Step = Callable[[CellCalls, Session], object]


def call_again(
    pool: SessionPool, workload: Workload, all_calls: list[CellCalls], step: Step | None
) -> None:
    """Make the second call of a check, since some answers are right only once, or take a `step`."""
    _in_turn(
        pool,
        workload,
        all_calls,
        step or (lambda calls, _: calls.checked.time(1, pool.call_limit_s)),
    )
    _in_turn(pool, workload, all_calls, _end)


def time_in_turns(
    pool: SessionPool,
    workload: Workload,
    input_: Input,
    all_calls: list[CellCalls],
    schedule: Schedule,
    round_number: int,
) -> None:
    """Give a sample to each contender that has no error by the end."""

    def find_pace(calls: CellCalls, _: Session) -> None:
        # In a brief run, a command's first call is its pilot, and other rounds outvote a stall.
        if calls.contender.traits.keeps_process or not schedule.is_brief:
            _find_pace(calls, input_, pool.call_limit_s)

    def take_turn(calls: CellCalls, _: Session) -> None:
        _take_turn(calls, pool.call_limit_s)

    _in_turn(pool, workload, all_calls, find_pace)
    _share_out_turns([calls for calls in all_calls if not calls.error], schedule.turns)
    for turn in range(schedule.turns):
        _in_turn(pool, workload, [calls for calls in all_calls if turn in calls.turns], take_turn)
    while doubtful := [calls for calls in all_calls if not calls.error and _may_be_a_stall(calls)]:
        _in_turn(pool, workload, doubtful, take_turn)
    _in_turn(pool, workload, all_calls, _end)
    for calls in all_calls:
        calls.sample = None if calls.error else _record(calls, input_, round_number)


def _in_turn(
    pool: SessionPool,
    workload: Workload,
    all_calls: list[CellCalls],
    step: Step,
) -> None:
    for calls in random.sample(all_calls, len(all_calls)):
        try:
            if not calls.error:
                with pool.turn_of(calls.contender, workload.name) as session:
                    step(calls, session)
        except TaskError as error:
            calls.error = error


def _end(calls: CellCalls, _: Session) -> None:
    calls.checked.check_new_answers()
    calls.history.hangs = 0


def _pilot_call(checked: CheckedCalls, limit_s: float, loops: int = 1) -> PilotCall:
    timing = checked.time(loops, limit_s)
    return PilotCall(timing, checked.passed_s / loops, timing.warm)


def _find_pace(calls: CellCalls, input_: Input, limit_s: float) -> None:
    """Warm the process up if this is its first cell of the workload, and make pilot calls."""
    traits, history, (pilot,) = calls.contender.traits, calls.history, calls.pilots
    if history.warm_up is None:
        has_run_enough = (
            traits.predictable and pilot.warm and pilot.passed_s >= PREDICTABLE_WARMUP_S
        )
        has_no_state = not (traits.keeps_process or traits.warmup_s)
        if has_run_enough or has_no_state:
            history.warm_up = WarmUp(0.0, steady=True)
        else:
            min_s = min_warmup_s(traits, history.needed_warmup_s)
            history.warm_up = warm_up(calls.checked, min_s, limit_s)
            pilot = pilot._replace(warm=False)
    calls.pilots = [pilot if pilot.warm else _pilot_call(calls.checked, limit_s)]
    expected_s = _EXPECTED_FACTOR * history.max_s_per_unit * input_.size
    as_expected = calls.call_s <= expected_s
    # Only a long call is worth saving, and only if nothing suggests a stall.
    long_s = _SECONDS_PER_TURN if traits.predictable else _STALL_PROOF_S
    if as_expected and calls.call_s >= long_s:
        return
    calls.pilots.append(_pilot_call(calls.checked, limit_s))
    calls.min_values = MIN_TURNS
    # A request takes up to 1 ms, which hides a short call's pace until a batch is far longer.
    loops = 1
    while traits.keeps_process and loops * calls.call_s < _SECONDS_PER_TURN / 2:
        loops = ceil(_SECONDS_PER_TURN / calls.call_s)
        calls.pilots.append(_pilot_call(calls.checked, limit_s, loops))


def _share_out_turns(all_calls: list[CellCalls], turns: int) -> None:
    """Give each contender its turns. One too slow for every turn takes fewer, evenly spread."""
    allowance_s, pace_s = _SECONDS_PER_CELL * turns / MIN_TURNS, 0.0
    for calls in sorted(all_calls, key=lambda calls: calls.call_s):
        if calls.call_s > _ALIKE * pace_s:
            pace_s = calls.call_s
        count = min(max(1, int(allowance_s / pace_s)), turns)
        if count == 1 and pace_s >= _SECONDS_PER_CELL:
            for pilot in calls.pilots:
                if pilot.timing.seconds > 0:
                    calls.add_turn(pilot.timing, 1)
        count = max(count, calls.min_values) - len(calls.values)
        # A command finds its caches cold in every call, so further calls would gain nothing.
        if calls.contender.traits.keeps_process:
            calls.loops = ceil(_SECONDS_PER_TURN / pace_s)
            calls.warms_caches = pace_s < _CACHE_PROOF_S
        calls.turns = [(2 * at + 1) * turns // (2 * count) for at in range(count)]


def _may_be_a_stall(calls: CellCalls) -> bool:
    """Tell whether a turn was far slower than the pilot call, with too few others to outvote it."""
    return len(calls.values) < MIN_TURNS and max(calls.values) > _ALIKE * calls.call_s


def _take_turn(calls: CellCalls, limit_s: float) -> None:
    if calls.warms_caches:
        calls.checked.time(1, limit_s)
    for _ in range(_MAX_ZERO_TIMES):
        timing = calls.checked.time(calls.loops, limit_s)
        if timing.seconds > 0:
            calls.add_turn(timing, calls.loops)
            return
        if calls.loops * calls.call_s > _SECONDS_PER_CELL:
            break
        calls.loops *= 2  # Its clock may be coarse.
    raise TaskError("It reported a time of 0 s.")


def _record(calls: CellCalls, input_: Input, round_number: int) -> Sample:
    """Make the calls' sample, and add what it shows to the contender's history."""
    history, warmed = calls.history, calls.history.warm_up or WarmUp(0.0, steady=True)
    history.note_time(median(calls.values), input_.size, warmed.needed_s)
    return Sample(
        round_number,
        {name: list(map(as_stored, values)) for name, values in calls.measures.items()},
        calls.loops,
        f"{datetime.now():%Y-%m-%d %H:%M:%S}",
        round(os.getloadavg()[0], 2),
        host=host_id(),
        needed_warmup_s=history.needed_warmup_s or 0.0,
        unsteady=not warmed.steady,
        first_call_s=0.0 if calls.contender.traits.predictable else as_stored(calls.first_call_s),
        was_warm=calls.was_warm,
    )
