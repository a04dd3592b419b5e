"""A round's inputs, shared out among processes or a Dask cluster."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

from harness.contenders.processes.batch import Failure, run_batch
from harness.contenders.processes.supervised import variables_that_dask_sets, with_variables
from harness.runner import machine
from harness.runner.plan import Plan
from harness.runner.quiet_machine import machine_lock, on_best_cores
from harness.runner.rounds import Round
from harness.runner.suite import RowInputs
from harness.runs.cells import Cell, Row, Status
from harness.runs.run import Activity, Run
from impls.errors import InputError

_CHECKS_PER_TASK = 6  # Enough to pay for starting the contenders.


@dataclass(frozen=True)
class _Result:
    rows: list[Row]
    machine: dict[str, str]
    activity: Activity | None


def share_round(round_: Round, plan: Plan, run: Run, done: Callable[[int], None]) -> str | None:
    """Run each input's contenders on one worker, and return why any were not done."""
    all_rows = run.all_rows
    numbers = [number for number, row in enumerate(all_rows) if round_.has_work(row)]
    if not numbers:
        return None
    size = 1 if run.is_timed else min(_CHECKS_PER_TASK, ceil(len(numbers) / max(plan.jobs, 2)))
    shares = [numbers[start : start + size] for start in range(0, len(numbers), size)]
    inputs = plan.inputs
    tasks = [([inputs[n] for n in share], [all_rows[n] for n in share]) for share in shares]
    hosts = [(rows[0].hosts or [""])[-1] or None for _, rows in tasks]
    function, trouble = (
        partial(_run_share, round_, run.origin.code, variables_that_dask_sets()),
        None,
    )
    for at, result in run_batch(function, tasks, plan.jobs, plan.options.scheduler, hosts):
        if isinstance(result, Failure):
            if result.internal:
                raise RuntimeError(f"A worker raised {result.message}")
            trouble = machine.without_paths(result.message)
            for number in shares[at]:
                _fail_unchecked(round_, all_rows[number], trouble)
        else:
            for number, row in zip(shares[at], result.rows, strict=True):
                all_rows[number].cells = row.cells
            if result.activity:
                run.note_activity(result.activity, result.machine)
        for number in shares[at]:
            done(number)
    return trouble


def _run_share(
    round_: Round,
    code: str,
    variables: Mapping[str, str | None],
    task: tuple[list[RowInputs], list[Row]],
) -> _Result:
    if machine.code_digest() != code:
        raise InputError("A worker runs other code than this heartclass. Install the same on all.")
    inputs, rows = task
    settings, activity = round_.settings, None
    with with_variables(variables), ExitStack() as stack:
        if settings.schedule:
            stack.enter_context(machine_lock(lambda: None))
        round_.roster.prepare_here(settings.timeout_s)
        if settings.schedule:
            count = round_.roster.max_cores(settings.threads)
            cores, activity = stack.enter_context(on_best_cores(count))
            round_ = replace(round_, cores=cores)
        round_.run(inputs, rows, lambda _: None)
    return _Result(rows, machine.describe_machine(), activity)


def _fail_unchecked(round_: Round, row: Row, reason: str) -> None:
    for workload in round_.roster.workloads:
        for name in round_.roster.names_in(workload):
            row.cells.setdefault(workload, {}).setdefault(name, Cell(Status.FAILED, reason))
