"""The pyperf command: a check, and then pyperf's own Runner."""

import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from harness.cli import options

if TYPE_CHECKING:
    from harness.runner.plan import Plan
    from harness.runner.pyperf_runner import Job
    from harness.runner.store import Run


@click.command("pyperf", context_settings={"ignore_unknown_options": True})
@click.option("--backend", default="auto", metavar="NAME", help="The back end or program to time.")
@options.contenders
@options.case_options
@options.threads
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[DATA]... [PYPERF OPTIONS]")
def pyperf_command(backend: str, arguments: tuple[str, ...], **given: Any) -> None:
    """Verify one back end's answers, then time it under pyperf's own Runner.

    DATA is package files or folders. Without it, the bundled packages are used. Every other
    option goes to pyperf: -o FILE, --fast, --rigorous, --affinity, --track-memory and so on.
    `heartclass pyperf -- --help` lists them.
    """
    from harness.report.table import printable
    from harness.report.terminal import log, progress
    from harness.report.verdict import failures, verdict
    from harness.runner.benchmark import run_plan
    from harness.runner.plan import make_plan
    from harness.runner.pyperf_runner import PyperfRun, runs_in_process
    from harness.runner.quiet_machine import machine_lock
    from harness.runner.request import Request
    from impls.errors import InputError

    with ExitStack() as stack:
        pyperf_run = PyperfRun(arguments, stack)
        chosen = pyperf_run.options
        request = Request(data=tuple(chosen.data), backends=(backend,), only_named=True, **given)
        plan = make_plan(request, log)
        contender, *variants = plan.roster.contenders.values()
        if variants:
            raise InputError(
                f"{backend} has a matrix. Name one variant, such as '{contender.name}'."
            )
        looks_inside = chosen.track_memory or chosen.tracemalloc or chosen.profile
        if looks_inside and not runs_in_process(contender):
            raise InputError(
                f"{contender.name} runs in a process of its own, where pyperf can neither track "
                "memory nor profile."
            )
        run = run_plan(plan, request, log, progress)
        click.echo("\n".join(map(printable, verdict(run))))
        if failures(run):
            sys.exit(1)
        job = _job(plan, run)
        if not job.benchmarks:
            raise InputError(f"{contender.name} skips every cell. `heartclass check` says why.")
        with machine_lock(lambda: log("Waiting for another benchmark to end.")):
            pyperf_run.run(job, plan.cases)


def _job(plan: "Plan", run: "Run") -> "Job":
    """List the verified cells, under the names that the files of `bench` give them."""
    from harness.report.exports import benchmark_name, contender_metadata
    from harness.runner.cells import Status
    from harness.runner.pyperf_runner import Benchmark, Job
    from harness.workloads import parts_of

    (entry,), settings = run.contenders, run.settings
    benchmarks = [
        Benchmark(benchmark_name(row.name, stage), number, stage)
        for number, row in enumerate(run.rows)
        for stage in settings.stages
        if all((c := row.cell(p, entry.name)) and c.status == Status.OK for p in parts_of(stage))
    ]
    contender, metadata = plan.roster.contenders[entry.name], contender_metadata(run, entry)
    return Job(
        contender, benchmarks, plan.roster.stages, settings.threads, settings.timeout_s, metadata
    )
