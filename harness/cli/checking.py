"""What `profile` and `pyperf` both begin with: the check of one contender."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from harness.contenders.processes.supervised import TaskError
from harness.presentations import presentation_of
from harness.report.table import printable
from harness.report.terminal import log, progress
from harness.report.verdict import failures, verdict
from harness.runner.execution import run_plan
from harness.runner.plan import Plan
from harness.runs.cells import Status
from harness.runs.run import Run
from impls.errors import InputError


def passed_check(plan: Plan) -> Run:
    """Print the verdict. Exit with 1 unless the contender is right."""
    run, (name,) = run_plan(plan, log, progress), plan.roster.contenders
    click.echo("\n".join(map(printable, verdict(presentation_of(run)))))
    if failures(run):
        sys.exit(1)
    if not any(cell.status == Status.OK for row in run.rows for cell in row.all_cells()):
        raise InputError(f"{name} skips every cell. `heartclass check` says why.")
    return run


@contextmanager
def exit_on_failure(name: str, when: str) -> Iterator[None]:
    try:
        yield
    except TaskError as error:
        click.echo(printable(f"{name} FAILED {when}. {error}"))
        sys.exit(1)
