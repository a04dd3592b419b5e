"""Checking one back end or program on inputs that are chosen to expose mistakes."""

from collections.abc import Sequence
from dataclasses import replace

from harness.contenders.protocol import Role
from harness.heartbeats.conformance_inputs import HINTS, awkward_inputs, targeted_inputs
from harness.runner.choice import Lineup
from harness.runner.roster import prepare_roster
from harness.runner.rounds import Round
from harness.runner.suite import Suite
from harness.runs.cells import Row, Status
from harness.runs.settings import Settings
from impls.errors import InputError


def check_conformance(suite: Suite, timeout_s: float) -> list[Row]:
    """Check the suite's one named contender on each workload that it does."""
    roster = prepare_roster(replace(suite, auditors=[]), Lineup(suite.named), timeout_s)
    (info,) = roster.infos.values()
    if info.problem:
        raise InputError(f"{info.name} cannot run. {info.problem}")
    if info.role == Role.PEER:
        raise InputError(f"{info.name} has exact = false, so it is not held to our answers.")
    served = {name: workload for name, workload in roster.workloads.items() if info.serves(name)}
    # The targeted inputs come first, since their differences are the easiest to read.
    inputs = targeted_inputs() + awkward_inputs()
    rows = [Row(input_.name, input_.size) for input_ in inputs]
    round_ = Round(Settings(tuple(served), 1, timeout_s), replace(roster, workloads=served), 0)
    round_.run([dict.fromkeys(served, input_) for input_ in inputs], rows, lambda _: None)
    return rows


def hints(rows: Sequence[Row]) -> list[str]:
    """Name the rules that the inputs with a wrong answer were made to test."""
    wrong = [row.name for row in rows if any(c.status == Status.DIFFERS for c in row.all_cells())]
    return [
        f'Hint for "{start}": {hint}'
        for start, hint in HINTS.items()
        if any(name.startswith(start) for name in wrong)
    ]
