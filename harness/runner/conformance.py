"""Checking one back end or program on inputs that are chosen to expose mistakes."""

from collections.abc import Sequence
from pathlib import Path

from harness.contenders.protocol import Role
from harness.runner.cells import Row, Status
from harness.runner.conformance_cases import HINTS, awkward_cases, targeted_cases
from harness.runner.request import Request, Settings
from harness.runner.roster import assemble
from harness.runner.rounds import Round, run_round
from harness.workloads import stages
from impls.errors import InputError


def check_conformance(name: str, contenders_files: Sequence[Path] = ()) -> list[Row]:
    files = tuple(contenders_files)
    roster = assemble(
        Request(backends=(name,), contenders=files, only_named=True, workloads=tuple(stages()))
    )
    entry, *variants = roster.entries.values()
    if variants:
        raise InputError(f"{name} has a matrix. Name one variant, such as '{entry.name}'.")
    if entry.problem:
        raise InputError(f"{name} cannot run. {entry.problem}")
    if entry.role == Role.PEER:
        raise InputError(f"{name} has exact = false, so it is not held to our answers.")
    supplied = tuple(filter(entry.serves, stages()))
    # The targeted inputs come first, since their differences are the easiest to read.
    cases = targeted_cases() + awkward_cases()
    rows = [Row(case.name, case.beats) for case in cases]
    run_round(Round(Settings("standard", supplied), roster, 0), cases, rows, lambda _: None)
    return rows


def hints(rows: Sequence[Row]) -> list[str]:
    """Name the rules that the inputs with a wrong answer were made to test."""
    wrong = [
        row.name
        for row in rows
        for cells in row.stages.values()
        if any(cell.status == Status.DIFFERS for cell in cells.values())
    ]
    return [
        f'Hint for "{start}": {hint}'
        for start, hint in HINTS.items()
        if any(name.startswith(start) for name in wrong)
    ]
