"""Finding the right answer, and refusing a reference that cannot give one."""

from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from harness.contenders.processes.guard import FOLDER_PREFIX
from harness.contenders.processes.supervised import MissingToolError
from harness.contenders.protocol import Contender
from harness.runner.calls import Task
from harness.runner.roster import FirstCall, Roster
from harness.runner.session_pool import SessionPool
from harness.runner.suite import Suite
from harness.runs.cells import Cell, Status
from harness.runs.settings import Settings
from harness.workloads.protocol import Answer, Outcome
from impls.errors import InputError


class RightAnswer(NamedTuple):
    """The right answer and who gave it, or else None and why there is none."""

    answer: Answer | None
    source: str
    dissent: Mapping[str, Cell] = {}  # The cells of those who were asked for it, and differ.
    caveats: Mapping[str, str] = {}  # For every cell that is judged by it.


class Referee(Protocol):
    """It finds the right answer for workloads that name no reference."""

    @property
    def origin(self) -> Mapping[str, Any]:
        """What the run records of it."""

    def prepared(self, workloads: Collection[str], timeout_s: float) -> "Referee":
        """Build its helpers on this host."""

    def right_answer(
        self, task: Task, answers: Mapping[str, Answer], failed: Collection[str]
    ) -> RightAnswer: ...


def right_answer(task: Task, answers: Mapping[str, Answer], failed: Collection[str]) -> RightAnswer:
    """Use the `answers` at hand, and call in whoever else is needed, unless they have `failed`."""
    if task.roster.referee:
        return task.roster.referee.right_answer(task, answers, failed)
    if (reference := task.roster.references.get(task.workload.name)) is None:
        return RightAnswer(None, "No exact contender could give the right answer.")
    answer = answers.get(name := reference.name)
    if answer is None and name not in failed:
        answer = task.answer_of(reference)
    return RightAnswer(answer, name if answer else f"The reference, {name}, gave no answer.")


def differing_cell(name: str, reference: str, difference: str, remark: str = "") -> Cell:
    return Cell(Status.DIFFERS, f"{name} differs from {reference}, {difference}.{remark}")


def with_sound_references(roster: Roster, suite: Suite, settings: Settings) -> Roster:
    """Try each reference before the run, and keep what its first calls have shown."""
    first_calls = {}
    with SessionPool(settings) as pool:
        for name, reference in suite.references.items():
            workload = suite.workloads[name]
            chosen = {row[name].name: row[name] for row in suite.inputs.values() if name in row}
            with closing(roster.neighbour_watch(workload)) as watch:
                for input_ in chosen.values():
                    task = Task(pool, roster, workload, input_, neighbours=watch)
                    first_calls[name, input_.name] = _tried(task, reference)
            roster = replace(roster, writers=dict(watch.writers))
            # An input that is left out of this run may show that the reference does work.
            others = (
                Task(pool, roster, workload, i) for i in workload.inputs() if i.name not in chosen
            )
            is_vacuous = all(first_calls[name, input_name].is_vacuous for input_name in chosen)
            if is_vacuous and all(_tried(task, reference).is_vacuous for task in others):
                said = replace(roster, first_calls=first_calls).reference_warnings()
                raise InputError(
                    f"Workload {name}: the output of the reference, {reference.name}, is empty or "
                    "all NaN on every input, so agreement would prove nothing. "
                    + " ".join([suite.advice_if_vacuous, *said])
                )
    return replace(roster, first_calls=first_calls)


def _tried(task: Task, reference: Contender) -> FirstCall:
    """Refuse a reference that fails, or that differs from itself in a second process.

    If its call is longer than the budget, the run's first call serves as the second.
    """
    workload, schedule = task.workload, task.pool.settings.schedule
    where = f"Workload {workload.name}, input {task.input.name}: the reference, {reference.name},"

    may_be_replaced = workload.name in task.roster.with_any_reference
    limit_s = task.pool.settings.limit_s if may_be_replaced else None

    def answer_in(pool: SessionPool) -> tuple[Outcome | None, float | None]:
        calls = replace(task, pool=pool).call_once(reference, limit_s)
        if calls.is_over_limit or (may_be_replaced and isinstance(calls.error, MissingToolError)):
            return None, None
        if calls.outcome is None:
            raise InputError(
                task.roster.published(f"{where} fails. {calls.error}{reference.advice_if_failing}")
            )
        return calls.outcome, None if calls.first.has_compiled else calls.first.wall_s

    outcome, seconds = answer_in(task.pool)
    if outcome is None:  # Another contender will stand in.
        return FirstCall(reference.name, None, None, False, "")
    answer = outcome.answer
    if objection := workload.objection(answer):
        raise InputError(f"{where} {objection}.")
    is_slow = schedule and seconds and seconds > schedule.budget_s
    again = None if is_slow else answer_in(task.pool.spare())[0]
    if again and (found := workload.difference(again.answer, answer, task.input)):
        message = f"{where} differs between two of its own runs, {found}."
        if FOLDER_PREFIX in found:
            message += " Its files' real paths vary, so let it print the path that it is given."
        raise InputError(task.roster.published(message))
    digests = workload.digests(answer) if is_slow and workload.is_exact else None
    return FirstCall(
        reference.name, seconds, digests, workload.is_vacuous(answer), outcome.last_error_line
    )
