"""The commands for someone who writes a contender: backends, conformance and inputs."""

import sys
from pathlib import Path
from typing import Any

import click

from harness.cli import options
from harness.requests import CheckRequest, Selection


@click.command()
def backends() -> None:
    """List the back ends, and why one is unavailable."""
    from harness.heartbeats.backends import bundled_contenders
    from harness.heartbeats.bundled_programs import bundled_programs, plain_names
    from harness.heartbeats.workloads import workloads
    from harness.report.table import Table
    from harness.report.terminal import show_tables

    table = Table("backends", "Back ends", ["name", "status", "stages", "detail"], text_columns=4)
    for name, contender in bundled_contenders().items():
        if name in plain_names():  # Building all of these would take half a minute.
            info = bundled_programs()[name].describe()
        else:
            info = contender.prepare(CheckRequest.timeout)
        served = list(filter(info.serves, workloads()))
        status = "unavailable" if info.problem else "ready, if named" if info.command else "ready"
        shown = "all" if len(served) == len(workloads()) else ", ".join(served)
        table.rows.append(
            [name, status, "" if info.problem else shown, info.problem or info.detail]
        )
    show_tables([table])


@click.command()
@click.argument("backend", metavar="NAME")
@options.contenders
def conformance(backend: str, contenders: tuple[str, ...] | None) -> None:
    """Check one back end or program on made-up inputs that expose the usual mistakes."""
    from harness.assembly import only_named, suite_of
    from harness.heartbeats.conformance import check_conformance, hints
    from harness.heartbeats.workloads import workloads
    from harness.report.table import Table, printable
    from harness.report.terminal import log, show_tables
    from harness.report.verdict import problems
    from harness.runs.legend import Legend

    selection = Selection(backends=[backend], contenders=contenders, workloads=list(workloads()))
    suite = only_named(suite_of(selection, log, loads=False), backend)
    rows, name = check_conformance(suite, CheckRequest.timeout), suite.named[0].name
    done = list(rows[0].cells)
    cells = [[row.name, *(str(row.cells[each][name].status) for each in done)] for row in rows]
    notes = ["A job is skipped if the input does not suit it, or if it repeats an earlier row's."]
    show_tables([Table("conformance", f"Conformance of {backend}", ["input", *done], cells, notes)])
    found = [problem for row in rows for problem in problems(row, Legend(input_noun="package"))]
    click.echo("\n".join(map(printable, found + hints(rows))) or f"{backend} conforms.")
    if found:
        sys.exit(1)


@click.command()
@options.data
@options.flags(Selection, without=("contenders", "backends"))
@click.option("--out", type=options.FOLDER, required=True, metavar="DIR", help="Where to write.")
@click.option(
    "--format",
    "input_format",
    type=click.Choice(["rows", "libsvm"]),
    default="rows",
    help="The format of the input files.",
)
@options.overwrite
def inputs(out: Path, input_format: str, overwrite: bool, **given: Any) -> None:
    """Write each cell's input, model and expected output, and a trace of the G-means rounds.

    The files are those that a program gets in a run, under DIR/PACKAGE/WORKLOAD. DATA is package
    files or folders. Without it, the bundled packages are used.
    """
    from harness.assembly import suite_of
    from harness.heartbeats.program_inputs import write_program_inputs
    from harness.report.terminal import log

    suite = suite_of(Selection(**given), log)
    count = write_program_inputs(suite, out, input_format, log, overwrite=overwrite)
    click.echo(f"Wrote the files of {count} cell{'s' * (count != 1)} to {out}")
