"""Proving that the back ends agree on one package."""

import atexit
import threading
from collections.abc import Collection, Sequence
from dataclasses import replace

from harness.bench.cells import PROBLEMS, Cell, Row, Status
from harness.bench.machine import without_paths
from harness.bench.plan import Offer, Settings
from harness.bench.worker_pool import Crew
from harness.contenders.peers import PEERS
from harness.contenders.processes.worker import TaskError, TaskTimeoutError
from harness.workloads import stages
from harness.workloads.stage import Answer, Case

_BEATS_WORTH_COMPILING = 20_000
_idle = threading.local()


def check_case(settings: Settings, offers: dict[str, Offer], case: Case) -> Row:
    """A batch task. The crew stays for the thread's next case, and dies with the process."""
    crew: Crew | None = getattr(_idle, "crew", None)
    if crew is None or crew.settings != settings:
        dismiss_crew()
        crew = _idle.crew = Crew(settings)
        atexit.register(crew.__exit__)
    row = Row(case.name, case.beats)
    for stage in settings.stages:
        if not stages()[stage].parts:
            row.stages[stage] = verify(crew, offers, case, stage, settings.backends)
    return row


def dismiss_crew() -> None:
    if crew := vars(_idle).pop("crew", None):
        crew.__exit__()


def verify(
    crew: Crew,
    offers: dict[str, Offer],
    case: Case,
    stage: str,
    contenders: Sequence[str],
    timed: Collection[str] = (),
) -> dict[str, Cell]:
    """Run a stage in each contender and compare. A timing survives only if the answers agree."""
    cells: dict[str, Cell] = {}
    answers: dict[str, Answer] = {}

    def run(name: str) -> Cell:
        if name not in PEERS and not offers[name].runs(stage):
            return Cell(Status.SKIPPED, f"It has no {' or '.join(stages()[stage].kernels)} kernel.")
        missing = PEERS[name].missing if name in PEERS else None
        if reason := missing or stages()[stage].reason_to_skip(name, case):
            return Cell(Status.SKIPPED, reason)
        try:
            attempt = crew.attempt(name, stage, case, 0 if name in timed else None)
        except TaskError as error:
            over = crew.limit_s is not None and isinstance(error, TaskTimeoutError)
            return Cell(Status.OVER_LIMIT if over else Status.FAILED, without_paths(str(error)))
        cell = Cell(Status.OK, count=attempt.count, added_mib=round(attempt.added_mib, 1))
        cell.samples = [attempt.sample] if attempt.sample else []
        if name not in PEERS:
            answers[name], cell.digests = attempt.answer, stages()[stage].digests(attempt.answer)
        return cell

    for name in contenders:
        cells[name] = run(name)
    reference = stages()[stage].reference
    for witness in _witnesses(reference, case):
        wanted = len(answers) == 1 or (bool(answers) and witness == reference)
        if wanted and witness not in cells and not offers[witness].problem:
            run(witness)
    cells |= _objections(answers, stage, case, cells, list(offers))
    return cells


def problems(row: Row) -> list[str]:
    return [
        f"Package {row.name}, {stage}, {name}: {cell.reason}"
        for stage, cells in row.stages.items()
        for name, cell in cells.items()
        if cell.status in PROBLEMS and not (cell.status == Status.UNVERIFIED and _differs(cells))
    ]


def _differs(cells: dict[str, Cell]) -> bool:
    return any(cell.status == Status.DIFFERS for cell in cells.values())


def _witnesses(reference: str | None, case: Case) -> list[str]:
    """Back ends that nobody asked for, called in so that a lone answer is still checked."""
    compiled = ["cython", "numba"]
    large = case.beats > _BEATS_WORTH_COMPILING
    order = [*compiled, "numpy"] if large else ["numpy", *compiled, "python"]
    return [reference, *order] if reference else order


def _objections(
    answers: dict[str, Answer],
    stage_name: str,
    case: Case,
    cells: dict[str, Cell],
    order: list[str],
) -> dict[str, Cell]:
    """New cells for the back ends that answered, unless they all agree."""
    stage, names = stages()[stage_name], [name for name in order if name in answers]
    if len(names) < 2:
        lone = Cell(Status.UNVERIFIED, "No other back end answered, so there is no comparison.")
        return {name: lone for name in names if name in cells}
    reference = stage.reference if stage.reference in answers else names[0]
    differences = {
        name: f"{name} differs from {reference}, {found}."
        for name in names
        if name != reference
        and (found := stage.difference(answers[name], answers[reference], case))
    }
    if not differences:
        return {}
    if reference in cells and not differences.keys() & cells.keys():
        differences[reference] = " ".join(differences.values())
    return {
        name: replace(
            cells[name],
            status=Status.DIFFERS if name in differences else Status.UNVERIFIED,
            reason=differences.get(name, "Another back end differs."),
            samples=[],
        )
        for name in names
        if name in cells
    }
