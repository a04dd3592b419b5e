"""check and bench."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from harness.cli import options

if TYPE_CHECKING:
    from harness.runner.store import Run

_work = options.together(
    options.cases,
    options.comma_list(
        "--backends",
        "--backend",
        "backends",
        help="cpp, julia and octave run only if named.  [default: all others that load]",
    ),
    options.contenders,
    click.option(
        "--against",
        metavar="REV",
        help="A git revision, checkout or environment whose back ends run beside these.",
    ),
    options.threads,
    click.option(
        "--timeout",
        type=options.SECONDS,
        default=600.0,
        help="Seconds after which a call or a program's build counts as hung.",
    ),
    options.scheduler,
    options.overwrite,
)


@click.command()
@_work
@options.out(None, "Also store the result here.")
@options.jobs
def check(**given: Any) -> None:
    """Prove that the contenders agree on each package.

    DATA is package files or folders. Without it, the bundled packages are used.
    """
    _run_and_present(**given)


@click.command()
@_work
@options.out(None, "The run's folder.  [default: heartclass-run-DATE-TIME]")
@click.option("--quick", is_flag=True, help="One process per cell, and so no intervals.")
@click.option(
    "--rounds",
    type=click.IntRange(1, 1000),
    help="Processes per cell.  [default: 6, and more while the run is under 40 s]",
)
@click.option(
    "--time-budget",
    type=options.SECONDS,
    help="Seconds for the rounds. After the first, none begins that would pass them.",
)
@click.option(
    "--precision",
    type=options.POSITIVE,
    metavar="PERCENT",
    help="Stop once every ratio is known this closely.  [default: 1.5]",
)
@click.option(
    "--budget",
    type=options.SECONDS,
    default=3.0,
    help="Seconds of calls per cell. A cell that needs more gets three processes.",
)
@options.baseline
@click.option(
    "--threshold",
    type=options.Number(min=0),
    default=1.0,
    metavar="PERCENT",
    help="The slowdown that --against lets pass.",
)
@click.option("--peers", is_flag=True, help="Time other libraries on the same data.")
@click.option("--scaling", is_flag=True, help="Also time 1,000 to 1,000,000 beats.")
@options.comma_list("--sizes", metavar="N,M", help="Other numbers of beats for --scaling.")
@click.option("--limit", type=options.SECONDS, default=20.0, help="Seconds per --scaling call.")
@click.option("--resume", is_flag=True, help="Finish the run in --out.")
def bench(out: Path | None, sizes: tuple[str, ...], **given: Any) -> None:
    """Check the contenders, time them in turns, and print the tables.

    DATA is package files or folders. Without it, the bundled packages are used.
    """
    if not (out or given["resume"]):
        out = Path(f"heartclass-run-{datetime.now():%Y%m%d-%H%M%S}")
    counts = [int(size) if size.isdecimal() else 0 for size in sizes]
    _run_and_present(timed=True, out=out, sizes=counts, **given)


def present(run: "Run", folder: Path | None) -> None:
    """Write and print a run's report. Exit with 1 on a failed check or a regression."""
    from harness.report.formats import printable
    from harness.report.run import build_report, write_report
    from harness.report.terminal import log, show_tables
    from harness.report.verdict import failures

    report = build_report(run)
    if folder:
        write_report(run, report, folder)
    show_tables([*report.tables, *report.scaling])
    for line in report.verdict:
        click.echo(printable(line))
    if folder:
        log(f"Wrote {folder / 'report.html'} and the tables beside it.")
    if failures(run):
        sys.exit(1)


def _run_and_present(**given: Any) -> None:
    from harness.report.terminal import log, progress
    from harness.runner.benchmark import run_benchmark
    from harness.runner.request import Request

    run = run_benchmark(Request(**given), log, progress)
    present(run, run.folder)
