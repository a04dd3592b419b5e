"""Finding the right answer: from a workload's named reference, or by a vote."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from harness.contenders.processes.guard import FOLDER_PREFIX
from harness.contenders.protocol import Contender
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.suite import Suite
from harness.runner.turns import call_once
from harness.runs.cells import Cell, Status
from harness.runs.settings import Settings
from harness.workloads.protocol import Answer, Input, Vote, Workload
from impls.errors import InputError

_QUORUM = 2  # One implementation proves nothing about itself.


class RightAnswer(NamedTuple):
    """The right answer and who gave it, or else None and why there is none."""

    answer: Answer | None
    source: str
    outvoted: Mapping[str, Cell] = {}
    unaudited: str | None = None  # Why the run's auditor has not confirmed it.


def right_answer(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input,
    answers: Mapping[str, Answer],
    failed: Collection[str],
) -> RightAnswer:
    """Use the `answers` at hand, and call in whoever else is needed, unless they have `failed`."""
    rule = workload.reference(input_)
    if isinstance(rule, Vote):
        votes = _votes(pool, roster, workload, input_, rule, answers, failed)
        return _majority(workload, input_, votes)
    reference = roster.references[workload.name]
    answer = answers.get(name := reference.name)
    if answer is None and name not in failed:
        answer = answer_of(pool, reference, workload, input_)
    return RightAnswer(answer, name if answer else f"The reference, {name}, gave no answer.")


def answer_of(
    pool: SessionPool, contender: Contender, workload: Workload, input_: Input
) -> Answer | None:
    outcome = call_once(pool, contender, workload, input_).outcome
    return outcome.answer if outcome else None


def differing_cell(name: str, reference: str, difference: str, remark: str = "") -> Cell:
    return Cell(Status.DIFFERS, f"{name} differs from {reference}, {difference}.{remark}")


def require_sound_references(suite: Suite, settings: Settings) -> None:
    """Run each reference in two processes, and refuse one that fails or differs from itself."""
    untimed = replace(settings, schedule=None)
    with SessionPool(untimed) as one, SessionPool(untimed) as other:
        for name, reference in suite.references.items():
            workload, pools = suite.workloads[name], (one, other)
            chosen = {row[name].name: row[name] for row in suite.inputs.values() if name in row}
            are_vacuous = [
                _check_reference(reference, workload, each, pools) for each in chosen.values()
            ]
            # An input that is left out of this run may show that the reference does work.
            others = (input_ for input_ in workload.inputs() if input_.name not in chosen)
            if all(are_vacuous) and all(
                _check_reference(reference, workload, i, pools) for i in others
            ):
                raise InputError(
                    f"Workload {name}: the output of the reference, {reference.name}, is empty or "
                    "all NaN on every input, so agreement would prove nothing. "
                    + suite.advice_if_vacuous
                )


def _check_reference(
    reference: Contender, workload: Workload, input_: Input, pools: tuple[SessionPool, SessionPool]
) -> bool:
    """Refuse a reference that is unsound on this input, and tell whether its answer is vacuous."""
    where = f"Workload {workload.name}, input {input_.name}: the reference, {reference.name},"
    answers = []
    for pool in pools:
        calls = call_once(pool, reference, workload, input_)
        if calls.outcome is None:
            raise InputError(f"{where} fails. {calls.error}")
        answers.append(calls.outcome.answer)
    if objection := workload.objection(answers[0]):
        raise InputError(f"{where} {objection}.")
    if found := workload.difference(answers[1], answers[0], input_):
        advice = " Its files' paths vary, so use standard input, or normalise the path away."
        has_path = FOLDER_PREFIX in found
        raise InputError(
            f"{where} differs between two of its own runs, {found}.{advice * has_path}"
        )
    return workload.is_vacuous(answers[0])


def _votes(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input,
    rule: Vote,
    answers: Mapping[str, Answer],
    failed: Collection[str],
) -> dict[str, Answer]:
    """Collect the voters' answers, in order of precedence. A family of variants has one vote."""

    def family_of(name: str) -> str:
        return (name in roster.infos and roster.infos[name].variant_of) or name

    votes = {name: answers[name] for name in roster.voter_names if name in answers}
    spent = {*map(family_of, (*answers, *failed)), *roster.unavailable}
    for name in rule.substitutes:
        is_wanted = len(votes) < _QUORUM or name == rule.always_asked
        is_able = name not in spent and not roster.voters[name].reason_to_skip(workload, input_)
        if (
            is_wanted
            and is_able
            and (answer := answer_of(pool, roster.voters[name], workload, input_))
        ):
            votes[name] = answer
    return dict(sorted(votes.items(), key=lambda vote: rule.precedence.index(family_of(vote[0]))))


def _majority(workload: Workload, input_: Input, votes: Mapping[str, Answer]) -> RightAnswer:
    if len(votes) < _QUORUM:
        return RightAnswer(None, "Two of our back ends must answer, or there is no proof.")

    def dissent(candidate: str, remark: str = "") -> dict[str, Cell]:
        others = (name for name in votes if name != candidate)
        found = {
            name: workload.difference(votes[name], votes[candidate], input_) for name in others
        }
        return {n: differing_cell(n, candidate, how, remark) for n, how in found.items() if how}

    for candidate, answer in votes.items():
        if 2 * len(against := dissent(candidate)) < len(votes):
            return RightAnswer(answer, candidate, against)
    outvoted = dissent(next(iter(votes)), " There is no majority, so nobody is timed.")
    return RightAnswer(None, "Our back ends split with no majority, so nobody is timed.", outvoted)
