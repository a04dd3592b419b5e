"""Judging one cell's answers.

In our workloads, our back ends vote, and the others are held to the result. A user's own workload
has a reference, whose answer is right by definition. A history only asks where the answer changed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from harness.contenders.backends import reference_backends
from harness.contenders.processes.worker import TaskTimeoutError
from harness.contenders.program_files import output_of
from harness.contenders.programs import Program
from harness.contenders.protocol import Contender, Role
from harness.runner.cells import PROBLEMS, Cell, Mismatch, Row, Status
from harness.runner.differences import first_departure
from harness.runner.machine import without_paths
from harness.runner.request import Settings
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.turns import Attempt, call_all
from harness.workloads import PARTS_OF_TOTAL, TOTAL
from harness.workloads.stage import Answer, AnyCase, Case, Stage
from impls.errors import InputError
from impls.registry import BUILT_IN


class _Ruling(NamedTuple):
    """The right answer and who gave it, or else None and why there is none."""

    answer: Answer | None
    source: str
    outvoted: dict[str, Cell]


def verify(
    pool: SessionPool,
    roster: Roster,
    stage: Stage,
    case: AnyCase,
    names: Sequence[str],
    round_number: int | None,
    kept: Mapping[str, Cell],
) -> dict[str, Cell]:
    """Call the named contenders and compare. A timing survives only with a verified answer.

    `kept` has the cells that a resumed run already holds. A witness gets a cell only if it differs.
    """
    cells = {name: cell for name in names if (cell := _skipped_cell(roster, name, stage, case))}
    called = [roster.contenders[name] for name in names if name not in cells]
    attempts = call_all(pool, called, stage, case, round_number)
    answers = {name: a.outcome.answer for name, a in attempts.items() if a.outcome}
    for name, attempt in attempts.items():
        cells[name] = cell_of(attempt, pool)
        if name in answers and roster.entries[name].role != Role.PEER:
            cells[name].digests = stage.digests(answers[name])
    if not answers:
        return cells
    if roster.commits:
        _note_changes(pool, roster, stage, case, answers, {**kept, **cells})
        return cells
    if stage.judge:
        ruling = _ask_judge(pool, roster, stage, case, attempts)
    else:
        barred = {*cells, *(name for name, cell in kept.items() if cell.status != Status.OK)}
        ruling = _hold_vote(pool, roster, stage, case, answers, barred)
    right, differing = ruling.answer, dict(ruling.outvoted)
    if right is None:
        return cells | dict.fromkeys(answers, Cell(Status.UNVERIFIED, ruling.source)) | differing
    for name, answer in answers.items():
        role = roster.entries[name].role
        if role == Role.PEER:
            cells[name].share_differing = stage.share_differing(answer, right) if answer else None
        elif role == Role.MUST_MATCH and (found := stage.difference(answer, right, case)):
            differing[name] = _differing_cell(name, ruling.source, found)
    for name in differing.keys() & answers.keys():
        contender = roster.contenders[name]
        input_format = contender.input_format if isinstance(contender, Program) else "rows"
        outputs = output_of(stage, answers[name]), output_of(stage, right)
        differing[name].mismatch = Mismatch(*outputs, input_format)
        # The search compares with one back end, so it cannot judge our own.
        is_outsider = roster.entries[name].role == Role.MUST_MATCH
        if stage.name == "cluster" and is_outsider and isinstance(case, Case):
            differing[name].reason += first_departure(pool, contender, case)
    return cells | differing


def changed_answers(
    pool: SessionPool,
    roster: Roster,
    stage: Stage,
    case: AnyCase,
    attempts: Mapping[str, Attempt],
    cells: Mapping[str, Cell],
) -> list[str]:
    """Name those whose answer in a later round is not the one that was verified.

    Under a tolerance, an answer may change if it still agrees with the reference. The reference is
    then held to a contender whose answer has not changed.
    """
    answers = {
        name: attempt.outcome.answer
        for name, attempt in attempts.items()
        if attempt.outcome and roster.entries[name].role != Role.PEER
    }
    changed = [name for name in answers if stage.digests(answers[name]) != cells[name].digests]
    if not changed or stage.tolerance is None:
        return changed
    if roster.commits:  # A history has no reference to hold them to.
        return []
    right = _ask_judge(pool, roster, stage, case, attempts).answer
    steady = next((answers[name] for name in answers if name not in changed), None)
    if right is None:
        return changed
    if stage.judge in changed and steady and stage.difference(steady, right, case):
        return changed
    return [name for name in changed if stage.difference(answers[name], right, case)]


def require_sound_references(settings: Settings, roster: Roster, cases: Sequence[AnyCase]) -> None:
    """Run each reference in two processes, and refuse one that fails or differs from itself."""
    untimed = replace(settings, rounds=0)
    stages = [stage for stage in roster.stages.values() if stage.judge in roster.judges]
    with SessionPool(untimed) as one, SessionPool(untimed) as other:
        for stage, case in ((s, c) for s in stages for c in cases if not s.reason_to_skip(c)):
            where = f"Workload {stage.name}, input {case.name}: the reference, {stage.judge},"
            answers = []
            for pool in (one, other):
                judge = roster.judges[str(stage.judge)]
                (attempt,) = call_all(pool, [judge], stage, case, None).values()
                if attempt.outcome is None:
                    raise InputError(f"{where} fails. {attempt.error}")
                answers.append(attempt.outcome.answer)
            if found := stage.difference(answers[0], answers[0], case):
                raise InputError(f"{where} must write only numbers under a tolerance, {found}.")
            if found := stage.difference(answers[1], answers[0], case):
                raise InputError(f"{where} differs between two of its own runs, {found}.")


def cell_of(attempt: Attempt, pool: SessionPool) -> Cell:
    """Make an attempt's cell, before its answer is judged."""
    if attempt.outcome is None:
        over = pool.limit_s is not None and isinstance(attempt.error, TaskTimeoutError)
        return Cell(Status.OVER_LIMIT if over else Status.FAILED, without_paths(str(attempt.error)))
    samples = [attempt.sample] if attempt.sample else []
    return Cell(
        Status.OK, count=attempt.outcome.count, samples=samples, added_mib=attempt.added_mib
    )


