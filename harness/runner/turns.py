"""Calling contenders on one cell. When timed, they take short turns in random order.

The host's speed drifts within seconds, so only calls made within milliseconds of each other can be
compared closely. Trial calls decide how many calls make a turn, and how many turns a contender
takes. No single call decides either, since any call may meet a stall.
"""

import os
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import ceil
from statistics import median
from time import perf_counter
from timeit import repeat
from typing import NamedTuple

from harness.contenders.processes.host import host_id
from harness.contenders.processes.memory import peak_mib, reset_peak_mib
from harness.contenders.processes.worker import TaskError
from harness.contenders.protocol import Contender, Outcome, Session
from harness.runner.cells import Sample, as_stored
from harness.runner.request import MIN_TURNS
from harness.runner.session_pool import FirstTiming, SessionPool, StageHistory
from harness.runner.warm_up import PREDICTABLE_WARMUP_S, WarmUp, min_warmup_s, warm_up
from harness.workloads.stage import AnyCase, Stage

_SECONDS_PER_TURN = 0.005
_SECONDS_PER_CELL = 0.1  # In a round of the fewest turns. A longer trial call counts as a turn.
_ALIKE = 1.5  # Contenders within this factor get the same turns, which makes their pairs exact.
_STALL_PROOF_S = 10.0  # A stall of 0.3 s adds only 3% to a call as long as this.
_EXPECTED_FACTOR = 2.0  # Over the slowest time per beat so far. More may be a stall.
_CLEARLY_FASTER = 1.2  # Medians of three turns differ by up to this on a shared host.
_MAX_ZERO_TIMES = 6


class Trial(NamedTuple):
    reported_s: float
    passed_s: float  # By our clock, which a wrong report cannot upset.
    warm: bool


@dataclass
class Attempt:
    """One contender's way through a cell. It ends with an outcome or an error."""

    contender: Contender
    history: StageHistory
    outcome: Outcome | None = None
    error: TaskError | None = None
    sample: Sample | None = None
    added_mib: float | None = None
    trials: list[Trial] = field(default_factory=list)
    min_values: int = 1
    loops: int = 1
    turns: Sequence[int] = ()
    values: list[float] = field(default_factory=list)
    host_times: list[float] = field(default_factory=list)  # The host's speed at its first turns.

    @property
    def call_s(self) -> float:
        return min(trial.passed_s for trial in self.trials)

    @property
    def is_first_timing(self) -> bool:
        """Tell whether the round's end will compare the process's speed with this attempt's."""
        return not (self.history.first_timing or self.contender.predictable)


def call_all(
    pool: SessionPool,
    contenders: Sequence[Contender],
    stage: Stage,
    case: AnyCase,
    round_number: int | None,
) -> dict[str, Attempt]:
    """Get each contender's answer and, if a round is given, its timing."""
    attempts = [
        Attempt(contender, pool.history(contender.name, stage.name)) for contender in contenders
    ]
    timed = round_number is not None
    limit_s = pool.limit_s if timed and pool.limit_s else pool.settings.timeout_s

    def each(step: Callable[[Attempt, Session], object], among: list[Attempt] = attempts) -> None:
        for attempt in random.sample(among, len(among)):
            try:
                if not attempt.error:
                    with pool.turn_of(attempt.contender, stage.name) as session:
                        step(attempt, session)
            except TaskError as error:
                attempt.error = error

    def begin(attempt: Attempt, session: Session) -> None:
        _first_call(attempt, session, limit_s)
        if timed:
            _find_pace(attempt, session, case, limit_s)
            _probe_host(attempt)

    def take_turn(attempt: Attempt, session: Session) -> None:
        _take_turn(attempt, session, limit_s)

    def collect(attempt: Attempt, session: Session) -> None:
        attempt.outcome, attempt.history.hangs = session.outcome(), 0

    each(lambda _, session: session.load(stage, case))
    each(begin)
    if round_number is not None:
        _share_out_turns([a for a in attempts if not a.error], pool.settings.turns)
        for turn in range(pool.settings.turns):
            each(take_turn, [attempt for attempt in attempts if turn in attempt.turns])
        while doubtful := [a for a in attempts if not a.error and _may_be_a_stall(a)]:
            each(take_turn, doubtful)
        for attempt in attempts:
            attempt.sample = None if attempt.error else _record(attempt, case, round_number)
    each(collect)
    return {attempt.contender.name: attempt for attempt in attempts}


def has_sped_up(pool: SessionPool, contender: Contender, stage: Stage) -> bool:
    """Repeat a process's first timed job, and tell whether it is now clearly faster.

    A gain that the host's own drift can explain does not count.
    """
    if not (first := pool.history(contender.name, stage.name).first_timing):
        return False
    turns = MIN_TURNS if first.call_s < _SECONDS_PER_CELL else 1
    with pool.turn_of(contender, stage.name) as session:
        session.load(stage, first.case)
        times, host_times = [], []
        for _ in range(turns):
            times.append(session.time(first.loops, pool.settings.timeout_s).seconds)
            host_times.append(_host_seconds())
    host_gain = max(1.0, first.host_s / median(host_times))
    return 0 < median(times) / first.loops * host_gain * _CLEARLY_FASTER < first.call_s


