"""The profile command: a check, and then a sampler on one contender's calls."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from harness.cli import options
from harness.requests import CheckRequest, Selection

if TYPE_CHECKING:
    from harness.runner.plan import Plan
    from harness.runner.profiling import VerifiedTask
    from harness.runs.run import Run


@click.command(cls=options.GroupedCommand)
@click.argument("name")
@options.data
@options.flags(Selection, without=("backends",))
@options.flag(CheckRequest, "threads")
@options.flag(CheckRequest, "timeout")
@options.out(".", "The folder for profile.svg and profile.folded.")
def profile(name: str, out: Path, **given: Any) -> None:
    """Check one contender's answers, then show where its time goes.

    It prints the ten heaviest functions, and writes a flame graph. Python is sampled by py-spy, and
    anything else by perf. Without --packages, at most four inputs are used.
    """
    from harness.assembly import only_named, presentation_of, suite_of
    from harness.contenders.processes.supervised import TaskError
    from harness.contenders.samplers import sampler_for
    from harness.report import flame_graph
    from harness.report.table import printable
    from harness.report.terminal import log, progress, show_tables
    from harness.report.verdict import failures, verdict
    from harness.runner.choice import Lineup
    from harness.runner.execution import carry_out
    from harness.runner.planners.check import plan_check
    from harness.runner.profiling import evenly_spread, sample_stacks
    from heartclass.io.files import write_files
    from impls.errors import InputError

    flame_graph.require_renderer()
    request = CheckRequest(backends=[name], **given)
    suite = only_named(suite_of(request, log), name)
    if not request.packages:
        names = [input_.name for row in suite.inputs.values() for input_ in row.values()]
        suite = replace(suite, only_inputs=tuple(evenly_spread(list(dict.fromkeys(names)))))
    (contender,) = suite.named
    plan = plan_check(suite, Lineup([contender]), request)
    sampler = sampler_for(plan.roster.infos[contender.name])
    run = carry_out(plan, log, progress)
    click.echo("\n".join(map(printable, verdict(presentation_of(run)))))
    if failures(run):
        sys.exit(1)
    if not (tasks := _verified_tasks(plan, run, contender.name)):
        raise InputError(f"{contender.name} skips every cell. `heartclass check` says why.")
    threads = request.threads[0] if request.threads else suite.default_threads
    try:
        stacks = sample_stacks(contender, tasks, sampler, threads, request.timeout)
    except TaskError as error:
        click.echo(printable(f"{contender.name} FAILED while it was sampled. {error}"))
        sys.exit(1)
    if not stacks:
        raise InputError(
            f"The sampler saw no work of {contender.name}. It may only wait, or be over before the "
            "sampler finds its process. Give it a larger input."
        )
    title = f"{contender.name}: {', '.join(run.called_workloads)}, on {', '.join(suite.inputs)}"
    svg, folded = flame_graph.as_svg(stacks, title), flame_graph.as_folded(stacks)
    write_files({out / "profile.svg": svg, out / "profile.folded": folded})
    show_tables([flame_graph.heaviest_functions(stacks, title)])
    log(f"Wrote {out / 'profile.svg'} and profile.folded beside it.")


def _verified_tasks(plan: "Plan", run: "Run", name: str) -> list["VerifiedTask"]:
    from harness.runner.profiling import VerifiedTask
    from harness.runs.cells import Status

    return [
        VerifiedTask(workload, plan.suite.inputs[row.name][workload.name], cell.digests)
        for row in run.rows
        for workload in plan.roster.workloads.values()
        if (cell := row.cell(workload.name, name)) and cell.status == Status.OK
    ]
