"""Judging the answers on one input: against the reference, or in a history against each other."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise

from harness.contenders.processes.supervised import TaskError, TaskTimeoutError, WrongAnswerError
from harness.contenders.protocol import Role
from harness.runner.answer_check import AnswerCheck
from harness.runner.audit import audited
from harness.runner.differences import diagnosis
from harness.runner.further_measures import completed
from harness.runner.machine import without_paths
from harness.runner.references import RightAnswer, answer_of, differing_cell, right_answer
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.turns import CellCalls, Step, call_again, first_calls, time_in_turns
from harness.runs.cells import NOT_ITS_INPUT, Cell, Mismatch, Sample, Status
from harness.runs.settings import History
from harness.workloads.protocol import Answer, Caveat, CaveatKind, Input, Workload


def verify(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input | None,
    names: Sequence[str],
    kept: Mapping[str, Cell],
    further_calls: Step | None = None,
) -> dict[str, Cell]:
    """Call the named contenders and compare. A timing survives only with a verified answer.

    `kept` has the cells that a resumed run already holds. A voter that is called in from outside
    the run gets a cell only if it differs. In a check, `further_calls` replace the second call.
    """
    cells = {name: cell for name in names if (cell := _uncalled(roster, name, workload, input_))}
    if input_ is None:
        return cells
    called = [roster.contenders[name] for name in names if name not in cells]
    all_calls = first_calls(pool, called, workload, input_, pool.call_limit_s)
    answers = _answers(all_calls)
    for name, calls in all_calls.items():
        cells[name] = _first_cell(calls, pool)
        if name in answers and roster.infos[name].role != Role.PEER:
            cells[name].digests = workload.digests(answers[name])
    right = None
    if answers and (history := pool.settings.history):
        _note_changes(pool, roster, workload, input_, history, answers, {**kept, **cells})
    elif answers:
        failed = [name for name, cell in {**kept, **cells}.items() if cell.status != Status.OK]
        at_hand = pool, roster, workload, input_, answers, failed
        right = audited(*at_hand, right_answer(*at_hand))
        cells |= _judged(pool, roster, workload, input_, answers, right, cells)
    check = AnswerCheck(pool, roster, workload, input_, cells, answers, right)
    _make_further_calls(pool, workload, input_, all_calls, cells, check, 0, further_calls)
    for name, sample in _complete_samples(pool, workload, input_, all_calls, cells).items():
        cells[name].put(sample)
    return cells


def time_again(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input,
    names: Sequence[str],
    cells: dict[str, Cell],
    round_number: int,
    *,
    times_only: bool = False,
) -> dict[str, Sample]:
    """Time verified contenders, and give the samples of those whose answers are still right."""
    contenders = [roster.contenders[name] for name in names]
    all_calls = first_calls(pool, contenders, workload, input_, pool.call_limit_s)
    check = AnswerCheck(pool, roster, workload, input_, cells, _answers(all_calls))
    for name, calls in all_calls.items():
        if calls.outcome is None:
            cells[name] = _failed_cell(calls, pool)
            continue
        with suppress(WrongAnswerError):  # Its cell then says so.
            check.require_right(name, calls.outcome)
    _make_further_calls(pool, workload, input_, all_calls, cells, check, round_number)
    if times_only:
        return {name: calls.sample for name, calls in all_calls.items() if calls.sample}
    return _complete_samples(pool, workload, input_, all_calls, cells)


def _make_further_calls(
    pool: SessionPool,
    workload: Workload,
    input_: Input,
    all_calls: Mapping[str, CellCalls],
    cells: dict[str, Cell],
    check: AnswerCheck,
    round_number: int,
    step: Step | None = None,
) -> None:
    passing = {name: calls for name, calls in all_calls.items() if cells[name].status == Status.OK}
    for name, calls in passing.items():
        calls.checked.check = partial(check.require_right, name)
    if schedule := pool.settings.schedule:
        time_in_turns(pool, workload, input_, list(passing.values()), schedule, round_number)
    else:
        call_again(pool, workload, list(passing.values()), step)
    for name, calls in passing.items():
        if calls.error and cells[name].status == Status.OK:
            cells[name] = _failed_cell(calls, pool)


def _complete_samples(
    pool: SessionPool,
    workload: Workload,
    input_: Input,
    all_calls: Mapping[str, CellCalls],
    cells: dict[str, Cell],
) -> dict[str, Sample]:
    samples = {}
    for name, calls in all_calls.items():
        try:
            if calls.sample:
                samples[name] = completed(pool, workload, input_, calls, calls.sample, cells[name])
        except TaskError as error:
            calls.error = error
            if cells[name].status == Status.OK:  # A wrong answer has replaced its cell already.
                cells[name] = _failed_cell(calls, pool)
    pool.clear_failed()
    return samples


def _first_cell(calls: CellCalls, pool: SessionPool) -> Cell:
    """Make a contender's cell, before its answer is judged."""
    if calls.outcome is None:
        return _failed_cell(calls, pool)
    cell = Cell(Status.OK, count=calls.outcome.tally, added_mib=calls.added_mib)
    cell.output_bytes = calls.outcome.output_bytes
    cell.note_warnings(calls.outcome.warnings)
    return cell


def _failed_cell(calls: CellCalls, pool: SessionPool) -> Cell:
    is_over_limit = pool.limit_s is not None and isinstance(calls.error, TaskTimeoutError)
    return Cell(
        Status.OVER_LIMIT if is_over_limit else Status.FAILED,
        without_paths(str(calls.error)),
        is_unreadable=isinstance(calls.error, WrongAnswerError),
    )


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
    found_right: RightAnswer,
    cells: Mapping[str, Cell],
) -> dict[str, Cell]:
    """Hold the answers to the right one, and give new cells to those that do not pass."""
    right, source, outvoted, unaudited = found_right
    differing = dict(outvoted)
    if right is None:
        return dict.fromkeys(answers, Cell(Status.UNVERIFIED, source)) | differing
    for name, answer in answers.items():
        role, contender = roster.infos[name].role, roster.contenders[name]
        if unaudited:
            cells[name].note_caveats({CaveatKind.UNAUDITED: Caveat(unaudited)})
        if role == Role.PEER and answer:
            cells[name].share_differing = workload.share_differing(answer, right)
        elif role == Role.MUST_MATCH:
            difference, caveats = workload.agreement(answer, right, input_)
            cells[name].note_caveats(caveats)
            if difference:
                differing[name] = differing_cell(name, source, difference)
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
    for name in new_answers:
        if workload.is_vacuous(new_answers[name]):
            cells[name].note_caveats({CaveatKind.VACUOUS: Caveat("")})
    for name, cell in cells.items():
        if name not in answers and cell.status == Status.OK:
            answers[name] = answer_of(pool, roster.contenders[name], workload, input_)
    for line in history.lines.values():
        held = (name for name in line if roster.infos[name].role == Role.VERSION)
        answered = [(name, answer) for name in held if (answer := answers.get(name))]
        for (old, old_answer), (new, new_answer) in pairwise(answered):
            if new != old and (found := workload.difference(new_answer, old_answer, input_)):
                cells[new].changes[old] = found
