"""The profile command: a check, and then a sampler on one contender's calls."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from harness.cli import options
from harness.requests import CheckRequest, Selection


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
    from harness.assembly import only_named, suite_of
    from harness.cli.checking import exit_on_failure, passed_check
    from harness.contenders.samplers import sampler_for
    from harness.report import flame_graph
    from harness.report.terminal import log, show_tables
    from harness.runner.choice import Lineup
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
    run = passed_check(plan)
    with exit_on_failure(contender.name, "while it was sampled"):
        stacks = sample_stacks(plan, run, contender, sampler)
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
