"""Calling contenders on one input, with every answer that can be had checked outside the clock."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from math import inf
from random import SystemRandom
from time import perf_counter

from harness.contenders.processes.metering import Timing
from harness.contenders.processes.supervised import TaskError, TaskTimeoutError, WrongAnswerError
from harness.contenders.protocol import Contender, Session
from harness.runner.neighbours import NeighbourWatch
from harness.runner.roster import Roster
from harness.runner.session_pool import ProcessState, SessionPool
from harness.workloads.protocol import Answer, Input, Outcome, Workload


@dataclass(frozen=True)
class Task:
    """One workload on one input, with the processes and contenders of a round."""

    pool: SessionPool
    roster: Roster
    workload: Workload
    input: Input
    limit_s: float | None = None  # For a call, where running out of time is a result.
    neighbours: NeighbourWatch | None = None
    reads_answers: bool = True

    def call_once(self, contender: Contender, limit_s: float | None = None) -> "Calls":
        calls = Calls(replace(self, limit_s=limit_s), contender)
        make_first_calls([calls])
        if calls.outcome:
            self.pool.hangs[calls.key] = 0
        return calls

    def require_independence(self) -> None:
        """End the watch on the contenders' files, if there is one. A suspect gets a new process."""
        if self.neighbours:
            spare = replace(self, pool=self.pool.spare())
            self.neighbours.require_independence(lambda n: spare.call_once(self.roster.everyone[n]))

    def answer_of(self, contender: Contender) -> Answer | None:
        outcome = self.call_once(contender).outcome
        return outcome.answer if outcome else None


class Calls:
    """One contender's way through a task. An error ends it. It is also a measure's `Probe`."""

    first: Timing
    latest: Timing  # For one call of the last request.
    passed_s: float  # For that whole request, by our clock, which a wrong report cannot upset.

    def __init__(self, task: Task, contender: Contender) -> None:
        self.task, self.contender, self.key = task, contender, (contender.name, task.workload.name)
        self.outcome: Outcome | None = None  # Of its first call.
        self.error: TaskError | None = None
        self.check: Callable[[Outcome], None] = self._keep  # Set this after the first call.
        self.pace_s = inf  # The least time by our clock that a call has taken.
        self.loops = 1
        self.turns: list[Timing] = []
        self.can_spare_a_call = False
        self.caveats: dict[str, str] = {}
        self._asking_s = self._unchecked_s = 0.0

    @property
    def state(self) -> ProcessState:
        return self.task.pool.state(*self.key)

    @property
    def is_over_limit(self) -> bool:
        return isinstance(self.error, TaskTimeoutError) and self.error.seconds == self.task.limit_s

    @property
    def has_unchecked_calls(self) -> bool:
        return self._unchecked_s > 0

    @contextmanager
    def turn(self, *, spare: bool = False) -> Iterator[Session]:
        pool, watch = self.task.pool.spare() if spare else self.task.pool, self.task.neighbours
        with (
            pool.turn_of(self.contender, self.task.workload.name) as session,
            watch.turn_of(self.contender.name, session) if watch else nullcontext(),
        ):
            yield session

    def load(self, session: Session) -> None:
        session.reads_answers = self.task.reads_answers
        session.load(self.task.workload, self.task.input)

    def prime(self, session: Session, loops: int) -> None:
        if primer := self.task.workload.primer(self.task.input):
            session.load(self.task.workload, primer)
            session.time(loops, session.timeout_s)

    def call(self, session: Session, loops: int) -> Timing:
        """Give the timing of one call. A server is asked once its calls cost as much as asking."""
        start = perf_counter()
        self.latest = session.time(loops, self.task.limit_s or session.timeout_s).per_call(loops)
        self.passed_s = perf_counter() - start - self.latest.checking_s
        self.pace_s = min(self.pace_s, self.passed_s / loops)
        self._unchecked_s += self.passed_s
        if not session.answers_on_request or self._unchecked_s >= self._asking_s:
            self.check_new_answers(session)
        return self.latest

    def check_new_answers(self, session: Session) -> None:
        start = perf_counter()
        outcomes = session.new_outcomes()
        self._asking_s, self._unchecked_s = perf_counter() - start, 0.0
        for outcome in outcomes:
            self.check(outcome)

    def hold_to(self, digests: Mapping[str, str]) -> None:
        """Check its answers where no reference is at hand. A peer's cell has no digests."""
        workload = self.task.workload

        def check(outcome: Outcome) -> None:
            if digests and workload.is_exact and workload.digests(outcome.answer) != digests:
                raise WrongAnswerError("It gave another answer on a later call.")

        self.check = check

    def _keep(self, outcome: Outcome) -> None:
        self.outcome = outcome


def in_turn(all_calls: Iterable[Calls], step: Callable[[Calls, Session], object]) -> None:
    """Let each contender that has no error yet take a step, in random order."""
    waiting = [calls for calls in all_calls if not calls.error]
    for calls in SystemRandom().sample(waiting, len(waiting)):  # The caller's seed is its own.
        try:
            with calls.turn() as session:
                step(calls, session)
        except TaskError as error:
            calls.error = error


def make_first_calls(all_calls: list[Calls]) -> None:
    """All load first, so that the calls are close in time."""

    def first_call(calls: Calls, session: Session) -> None:
        calls.first = calls.call(session, 1)

    in_turn(all_calls, Calls.load)
    in_turn(all_calls, first_call)
