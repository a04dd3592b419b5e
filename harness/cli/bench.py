"""The commands that make a run: check, bench and history."""

import os
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from harness.cli import options

if TYPE_CHECKING:
    from harness.runner.store import Run

_MAX_THREADS = 1024


def _thread_counts(_: object, __: object, given: str) -> tuple[int, ...]:
    words = [word.strip() for word in given.split(",")]
    if not all(word.isdecimal() and 1 <= int(word) <= _MAX_THREADS for word in words):
        raise click.BadParameter(f"Give whole numbers from 1 to {_MAX_THREADS}, such as 2 or 1,2.")
    return tuple(map(int, words))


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
        "--repo",
        type=options.FOLDER,
        metavar="DIR",
        help="The git repository that holds --contenders. Revisions are then its own.",
    ),
    click.option(
        "--threads",
        default="1",
        callback=_thread_counts,
        metavar="N[,M]",
        help="Threads to use. With several counts, each back end runs at each.",
    ),
    click.option(
        "--timeout",
        type=options.SECONDS,
        default=600.0,
        help="Seconds after which a call or a program's build counts as hung.",
    ),
    options.scheduler,
    options.overwrite,
    options.as_json,
)
_against = click.option(
    "--against",
    metavar="REV",
    help="A git revision, checkout or environment whose contenders run beside these.",
)
_rounds = options.together(
    options.out(None, "The run's folder.  [default: heartclass-run-DATE-TIME]"),
    click.option("--quick", is_flag=True, help="One process per cell, and so no intervals."),
    click.option(
        "--rounds",
        type=click.IntRange(1, 1000),
        help="Processes per cell.  [default: 6, and more while the run is under 40 s]",
    ),
    click.option(
        "--time-budget",
        type=options.SECONDS,
        help="Seconds for the rounds. After the first, none begins that would pass them.",
    ),
    click.option(
        "--precision",
        type=options.POSITIVE,
        metavar="PERCENT",
        help="Stop once every ratio is known this closely.  [default: 1.5]",
    ),
    click.option(
        "--budget",
        type=options.SECONDS,
        default=3.0,
        help="Seconds of calls per cell. A cell that needs more gets three processes.",
    ),
    click.option("--resume", is_flag=True, help="Finish the run in --out."),
)


def _threshold(default: float, help: str) -> Callable[[options.Command], options.Command]:
    return click.option(
        "--threshold", type=options.Number(min=0), default=default, metavar="PERCENT", help=help
    )


@click.command()
@_work
@_against
@options.out(None, "Also store the result here.")
@options.jobs
def check(**given: Any) -> None:
    """Prove that the contenders agree on each input.

    DATA is package files or folders. Without it, the bundled packages are used.
    """
    _run_and_present(**given)


@click.command()
@_work
@_against
@_rounds
@options.baseline
@_threshold(1.0, "The slowdown that --against lets pass.")
@click.option("--peers", is_flag=True, help="Time other libraries on the same data.")
@click.option("--scaling", is_flag=True, help="Also time 1,000 to 1,000,000 beats.")
@options.comma_list("--sizes", metavar="N,M", help="Other numbers of beats for --scaling.")
@click.option("--limit", type=options.SECONDS, default=20.0, help="Seconds per --scaling call.")
def bench(sizes: tuple[str, ...], **given: Any) -> None:
    """Check the contenders, time them in turns, and print the tables.

    DATA is package files or folders. Without it, the bundled packages are used.
    """
    _time(sizes=[int(size) if size.isdecimal() else 0 for size in sizes], **given)


@click.command()
@click.argument("commits", metavar="A..B")
@_work
@_rounds
@_threshold(2.0, "The smallest step in time to report.")
def history(commits: str, **given: Any) -> None:
    """Time each commit from A to B, and name those where the time stepped or the answer changed.

    The commits are heartclass's own, or with --repo yours. They follow the first-parent line. The
    exit status is 0 whatever is found.
    """
    _time(history=commits, **given)


def present(run: "Run", folder: Path | None, as_json: bool = False) -> None:
    """Write and print a run's report. Exit with 1 on a failed check or a regression."""
    from harness.report import brief
    from harness.report.run import build_report, write_report
    from harness.report.table import printable
    from harness.report.terminal import log, show_tables
    from harness.report.verdict import failures

    report = build_report(run)
    if folder:
        write_report(run, report, folder)
    if as_json:
        click.echo(brief.as_json(run, report.verdict), nl=False)
    else:
        show_tables(report.for_terminal)
        click.echo("\n".join(map(printable, report.verdict)))
    if folder:
        log(f"Wrote {folder / 'report.html'} and the tables beside it.")
    if step_summary := os.environ.get("GITHUB_STEP_SUMMARY"):
        try:
            with Path(step_summary).open("a", encoding="utf-8", errors="replace") as file:
                file.write(f"\n{brief.as_markdown(run, report.verdict)}")
        except OSError as error:  # The exit status must still give the verdict.
            log(f"Warning: GITHUB_STEP_SUMMARY cannot be written: {error.strerror}.")
    if failures(run):
        sys.exit(1)


def _time(out: Path | None, **given: Any) -> None:
    if not (out or given["resume"]):
        out = Path(f"heartclass-run-{datetime.now():%Y%m%d-%H%M%S}")
    _run_and_present(timed=True, out=out, **given)


def _run_and_present(as_json: bool, **given: Any) -> None:
    from harness.report.terminal import log, progress
    from harness.runner.benchmark import run_benchmark
    from harness.runner.request import Request

    run = run_benchmark(Request(**given), log, progress)
    present(run, run.folder, as_json)