def problems(row: Row, row_noun: str = "package") -> list[str]:
    found = []
    for stage, cells in row.stages.items():
        differs = any(cell.status == Status.DIFFERS for cell in cells.values())
        for name, cell in cells.items():
            parts = [row.cell(part, name) for part in PARTS_OF_TOTAL if stage == TOTAL]
            said = any(part and part.status in PROBLEMS for part in parts)
            if cell.status in PROBLEMS and not (
                said or (cell.status == Status.UNVERIFIED and differs)
            ):
                found.append(f"{row_noun.capitalize()} {row.name}, {stage}, {name}: {cell.reason}")
    return found


def _skipped_cell(roster: Roster, name: str, stage: Stage, case: AnyCase) -> Cell | None:
    entry = roster.entries[name]
    if entry.problem:
        return Cell(Status.FAILED, entry.problem)
    reason = (
        entry.skips.get(stage.name)
        or roster.contenders[name].reason_to_skip(stage, case)
        or stage.reason_to_skip(case)
    )
    return Cell(Status.SKIPPED, reason) if reason else None


def _answer_of(pool: SessionPool, witness: Contender, stage: Stage, case: AnyCase) -> Answer | None:
    (attempt,) = call_all(pool, [witness], stage, case, None).values()
    return attempt.outcome.answer if attempt.outcome else None


def _ask_judge(
    pool: SessionPool, roster: Roster, stage: Stage, case: AnyCase, attempts: Mapping[str, Attempt]
) -> _Ruling:
    name = str(stage.judge)
    if attempt := attempts.get(name):
        answer = attempt.outcome.answer if attempt.outcome else None
    else:
        answer = _answer_of(pool, roster.judges[name], stage, case)
    return _Ruling(answer, name if answer else f"The reference, {name}, gave no answer.", {})


def _hold_vote(
    pool: SessionPool,
    roster: Roster,
    stage: Stage,
    case: AnyCase,
    answers: Mapping[str, Answer],
    barred: set[str],
) -> _Ruling:
    """Let our back ends vote, with witnesses if too few took part. None of `barred` is one."""

    def backend_of(name: str) -> str:
        return (name in roster.entries and roster.entries[name].variant_of) or name

    votes = {name: answers[name] for name in answers if roster.entries[name].role == Role.BUILT_IN}
    barred = {*map(backend_of, barred), *roster.unavailable}
    for extra in reference_backends(stage, case):
        wanted = len(votes) < 2 or extra.name == stage.reference
        able = extra.name not in barred and not extra.reason_to_skip(stage, case)
        if wanted and able and (answer := _answer_of(pool, extra, stage, case)):
            votes[extra.name] = answer
    if len(votes) < 2:
        return _Ruling(None, "Two of our back ends must answer, or there is no proof.", {})
    order = sorted(
        votes, key=lambda n: (backend_of(n) != stage.reference, BUILT_IN.index(backend_of(n)))
    )

    def dissent(reference: str, remark: str = "") -> dict[str, Cell]:
        return {
            name: _differing_cell(name, reference, found, remark)
            for name in order
            if name != reference
            and (found := stage.difference(votes[name], votes[reference], case))
        }

    for candidate in order:
        if 2 * len(against := dissent(candidate)) < len(order):
            return _Ruling(votes[candidate], candidate, against)
    outvoted = dissent(order[0], " There is no majority, so nobody is timed.")
    return _Ruling(None, "Our back ends split with no majority, so nobody is timed.", outvoted)


def _note_changes(
    pool: SessionPool,
    roster: Roster,
    stage: Stage,
    case: AnyCase,
    new_answers: Mapping[str, Answer],
    cells: Mapping[str, Cell],
) -> None:
    """Compare each version's answer with that of the last version before it that has one."""
    answers: dict[str, Answer | None] = dict(new_answers)
    for name, cell in cells.items():
        if name not in answers and cell.status == Status.OK:
            answers[name] = _answer_of(pool, roster.contenders[name], stage, case)
    for line in pool.settings.version_lines.values():
        held = (name for name in line if roster.entries[name].role == Role.VERSION)
        answered = [(name, answer) for name in held if (answer := answers.get(name))]
        for (old, old_answer), (new, new_answer) in pairwise(answered):
            if new != old and (found := stage.difference(new_answer, old_answer, case)):
                cells[new].changes[old] = found


def _differing_cell(name: str, reference: str, difference: str, remark: str = "") -> Cell:
    return Cell(Status.DIFFERS, f"{name} differs from {reference}, {difference}.{remark}")
