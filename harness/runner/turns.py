"""Calling contenders on one cell. Timed, they take short turns in random order.

The host's speed drifts within seconds, so only calls made within milliseconds of each other can be
compared closely.
"""

import os
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import ceil
from time import perf_counter

from harness.contenders.processes.host import host_id
from harness.contenders.processes.memory import peak_mib, reset_peak_mib
from harness.contenders.processes.worker import TaskError
from harness.contenders.protocol import Contender, Outcome, Session
from harness.runner.cells import Sample
from harness.runner.request import MIN_TURNS
from harness.runner.session_pool import SessionPool
from harness.workloads.stage import Case

_SECONDS_PER_TURN = 0.005
_SECONDS_PER_CELL = 0.1  # In a round of the fewest turns. A longer call is its own warm-up.
_ALIKE = 1.5  # Contenders within this factor get the same turns, which makes their pairs exact.
_MAX_ZERO_TIMES = 6


@dataclass
class Attempt:
    """One contender's way through a cell. It ends with an outcome or an error."""

    contender: Contender
    outcome: Outcome | None = None
    error: TaskError | None = None
    sample: Sample | None = None
    added_mib: float | None = None
    first_s: float = 0.0  # The first warm call, by its own clock,
    passed_s: float = 0.0  # and by ours, which a wrong report cannot upset.
    loops: int = 1
    turns: Sequence[int] = ()
    values: list[float] = field(default_factory=list)


def call_all(
    pool: SessionPool,
    contenders: Sequence[Contender],
    stage: str,
    case: Case,
    round_number: int | None,
) -> dict[str, Attempt]:
    """Each contender's answer and, if a round is given, its timing."""
    attempts = {contender.name: Attempt(contender) for contender in contenders}
    timed = round_number is not None
    limit_s = pool.limit_s if timed and pool.limit_s else pool.settings.timeout_s

    def each(step: Callable[[Attempt, Session], object], turn: int | None = None) -> None:
        due = [a for a in attempts.values() if not a.error and (turn is None or turn in a.turns)]
        for attempt in random.sample(due, len(due)):
            try:
                step(attempt, pool.session_of(attempt.contender, stage))
            except TaskError as error:
                attempt.error = error
                pool.note_failure(attempt.contender.name, stage, error)

    def collect(attempt: Attempt, session: Session) -> None:
        attempt.outcome = session.outcome()
        pool.note_answer(attempt.contender.name, stage)

    each(lambda _, session: session.load(stage, case))
    each(lambda attempt, session: _first_call(attempt, session, limit_s, warm=timed))
    if round_number is not None:
        _share_out_turns([a for a in attempts.values() if not a.error], pool.settings.turns)
        for turn in range(pool.settings.turns):
            each(lambda attempt, session: _take_turn(attempt, session, limit_s), turn)
        for attempt in attempts.values():
            attempt.sample = None if attempt.error else _sample(attempt, round_number)
    each(collect)
    return attempts


def _first_call(attempt: Attempt, session: Session, limit_s: float, *, warm: bool) -> None:
    pid = session.pid
    before = reset_peak_mib(pid) if pid else None
    for _ in range(2):
        start = perf_counter()
        timing = session.time(1, limit_s)
        attempt.first_s, attempt.passed_s = timing.seconds, perf_counter() - start
        if timing.warm or not warm:
            break
    if before is not None and (after := peak_mib(pid)) is not None:
        attempt.added_mib = round(max(0.0, after - before), 1)


def _share_out_turns(attempts: list[Attempt], turns: int) -> None:
    """One too slow for every turn takes fewer, evenly spread."""
    allowance_s, pace_s = _SECONDS_PER_CELL * turns / MIN_TURNS, 0.0
    for attempt in sorted(attempts, key=lambda attempt: attempt.passed_s):
        if attempt.passed_s > _ALIKE * pace_s:
            pace_s = attempt.passed_s
        count = min(max(1, int(allowance_s / pace_s)), turns)
        if count == 1 and pace_s >= _SECONDS_PER_CELL and attempt.first_s > 0:
            attempt.values = [attempt.first_s]
        else:
            attempt.loops = ceil(_SECONDS_PER_TURN / pace_s)
            attempt.turns = [(2 * at + 1) * turns // (2 * count) for at in range(count)]


def _take_turn(attempt: Attempt, session: Session, limit_s: float) -> None:
    for _ in range(_MAX_ZERO_TIMES):
        if (seconds := session.time(attempt.loops, limit_s).seconds) > 0:
            attempt.values.append(seconds / attempt.loops)
            return
        if attempt.loops * attempt.passed_s > _SECONDS_PER_CELL:
            break
        attempt.loops *= 2  # Its clock may be coarse.
    raise TaskError("It reported a time of 0 s.")


def _sample(attempt: Attempt, round_number: int) -> Sample:
    values = [float(f"{value:.6g}") for value in attempt.values]
    date, load = f"{datetime.now():%Y-%m-%d %H:%M:%S}", round(os.getloadavg()[0], 2)
    return Sample(round_number, values, attempt.loops, date, load, host=host_id())
