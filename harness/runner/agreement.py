"""Judging the answers on one input: against the reference, or in a history against each other."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from harness.contenders.processes.supervised import TaskTimeoutError
from harness.contenders.protocol import Role
from harness.runner.differences import diagnosis
from harness.runner.machine import without_paths
from harness.runner.references import answer_of, differing_cell, right_answer
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.turns import CellCalls, call_all
from harness.runs.cells import NOT_ITS_INPUT, Cell, Mismatch, Status
from harness.runs.settings import History
from harness.workloads.protocol import Answer, Input, Workload


def verify(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input | None,
    names: Sequence[str],
    kept: Mapping[str, Cell],
) -> dict[str, Cell]:
    """Call the named contenders and compare. A timing survives only with a verified answer.

    `kept` has the cells that a resumed run already holds. A voter that is called in from outside
    the run gets a cell only if it differs.
    """
    cells = {name: cell for name in names if (cell := _uncalled(roster, name, workload, input_))}
    if input_ is None:
        return cells
    called = [roster.contenders[name] for name in names if name not in cells]
    all_calls = call_all(pool, called, workload, input_, 0 if pool.settings.schedule else None)
    answers = _answers(all_calls)
    for name, calls in all_calls.items():
        cells[name] = cell_of(calls, pool)
        if name in answers and roster.infos[name].role != Role.PEER:
            cells[name].digests = workload.digests(answers[name])
    if answers and (history := pool.settings.history):
        _note_changes(pool, roster, workload, input_, history, answers, {**kept, **cells})
    elif answers:
        cells |= _judged(pool, roster, workload, input_, answers, {**kept, **cells})
    return cells


def changed_answers(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input,
    all_calls: Mapping[str, CellCalls],
    cells: Mapping[str, Cell],
) -> list[str]:
    """Name those whose answer in a later round is not the one that was verified.

    Under a tolerance, an answer may change if it still agrees with the reference. The reference is
    then held to a contender whose answer has not changed.
    """
    answers = {n: a for n, a in _answers(all_calls).items() if roster.infos[n].role != Role.PEER}
    changed = [name for name in answers if workload.digests(answers[name]) != cells[name].digests]
    if not changed or workload.tolerance is None:
        return changed
    if workload.name not in roster.references:  # A history has none to hold them to.
        return []
    right = right_answer(pool, roster, workload, input_, answers, all_calls.keys() - answers.keys())
    if right.answer is None:
        return changed
    steady = next((answers[name] for name in answers if name not in changed), None)
    if right.source in changed and steady and workload.difference(steady, right.answer, input_):
        return changed
    return [name for name in changed if workload.difference(answers[name], right.answer, input_)]


def cell_of(calls: CellCalls, pool: SessionPool) -> Cell:
    """Make a contender's cell, before its answer is judged."""
    if calls.outcome is None:
        over = pool.limit_s is not None and isinstance(calls.error, TaskTimeoutError)
        return Cell(Status.OVER_LIMIT if over else Status.FAILED, without_paths(str(calls.error)))
    samples = [calls.sample] if calls.sample else []
    return Cell(Status.OK, count=calls.outcome.tally, samples=samples, added_mib=calls.added_mib)


def _answers(all_calls: Mapping[str, CellCalls]) -> dict[str, Answer]:
    return {name: calls.outcome.answer for name, calls in all_calls.items() if calls.outcome}


def _uncalled(roster: Roster, name: str, workload: Workload, input_: Input | None) -> Cell | None:
    """Make the cell of a contender that cannot or need not be called."""
    info = roster.infos[name]
    if info.problem:
        return Cell(Status.FAILED, info.problem)
    if input_ is None:
        return Cell(Status.SKIPPED, NOT_ITS_INPUT)
    reason = (
        info.skips.get(workload.name)
        or roster.contenders[name].reason_to_skip(workload, input_)
        or workload.reason_to_skip(input_)
    )
    return Cell(Status.SKIPPED, reason) if reason else None


def _judged(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input,
    answers: Mapping[str, Answer],
    cells: Mapping[str, Cell],
) -> dict[str, Cell]:
    """Hold the answers to the right one, and give new cells to those that do not pass."""
    failed = [name for name, cell in cells.items() if cell.status != Status.OK]
    right, source, outvoted = right_answer(pool, roster, workload, input_, answers, failed)
    differing = dict(outvoted)
    if right is None:
        return dict.fromkeys(answers, Cell(Status.UNVERIFIED, source)) | differing
    for name, answer in answers.items():
        role, contender = roster.infos[name].role, roster.contenders[name]
        if role == Role.PEER and answer:
            cells[name].share_differing = workload.share_differing(answer, right)
        elif role == Role.MUST_MATCH and (found := workload.difference(answer, right, input_)):
            differing[name] = differing_cell(name, source, found)
        if name in differing:
            outputs = workload.as_output(answer), workload.as_output(right)
            differing[name].mismatch = Mismatch(*outputs, contender.traits.input_format)
            if role == Role.MUST_MATCH:  # A diagnosis trusts one voter, so it cannot judge those.
                differing[name].reason += diagnosis(pool, contender, workload, input_)
    return differing


def _note_changes(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input,
    history: History,
    new_answers: Mapping[str, Answer],
    cells: Mapping[str, Cell],
) -> None:
    """Compare each version's answer with that of the last version before it that has one."""
    answers: dict[str, Answer | None] = dict(new_answers)
    for name, cell in cells.items():
        if name not in answers and cell.status == Status.OK:
            answers[name] = answer_of(pool, roster.contenders[name], workload, input_)
    for line in history.lines.values():
        held = (name for name in line if roster.infos[name].role == Role.VERSION)
        answered = [(name, answer) for name in held if (answer := answers.get(name))]
        for (old, old_answer), (new, new_answer) in pairwise(answered):
            if new != old and (found := workload.difference(new_answer, old_answer, input_)):
                cells[new].changes[old] = found
