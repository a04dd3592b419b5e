"""Judging one cell's answers. Our own back ends vote, and the others are held to the result."""

from collections.abc import Collection, Sequence

from harness.contenders.backends import reference_backends
from harness.contenders.processes.worker import TaskTimeoutError
from harness.contenders.program_files import PROGRAM_STAGES
from harness.contenders.programs import Program
from harness.contenders.protocol import Role
from harness.runner.cells import PROBLEMS, Cell, Mismatch, Row, Status
from harness.runner.differences import first_departure
from harness.runner.machine import without_paths
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.turns import Attempt, call_all
from harness.workloads import PARTS_OF_TOTAL, TOTAL, stages
from harness.workloads.stage import Answer, Case, Stage
from impls.registry import BUILT_IN


def verify(
    pool: SessionPool,
    roster: Roster,
    case: Case,
    stage_name: str,
    names: Sequence[str],
    round_number: int | None,
    suspect: Collection[str] = (),
) -> dict[str, Cell]:
    """Call the contenders and compare. A timing survives only with a verified answer.

    A witness gets a cell only if it differs. Those in `suspect` are not called as witnesses.
    """
    stage = stages()[stage_name]
    cells = {
        name: cell for name in names if (cell := _skipped_cell(roster, name, stage_name, case))
    }
    called = [roster.contenders[name] for name in names if name not in cells]
    attempts = call_all(pool, called, stage_name, case, round_number)
    answers = {name: a.outcome.answer for name, a in attempts.items() if a.outcome}
    for name, attempt in attempts.items():
        cells[name] = cell_of(attempt, pool)
    if not answers:
        return cells
    votes = {name: answers[name] for name in answers if roster.entries[name].role == Role.BUILT_IN}
    for extra in reference_backends(stage_name, case):
        wanted = len(votes) < 2 or extra.name == stage.reference
        barred = extra.name in (*cells, *suspect, *roster.unavailable)
        if wanted and not barred and not extra.reason_to_skip(stage_name, case):
            (attempt,) = call_all(pool, [extra], stage_name, case, None).values()
            if attempt.outcome:
                votes[extra.name] = attempt.outcome.answer
    if len(votes) < 2:
        lone = Cell(Status.UNVERIFIED, "Two of our back ends must answer, or there is no proof.")
        return cells | dict.fromkeys(answers, lone)

    reference, differing = _count_votes(stage, case, votes)
    if reference is None:
        split = Cell(Status.UNVERIFIED, "Our back ends split with no majority, so nobody is timed.")
        return cells | dict.fromkeys(answers, split) | differing
    for name, answer in answers.items():
        role = roster.entries[name].role
        if role == Role.PEER:
            share = stage.share_differing(answer, votes[reference]) if answer else None
            cells[name].share_differing = share
            continue
        cells[name].digests = stage.digests(answer)
        if role == Role.MUST_MATCH and (found := stage.difference(answer, votes[reference], case)):
            differing[name] = _differing_cell(name, reference, found)
    for name in differing.keys() & answers.keys() if stage_name in PROGRAM_STAGES else ():
        contender = roster.contenders[name]
        input_format = contender.input_format if isinstance(contender, Program) else "rows"
        differing[name].mismatch = Mismatch(answers[name], votes[reference], input_format)
        # The search compares with one back end, so it cannot judge our own.
        if stage_name == "cluster" and roster.entries[name].role == Role.MUST_MATCH:
            differing[name].reason += first_departure(pool, contender, case)
    return cells | differing


def cell_of(attempt: Attempt, pool: SessionPool) -> Cell:
    """Before its answer is judged."""
    if attempt.outcome is None:
        over = pool.limit_s is not None and isinstance(attempt.error, TaskTimeoutError)
        return Cell(Status.OVER_LIMIT if over else Status.FAILED, without_paths(str(attempt.error)))
    samples = [attempt.sample] if attempt.sample else []
    return Cell(
        Status.OK, count=attempt.outcome.count, samples=samples, added_mib=attempt.added_mib
    )


def problems(row: Row) -> list[str]:
    found = []
    for stage, cells in row.stages.items():
        differs = any(cell.status == Status.DIFFERS for cell in cells.values())
        for name, cell in cells.items():
            parts = [row.cell(part, name) for part in PARTS_OF_TOTAL if stage == TOTAL]
            said = any(part and part.status in PROBLEMS for part in parts)
            if cell.status in PROBLEMS and not (
                said or (cell.status == Status.UNVERIFIED and differs)
            ):
                found.append(f"Package {row.name}, {stage}, {name}: {cell.reason}")
    return found


def _skipped_cell(roster: Roster, name: str, stage: str, case: Case) -> Cell | None:
    entry = roster.entries[name]
    if entry.problem:
        return Cell(Status.FAILED, entry.problem)
    reason = (
        entry.skips.get(stage)
        or roster.contenders[name].reason_to_skip(stage, case)
        or stages()[stage].reason_to_skip(case)
    )
    return Cell(Status.SKIPPED, reason) if reason else None


def _count_votes(
    stage: Stage, case: Case, votes: dict[str, Answer]
) -> tuple[str | None, dict[str, Cell]]:
    """Return a back end that more than half agree with, if any, and those that differ."""
    order = sorted(votes, key=lambda name: (name != stage.reference, BUILT_IN.index(name)))

    def dissent(reference: str, remark: str = "") -> dict[str, Cell]:
        return {
            name: _differing_cell(name, reference, found, remark)
            for name in order
            if name != reference
            and (found := stage.difference(votes[name], votes[reference], case))
        }

    for candidate in order:
        if 2 * len(against := dissent(candidate)) < len(order):
            return candidate, against
    return None, dissent(order[0], " There is no majority, so nobody is timed.")


def _differing_cell(name: str, reference: str, difference: str, remark: str = "") -> Cell:
    return Cell(Status.DIFFERS, f"{name} differs from {reference}, {difference}.{remark}")
