"""The pyperf command: a check, and then pyperf's own Runner."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from harness.cli import options
from harness.requests import CheckRequest, Selection

if TYPE_CHECKING:
    from harness.runner.plan import Plan
    from harness.runner.pyperf_runner import Job
    from harness.runs.run import Run


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--backend", default="auto", metavar="NAME", help="The back end or program to time.")
@options.flags(Selection, without=("backends", "profile"))
@click.option(
    "--profile",
    "profiles",
    multiple=True,
    metavar="NAME|FILE",
    help="How packages are scaled, as for bench. Any other value goes to pyperf's profiler.",
)
@options.threads
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[DATA]... [PYPERF OPTIONS]")
def pyperf(
    backend: str, arguments: tuple[str, ...], profiles: tuple[str, ...], **given: Any
) -> None:
    """Verify one back end's answers, then time it under pyperf's own Runner.

    DATA is package files or folders. Without it, the bundled packages are used. Every other
    option goes to pyperf: -o FILE, --fast, --rigorous, --affinity, --track-memory and so on.
    `heartclass pyperf -- --help` lists them.
    """
    from harness.assembly import only_named, suite_of
    from harness.cli.checking import exit_on_failure, passed_check
    from harness.report.terminal import log
    from harness.runner.choice import Lineup
    from harness.runner.planners.check import plan_check
    from harness.runner.pyperf_runner import PyperfRun
    from harness.runner.quiet_machine import machine_lock
    from heartclass.profiles import PROFILES
    from impls.errors import InputError

    for value in profiles:
        if value in PROFILES:
            given["profile"] = value
        else:
            arguments += ("--profile", value)
    with ExitStack() as stack:
        pyperf_run = PyperfRun(arguments, stack)
        chosen = pyperf_run.options
        request = CheckRequest(chosen.data, backends=[backend], **given)
        suite = only_named(suite_of(request, log), backend)
        (contender,) = suite.named
        looks_inside = chosen.track_memory or chosen.tracemalloc or chosen.profile
        if looks_inside and not contender.has_timer_in_this_process:
            raise InputError(
                f"{contender.name} runs in a process of its own, where pyperf can neither track "
                "memory nor profile."
            )
        plan = plan_check(suite, Lineup([contender]), request)
        job = _job(plan, passed_check(plan))
        stack.enter_context(machine_lock(lambda: log("Waiting for another benchmark to end.")))
        with exit_on_failure(contender.name, "under pyperf"):
            pyperf_run.run(job, plan.inputs)


def _job(plan: "Plan", run: "Run") -> "Job":
    """List the verified cells, under the names that the files of `bench` give them."""
    from harness.report.pyperf_files import benchmark_name, contender_metadata
    from harness.runner.pyperf_runner import Benchmark, Job
    from harness.runs.cells import Status

    (info,), settings, benchmarks = run.contenders, run.settings, []
    for number, row in enumerate(run.rows):
        for workload in settings.workloads:
            parts = run.legend.parts_of(workload)
            cells = {part: cell for part in parts if (cell := row.cell(part, info.name))}
            digests = {
                part: cell.digests for part, cell in cells.items() if cell.status == Status.OK
            }
            if len(digests) == len(parts):
                benchmarks.append(Benchmark(benchmark_name(row.name, workload), number, digests))
    contender = plan.roster.contenders[info.name]
    return Job(contender, benchmarks, plan.roster, settings, contender_metadata(run, info))
