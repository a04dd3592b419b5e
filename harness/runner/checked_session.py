"""Timing a session's calls while every answer that can be had is checked, outside the clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter

from harness.contenders.processes.supervised import WrongAnswerError
from harness.contenders.protocol import Check, Session, Timing, Traits
from harness.workloads.protocol import Outcome, Workload


@dataclass
class CheckedCalls:
    """The calls of one contender on one input."""

    session: Session
    traits: Traits
    check: Check
    passed_s: float = 0.0  # What the last calls took by our clock, without their check.
    _asking_s: float = 0.0
    _unchecked_s: float = 0.0

    def time(self, loops: int, limit_s: float) -> Timing:
        """Time calls. A server is asked for its answer once they have cost as much as asking."""
        start = perf_counter()
        timing = self.session.time(loops, limit_s)
        self.passed_s = perf_counter() - start
        self._unchecked_s += self.passed_s
        if not self.traits.answers_on_request or self._unchecked_s >= self._asking_s:
            self.check_new_answers()
        return timing

    def check_new_answers(self) -> None:
        start = perf_counter()
        outcomes = self.session.new_outcomes()
        self._asking_s, self._unchecked_s = perf_counter() - start, 0.0
        for outcome in outcomes:
            self.check(outcome)


def against_digests(workload: Workload, digests: Mapping[str, str]) -> Check:
    """Make a check for calls that have no reference at hand. A peer's cell has no digests."""

    def check(outcome: Outcome) -> None:
        if digests and workload.is_exact and workload.digests(outcome.answer) != digests:
            raise WrongAnswerError("It gave another answer on a later call.")

    return check
