"""Checking one back end or program on inputs that are chosen to expose mistakes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from harness.heartbeats.conformance_inputs import HINTS, awkward_inputs, targeted_inputs
from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.voting import Vote
from harness.heartbeats.workloads.base import PackageWorkload
from harness.runner.choice import Lineup
from harness.runner.roster import prepare_roster
from harness.runner.rounds import Round
from harness.runner.suite import RowInputs, Suite
from harness.runs.cells import Row, Status
from harness.runs.settings import Settings
from harness.workloads.protocol import DEFAULT_FORMAT, Workload
from impls.errors import InputError


def check_conformance(suite: Suite, timeout_s: float) -> list[Row]:
    """Check the suite's one named contender on each workload that it does."""
    roster = prepare_roster(replace(suite, referee=Vote([])), Lineup(suite.named), timeout_s)
    (info,) = roster.infos.values()
    if info.problem:
        raise InputError(f"{info.name} cannot run. {info.problem}")
    if not info.exact:
        raise InputError(f"{info.name} has exact = false, so it is not held to our answers.")
    served = {name: workload for name, workload in roster.workloads.items() if info.serves(name)}
    # The targeted inputs come first, since their differences are the easiest to read.
    inputs = targeted_inputs() + awkward_inputs()
    rows = [Row(input_.name, input_.size) for input_ in inputs]
    round_ = Round(Settings(tuple(served), 1, timeout_s), replace(roster, workloads=served), 0)
    round_.run(_distinct_jobs(served, inputs), rows, lambda _: None)
    return rows


def _distinct_jobs(
    workloads: Mapping[str, Workload], inputs: Sequence[PackageInput]
) -> list[RowInputs]:
    """Give each input to those workloads for which it differs from all earlier ones.

    Several inputs differ only in their model, which most workloads do not use.
    """
    seen: set[tuple[str, str, str]] = set()

    def is_new(workload: PackageWorkload, input_: PackageInput) -> bool:
        if workload.reason_to_skip(input_):
            return True  # Its cell then gives the reason.
        job = (
            workload.name,
            workload.input_text(input_, DEFAULT_FORMAT),
            workload.model_text(input_),
        )
        was_seen = job in seen
        seen.add(job)
        return not was_seen

    ours = cast(Mapping[str, PackageWorkload], workloads)
    return [{name: each for name in ours if is_new(ours[name], each)} for each in inputs]


def hints(rows: Sequence[Row]) -> list[str]:
    """Name the rules that the inputs with a wrong answer were made to test."""
    wrong = [row.name for row in rows if any(c.status == Status.DIFFERS for c in row.all_cells())]
    return [
        f'Hint for "{start}": {hint}'
        for start, hint in HINTS.items()
        if any(name.startswith(start) for name in wrong)
    ]
