"""Timing rounds. Each gives every contender a new process and takes them in turn."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from harness.bench.agreement import verify
from harness.bench.cells import PROBLEMS, Cell, Row, Sample, Status
from harness.bench.machine import without_paths
from harness.bench.plan import Offer, Settings
from harness.bench.worker_pool import Crew
from harness.contenders import worker_calls as tasks
from harness.contenders.peers import PEERS
from harness.contenders.processes.worker import TaskError
from harness.workloads import stages
from harness.workloads.stage import Case

FEWEST_PROCESSES = 3


def measure_case(
    crew: Crew,
    offers: dict[str, Offer],
    case: Case,
    row: Row,
    round_number: int,
    turn: int,
    save: Callable[[], None],
) -> None:
    """Add to `row` what it lacks of this round. Round 0 is the check as well."""
    for stage in crew.settings.stages:
        names = contenders(crew.settings, stage)
        # Rotated, so that no contender always follows the same other.
        shift = (turn + round_number) % len(names)
        names = names[shift:] + names[:shift]
        before = repr(row.stages.get(stage))
        if stages()[stage].parts:
            _admit_to_whole(row, stage, names, retry=round_number == 0)
        elif round_number == 0:
            check_stage(crew, offers, case, row, stage, names)
        for name in names:
            cell = row.stages[stage][name]
            if cell.status == Status.OK and not cell.sample_of(round_number):
                row.stages[stage][name] = _timed_again(crew, case, row, stage, name, round_number)
        if repr(row.stages[stage]) != before:
            save()


def contenders(settings: Settings, stage: str) -> list[str]:
    return [*settings.backends, *(peer for peer in settings.peers if stage in PEERS[peer].stages)]


def check_stage(
    crew: Crew, offers: dict[str, Offer], case: Case, row: Row, stage: str, names: Sequence[str]
) -> None:
    """Check and time a stage, unless that is done. Failures are tried again, never kept."""
    old = row.stages.get(stage, {})
    kept = {name: cell for name, cell in old.items() if cell.status not in PROBLEMS}
    missing = [name for name in names if name not in kept]
    if missing:
        new = verify(crew, offers, case, stage, missing, timed=missing)
        row.stages[stage] = kept | new


def _admit_to_whole(row: Row, stage: str, names: Sequence[str], *, retry: bool) -> None:
    """A stage made of parts is verified by its parts, whose answers it must then repeat."""
    cells = row.stages.setdefault(stage, {})
    for name in names:
        parts = [row.stages[part][name] for part in stages()[stage].parts]
        if unsound := [part for part in parts if part.status != Status.OK]:
            cells[name] = Cell(Status.SKIPPED, unsound[0].reason)
        elif name not in cells or (retry and cells[name].status != Status.OK):
            digests = {key: value for part in parts for key, value in part.digests.items()}
            cells[name] = Cell(Status.OK, digests=digests)


def _timed_again(
    crew: Crew, case: Case, row: Row, stage: str, name: str, round_number: int
) -> Cell:
    cell = row.stages[stage][name]
    parts = [row.stages[part][name] for part in stages()[stage].parts]
    sample: Sample | None
    if parts and sum(part.samples[0].seconds for part in parts) > tasks.ONE_CALL_IS_ENOUGH_S:
        sample = _summed([part.sample_of(round_number) for part in parts])
    elif cell.samples and round_number not in _rounds_for(cell, crew.settings):
        sample = None
    else:
        try:
            attempt = crew.attempt(name, stage, case, round_number)
        except TaskError as error:
            return Cell(Status.FAILED, without_paths(str(error)))
        if name not in PEERS and stages()[stage].digests(attempt.answer) != cell.digests:
            return Cell(Status.DIFFERS, f"{name} gave another answer when it was timed again.")
        sample = attempt.sample
    return replace(cell, samples=[*cell.samples, sample]) if sample else cell


def _summed(parts: list[Sample | None]) -> Sample | None:
    timed = [part for part in parts if part]
    if len(timed) < len(parts):
        return None
    seconds = float(f"{sum(part.seconds for part in timed):.6g}")
    return replace(timed[0], values=[seconds], loops=1, summed=True)


def _rounds_for(cell: Cell, settings: Settings) -> set[int]:
    """A cell too slow for its budget joins fewer rounds, spread over the run."""
    rounds = settings.rounds
    affordable = max(FEWEST_PROCESSES, int(settings.budget_s / cell.samples[0].seconds))
    if affordable >= rounds:
        return set(range(rounds))
    # Always the same three, so that a stage's parts share rounds and can be added up.
    return set(np.linspace(0, rounds - 1, FEWEST_PROCESSES).round().astype(int).tolist())
