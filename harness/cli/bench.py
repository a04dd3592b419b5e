"""The commands that make a run: check, bench, history and time."""

import os
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from harness.cli import options
from harness.requests import BenchRequest, CheckRequest, CommandsRequest, HistoryRequest, Request

if TYPE_CHECKING:
    from harness.report.presentation import Presentation


@click.command(cls=options.GroupedCommand)
@options.data
@options.flags(CheckRequest)
@options.as_json
def check(as_json: bool, **given: Any) -> None:
    """Prove that the contenders agree on each input.

    DATA is package files or folders. Without it, the bundled packages are used.
    """
    _run_and_present(CheckRequest(**given), as_json)


@click.command(cls=options.GroupedCommand)
@options.data
@options.flags(BenchRequest)
@options.as_json
def bench(as_json: bool, **given: Any) -> None:
    """Check the contenders, time them in turns, and print the tables.

    DATA is package files or folders. Without it, the bundled packages are used. Without --out, the
    run is stored in heartclass-run-DATE-TIME.
    """
    _run_and_present(BenchRequest(**_with_folder(given)), as_json)


@click.command(cls=options.GroupedCommand)
@click.argument("commits", metavar="A..B")
@options.data
@options.flags(HistoryRequest)
@options.as_json
def history(as_json: bool, **given: Any) -> None:
    """Time each commit from A to B, and name those where the time stepped or the answer changed.

    The commits are heartclass's own, or with --repo yours. They follow the first-parent line. The
    exit status is 0 whatever is found. Without --out, the run is stored in
    heartclass-run-DATE-TIME.
    """
    _run_and_present(HistoryRequest(**_with_folder(given)), as_json)


@click.command()
@click.argument("commands", metavar="COMMAND...", nargs=-1, required=True)
@options.flags(
    CommandsRequest,
    first=("inputs", "params", "names", "shell", "ok_exit", "normalise", "prepare", "no_check"),
)
@options.as_json
def time(as_json: bool, **given: Any) -> None:
    """Check that commands print the same, and time them in turns.

    Each COMMAND is one argument, which is split as a shell would split it. The first gives the
    right output. Nothing is written without --out.

    \b
    heartclass time 'grep -c error' "awk '/error/ { n++ } END { print n }'" --input big.log
    heartclass time './nbody {n}' 'python3 nbody.py {n}' --param n=1000,10000 --rtol 1e-9
    """
    from harness.report.presentation import Presentation
    from harness.report.terminal import log, progress
    from harness.time_suites import make_time_run

    run = make_time_run(CommandsRequest(**given), log, progress)
    present(Presentation(run), run.folder, as_json)


def present(presentation: "Presentation", folder: Path | None, as_json: bool = False) -> None:
    """Write and print a run's report. Exit with 1 on a failed check or a regression."""
    from harness.report.run import Report
    from harness.report.table import printable
    from harness.report.terminal import log, show_tables
    from harness.report.verdict import failures

    report = Report(presentation)
    if folder:
        from harness.report.files import write_report

        write_report(report, folder)
    if as_json:
        click.echo(report.as_json(), nl=False)
    else:
        show_tables(report.for_terminal)
        click.echo("\n".join(map(printable, report.verdict)))
    if folder:
        log(f"Wrote {folder / 'report.html'} and the tables beside it.")
    if step_summary := os.environ.get("GITHUB_STEP_SUMMARY"):
        try:
            with Path(step_summary).open("a", encoding="utf-8", errors="replace") as file:
                file.write(f"\n{report.in_brief()}")
        except OSError as error:  # The exit status must still give the verdict.
            log(f"Warning: GITHUB_STEP_SUMMARY cannot be written: {error.strerror}.")
    if failures(report.run):
        sys.exit(1)


def _with_folder(given: dict[str, Any]) -> dict[str, Any]:
    if given["out"] or given["resume"]:
        return given
    return given | {"out": f"heartclass-run-{datetime.now():%Y%m%d-%H%M%S}"}


def _run_and_present(request: Request, as_json: bool) -> None:
    from harness.assembly import make_run
    from harness.presentations import presentation_of
    from harness.report.terminal import log, progress

    run = make_run(request, log, progress)
    present(presentation_of(run), run.folder, as_json)
