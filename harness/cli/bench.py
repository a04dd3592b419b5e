"""check and bench."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from harness.cli import options

if TYPE_CHECKING:
    from harness.bench.plan import Plan
    from harness.bench.store import Run

_ROUNDS = 6  # The fewest whose range is a 95% interval for their median.
_BEATS_FOR_A_WARNING = 200
_MOST_BEATS = 5_000_000

_work = options.together(
    options.data,
    options.profile,
    options.model,
    options.comma_list("--backends", "--backend", "backends", help="[default: all that load]"),
    options.packages,
    options.comma_list(
        "--workloads", help="main, train, knn, enn, cluster, classify or all.  [default: main]"
    ),
    options.annotations,
    click.option(
        "--beats",
        type=click.IntRange(1, _MOST_BEATS),
        help="Join the packages into one input of this many beats.",
    ),
    options.threads,
    click.option(
        "--timeout",
        "timeout_s",
        type=options.SECONDS,
        default=600.0,
        help="Seconds after which a call counts as hung.",
    ),
    options.overwrite,
)


@click.command()
@_work
@options.out(None, "Also store the result here.")
@options.jobs
@options.scheduler
def check(out: Path | None, overwrite: bool, jobs: int, scheduler: str | None, **work: Any) -> None:
    """Prove that the back ends agree on each package.

    DATA is package files or folders. Without it, the bundled packages are used.
    """
    from harness.bench import benchmark, store
    from harness.cli.terminal import progress

    store.require_free(out, resume=False, overwrite=overwrite)
    plan = _plan(**work)
    run = store.start_run(out, plan)
    with progress(benchmark.count_steps(plan)) as announce:
        benchmark.cross_check(plan, run, announce, jobs, scheduler)
    present(run, out)


@click.command()
@_work
@options.out(None, "The run's folder.  [default: heartclass-run-DATE-TIME]")
@click.option("--quick", is_flag=True, help="One process per cell, and so no intervals.")
@click.option(
    "--rounds", type=click.IntRange(1, 1000), help=f"Processes per cell.  [default: {_ROUNDS}]"
)
@click.option(
    "--budget",
    "budget_s",
    type=options.SECONDS,
    default=3.0,
    help="Seconds of calls per cell. A cell that needs more gets three processes.",
)
@click.option("--peers", is_flag=True, help="Time other libraries on the same data.")
@click.option("--scaling", is_flag=True, help="Also time 1,000 to 1,000,000 beats.")
@options.comma_list("--sizes", metavar="N,M", help="Other numbers of beats for --scaling.")
@click.option("--limit", type=options.SECONDS, default=20.0, help="Seconds per --scaling call.")
@click.option("--resume", is_flag=True, help="Finish the run in --out.")
def bench(
    out: Path | None,
    overwrite: bool,
    quick: bool,
    rounds: int | None,
    peers: bool,
    scaling: bool,
    sizes: tuple[str, ...],
    limit: float,
    resume: bool,
    **work: Any,
) -> None:
    """Check the back ends, time them, and print the tables.

    DATA is package files or folders. Without it, the bundled packages are used.
    """
    from harness.bench import benchmark, store
    from harness.bench.scaling import SIZES
    from harness.cli.terminal import progress, tell
    from harness.contenders.peers import PEERS

    if resume and (out is None or overwrite):
        raise click.UsageError("--resume needs --out, and excludes --overwrite.")
    if quick and rounds:
        raise click.UsageError("--quick means one round. Leave out one of the two.")
    if not all(size.isdecimal() and 0 < int(size) <= _MOST_BEATS for size in sizes):
        raise click.UsageError(f"--sizes takes whole numbers from 1 to {_MOST_BEATS}.")
    folder = out or Path(f"heartclass-run-{datetime.now():%Y%m%d-%H%M%S}")
    store.require_free(folder, resume=resume, overwrite=overwrite)
    plan = _plan(
        **work,
        rounds=1 if quick else rounds or _ROUNDS,
        peers=tuple(PEERS) if peers else (),
        scaling_sizes=tuple(sorted(set(map(int, sizes)))) or (SIZES if scaling else ()),
        scaling_limit_s=limit,
    )
    with benchmark.alone_on_machine(lambda: tell("Waiting for another benchmark to end.")):
        store.require_free(folder, resume=resume, overwrite=overwrite)
        run = store.resume_run(folder, plan) if resume else store.start_run(folder, plan)
        try:
            with progress(benchmark.count_steps(plan)) as announce:
                benchmark.benchmark(plan, run, announce)
        except KeyboardInterrupt:
            tell(f"To go on, repeat the command with --resume and --out {folder}")
            raise
    present(run, folder)


def present(run: "Run", folder: Path | None) -> None:
    """Write and print a run's report. Exit with 1 if its check failed."""
    from harness.cli.terminal import show_tables, tell
    from harness.report.formats import printable
    from harness.report.run import build_report, write_report
    from harness.report.summary import all_problems

    report = build_report(run)
    if folder:
        write_report(run, report, folder)
    show_tables([*report.tables, *report.scaling])
    for line in report.verdict:
        click.echo(printable(line))
    if folder:
        tell(f"Wrote {folder / 'report.html'} and the tables beside it.")
    if all_problems(run):
        sys.exit(1)


def _plan(
    data: tuple[Path, ...],
    profile: str,
    model: Path | None,
    backends: tuple[str, ...],
    names: tuple[str, ...],
    workloads: tuple[str, ...],
    annotations: Path | None,
    **settings: Any,
) -> "Plan":
    from harness.bench import plan
    from harness.bench.inputs import load_model, load_packages
    from harness.cli.terminal import tell
    from harness.workloads import select
    from impls.errors import InputError
    from impls.registry import load_backend
    from impls.svm.predict import predict

    stages = select(workloads or ["main"])
    packages, stored = load_packages(data, names), load_model(model, profile)
    cases = plan.make_cases(packages, stored, profile, stages, annotations)
    wanted = [load_backend(name).name if name == "auto" else name for name in backends]
    offers = plan.survey(wanted)
    chosen = plan.choose_backends(offers, wanted)
    if not any(offers[name].runs(stage) for name in chosen for stage in stages):
        raise InputError(f"No kernel of {', '.join(chosen)} serves {', '.join(stages)}.")
    if not data:
        tell("Using the bundled packages, which heartclass measured. They are not those of 2016.")
    if "classify" in stages:
        sample = plan.joined(cases, _BEATS_FOR_A_WARNING).svm_input
        stored.warn_if_distant(
            predict(load_backend("numpy"), stored.model, sample), "the first beats"
        )
    return plan.Plan(
        plan.Settings(profile, stages, chosen, **settings), offers, stored, packages, cases
    )
