"""Telling an answer that has changed from one that is never the same, where that is no fault."""

from collections.abc import Mapping
from dataclasses import replace

from harness.runner.calls import Calls, Task, in_turn
from harness.workloads.protocol import Answer, IncomparableError

# For each side. An answer that is a coin's toss then passes for a changed one in 1 of 128 runs.
_FURTHER_PROCESSES = 3
VARIES = "Its result differs between two calls of one version."


def require_repeatable(task: Task, answers: Mapping[str, Answer]) -> None:
    """Raise IncomparableError unless each contender gives its answer again, in new processes."""
    pool = task.pool
    for _ in range(_FURTHER_PROCESSES):
        pool = pool.spare()
        for name, answer in answers.items():
            _require_again(replace(task, pool=pool), name, answer)


def _require_again(task: Task, name: str, answer: Answer) -> None:
    calls: Calls = task.call_once(task.roster.contenders[name])
    outcomes = [calls.outcome] if calls.outcome else []
    calls.check = outcomes.append
    in_turn([calls], lambda calls, session: calls.call(session, 1))
    in_turn([calls], lambda _, session: session.conclude())
    if calls.error:
        raise IncomparableError(f"It could not be repeated on {name}. {calls.error}")
    if any(_surely_differs(task, outcome.answer, answer) for outcome in outcomes):
        raise IncomparableError(VARIES)


def _surely_differs(task: Task, again: Answer, answer: Answer) -> bool:
    """Go by the parts that can be compared, since the difference was found in one of those."""
    try:
        return bool(task.workload.difference(again, answer, task.input))
    except IncomparableError:
        return False
