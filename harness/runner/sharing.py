"""A round's packages, shared out among processes or a Dask cluster."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from math import ceil

from harness.contenders.processes.batch import Failure, run_batch
from harness.runner import machine
from harness.runner.cells import Cell, Row, Status
from harness.runner.plan import Plan
from harness.runner.quiet_machine import Activity, machine_lock, on_idlest_cores
from harness.runner.rounds import Round, has_work, run_round
from harness.runner.store import Run
from harness.workloads.stage import AnyCase
from impls.errors import InputError
from impls.threads import blocks

_CHECKS_PER_TASK = 6  # Enough to pay for starting the contenders.


@dataclass(frozen=True)
class _Result:
    rows: list[Row]
    machine: dict[str, str]
    activity: Activity | None


def share_round(
    round_: Round, plan: Plan, run: Run, done: Callable[[int], None], jobs: int, address: str | None
) -> str | None:
    """Run each package's contenders on one worker, and return why any were not done."""
    numbers = [number for number, row in enumerate(run.rows) if has_work(round_, row)]
    size = min(_CHECKS_PER_TASK, ceil(len(numbers) / max(jobs, 2)))
    shares = [numbers[block] for block in blocks(len(numbers), 1 if plan.settings.rounds else size)]
    tasks = [([plan.cases[n] for n in share], [run.rows[n] for n in share]) for share in shares]
    hosts = [(rows[0].hosts or [""])[-1] or None for _, rows in tasks]
    function, trouble = partial(_run_share, round_, run.origin.code), None
    for at, result in run_batch(function, tasks, jobs, address, hosts) if tasks else ():
        if isinstance(result, Failure):
            if result.internal:
                raise RuntimeError(f"A worker raised {result.message}")
            trouble = machine.without_paths(result.message)
            for number in shares[at]:
                _fail_unchecked(round_, run.rows[number], trouble)
        else:
            for number, row in zip(shares[at], result.rows, strict=True):
                run.rows[number] = row
            if result.activity:
                run.note_activity(result.activity, result.machine)
        for number in shares[at]:
            done(number)
    return trouble


def _run_share(round_: Round, code: str, task: tuple[list[AnyCase], list[Row]]) -> _Result:
    if machine.code_digest() != code:
        raise InputError("A worker runs other code than this heartclass. Install the same on all.")
    cases, rows = task
    settings, activity = round_.settings, None
    with ExitStack() as stack:
        if settings.rounds:
            stack.enter_context(machine_lock(lambda: None))
        round_.roster.prepare_here(settings.timeout_s)
        if settings.rounds:
            activity = stack.enter_context(on_idlest_cores(settings.cores))
        run_round(round_, cases, rows, lambda _: None)
    return _Result(rows, machine.describe_machine(), activity)


def _fail_unchecked(round_: Round, row: Row, reason: str) -> None:
    for stage in round_.settings.called_stages:
        for name in round_.roster.names_in(stage):
            row.stages.setdefault(stage, {}).setdefault(name, Cell(Status.FAILED, reason))