def _host_seconds() -> float:
    """Time a fixed loop. It tells the host's speed only for a call that has just ended."""
    return min(repeat("sum(range(20_000))", number=1, repeat=3))


def _probe_host(attempt: Attempt) -> None:
    if attempt.is_first_timing and len(attempt.host_times) < MIN_TURNS:
        attempt.host_times.append(_host_seconds())


def _trial(session: Session, limit_s: float) -> Trial:
    start = perf_counter()
    timing = session.time(1, limit_s)
    return Trial(timing.seconds, perf_counter() - start, timing.warm)


def _first_call(attempt: Attempt, session: Session, limit_s: float) -> None:
    pid = session.pid
    before = reset_peak_mib(pid) if pid else None
    attempt.trials = [_trial(session, limit_s)]
    if before is not None and (after := peak_mib(pid)) is not None:
        attempt.added_mib = round(max(0.0, after - before), 1)


def _find_pace(attempt: Attempt, session: Session, case: AnyCase, limit_s: float) -> None:
    """Warm the process up if this is its first cell of the stage, and make the trial calls."""
    contender, history, (trial,) = attempt.contender, attempt.history, attempt.trials
    if history.warm_up is None:
        if contender.predictable and trial.warm and trial.passed_s >= PREDICTABLE_WARMUP_S:
            history.warm_up = WarmUp(0.0, steady=True)
        else:
            min_s = min_warmup_s(contender, history.needed_warmup_s)
            history.warm_up, trial = warm_up(session, min_s, limit_s), trial._replace(warm=False)
    attempt.trials = [trial if trial.warm else _trial(session, limit_s)]
    expected_s = _EXPECTED_FACTOR * history.max_s_per_beat * case.size
    as_expected = attempt.call_s <= expected_s
    # Only a long call is worth saving, and only if nothing suggests a stall.
    if as_expected and attempt.call_s >= (
        _SECONDS_PER_TURN if contender.predictable else _STALL_PROOF_S
    ):
        return
    attempt.trials.append(_trial(session, limit_s))
    attempt.min_values = MIN_TURNS


def _share_out_turns(attempts: list[Attempt], turns: int) -> None:
    """Give each contender its turns. One too slow for every turn takes fewer, evenly spread."""
    allowance_s, pace_s = _SECONDS_PER_CELL * turns / MIN_TURNS, 0.0
    for attempt in sorted(attempts, key=lambda attempt: attempt.call_s):
        if attempt.call_s > _ALIKE * pace_s:
            pace_s = attempt.call_s
        count = min(max(1, int(allowance_s / pace_s)), turns)
        if count == 1 and pace_s >= _SECONDS_PER_CELL:
            attempt.values = [trial.reported_s for trial in attempt.trials if trial.reported_s > 0]
        else:
            attempt.host_times.clear()  # Its trials do not count as turns.
        count = max(count, attempt.min_values) - len(attempt.values)
        attempt.loops = ceil(_SECONDS_PER_TURN / pace_s)
        attempt.turns = [(2 * at + 1) * turns // (2 * count) for at in range(count)]


def _may_be_a_stall(attempt: Attempt) -> bool:
    """Tell whether a turn was far slower than the trial, with too few others to outvote it."""
    return len(attempt.values) < MIN_TURNS and max(attempt.values) > _ALIKE * attempt.call_s


def _take_turn(attempt: Attempt, session: Session, limit_s: float) -> None:
    for _ in range(_MAX_ZERO_TIMES):
        if (seconds := session.time(attempt.loops, limit_s).seconds) > 0:
            attempt.values.append(seconds / attempt.loops)
            _probe_host(attempt)
            return
        if attempt.loops * attempt.call_s > _SECONDS_PER_CELL:
            break
        attempt.loops *= 2  # Its clock may be coarse.
    raise TaskError("It reported a time of 0 s.")


def _record(attempt: Attempt, case: AnyCase, round_number: int) -> Sample:
    """Make the attempt's sample, and add what it shows to the contender's history."""
    history, warmed = attempt.history, attempt.history.warm_up or WarmUp(0.0, steady=True)
    history.note_time(median(attempt.values), case.size, warmed.needed_s)
    sample = Sample(
        round_number,
        [as_stored(value) for value in attempt.values],
        attempt.loops,
        f"{datetime.now():%Y-%m-%d %H:%M:%S}",
        round(os.getloadavg()[0], 2),
        host=host_id(),
        needed_warmup_s=history.needed_warmup_s or 0.0,
        unsteady=not warmed.steady,
    )
    if attempt.is_first_timing:
        first_s, host_s = median(attempt.values[:MIN_TURNS]), median(attempt.host_times)
        history.first_timing = FirstTiming(case, attempt.loops, first_s, host_s)
    return sample
