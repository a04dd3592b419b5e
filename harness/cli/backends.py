"""The commands for someone who writes a contender: backends, conformance and inputs."""

import sys
from pathlib import Path
from typing import Any

import click

from harness.cli import options

_BUILD_SECONDS = 600


@click.command()
def backends() -> None:
    """List the back ends, and why one is unavailable."""
    from harness.report.table import Table
    from harness.report.terminal import show_tables
    from harness.runner.choice import built_in
    from harness.workloads import stages

    table = Table("backends", "Back ends", ["name", "status", "stages", "detail"], text_columns=4)
    for name, contender in built_in().items():
        entry = contender.prepare(_BUILD_SECONDS)
        served = list(filter(entry.serves, stages()))
        status = "unavailable" if entry.problem else "ready, if named" if entry.command else "ready"
        shown = "all" if len(served) == len(stages()) else ", ".join(served)
        table.rows.append(
            [name, status, "" if entry.problem else shown, entry.problem or entry.detail]
        )
    show_tables([table])


@click.command()
@click.argument("backend", metavar="NAME")
@options.contenders
def conformance(backend: str, contenders: tuple[Path, ...]) -> None:
    """Check one back end or program on made-up inputs that expose the usual mistakes."""
    from harness.report.table import Table, printable
    from harness.report.terminal import show_tables
    from harness.runner.agreement import problems
    from harness.runner.conformance import check_conformance, hints

    rows = check_conformance(backend, contenders)
    stages = list(rows[0].stages)
    cells = [[row.name, *(str(row.stages[s][backend].status) for s in stages)] for row in rows]
    show_tables([Table("conformance", f"Conformance of {backend}", ["input", *stages], cells)])
    found = [problem for row in rows for problem in problems(row)]
    click.echo("\n".join(map(printable, found + hints(rows))) or f"{backend} conforms.")
    if found:
        sys.exit(1)


@click.command()
@options.cases
@click.option("--out", type=options.FOLDER, required=True, metavar="DIR", help="Where to write.")
@click.option(
    "--format",
    "input_format",
    type=click.Choice(["rows", "libsvm"]),
    default="rows",
    help="The format of the input files.",
)
@options.overwrite
def inputs(out: Path, input_format: str, **given: Any) -> None:
    """Write each cell's input, model and expected output, and a trace of the G-means rounds.

    The files are those that a program gets in a run, under DIR/PACKAGE/STAGE. DATA is package
    files or folders. Without it, the bundled packages are used.
    """
    from harness.report.terminal import log
    from harness.runner.cell_files import write_cell_files
    from harness.runner.request import Request

    count = write_cell_files(Request(backends=("auto",), **given), out, input_format, log)
    click.echo(f"Wrote the files of {count} cell{'s' * (count != 1)} to {out}")
