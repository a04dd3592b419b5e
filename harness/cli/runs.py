"""report and compare, on stored runs."""

import sys
from dataclasses import replace
from pathlib import Path

import click

from harness.cli import options
from harness.cli.bench import present


@click.command()
@click.argument("folders", metavar="DIR...", type=options.FOLDER, nargs=-1, required=True)
@options.out(None, "Write here instead of into DIR. Joined runs are stored here.")
@options.overwrite
@options.baseline
@click.option("--title", help="The title of the report.")
@options.as_json
def report(
    folders: tuple[Path, ...],
    out: Path | None,
    overwrite: bool,
    baseline: str | None,
    title: str | None,
    as_json: bool,
) -> None:
    """Make a stored run's tables and figures again: Markdown, CSV, LaTeX and HTML.

    Several runs of the same workloads and inputs are joined into one, in --out.
    """
    from harness.assembly import joined_run, open_run, store_joined
    from harness.presentations import presentation_of
    from impls.errors import InputError

    if folders[1:] and out is None:
        raise InputError("Joining runs needs --out, for the joined run.")
    run = joined_run(folders) if folders[1:] else open_run(folders[0])
    run.title = title or run.title
    if baseline:
        if baseline not in (names := [contender.name for contender in run.contenders]):
            raise InputError(f"{baseline} is not in this run. Choose from {', '.join(names)}.")
        run.settings = replace(run.settings, baseline=baseline)
    elsewhere = out is not None and out.resolve() != folders[0].resolve()
    if out and folders[1:]:
        store_joined(run, folders, out, overwrite=overwrite)
    elif out and elsewhere and not overwrite and any(out.glob("report.*")):
        raise InputError(f"{out} already holds a report. Choose another --out, or --overwrite it.")
    present(presentation_of(run), out or folders[0], as_json)


@click.command()
@click.argument("old", type=options.FOLDER)
@click.argument("new", type=options.FOLDER)
@click.option(
    "--threshold",
    type=options.Number(min=0),
    default=10.0,
    metavar="PERCENT",
    help="The slowdown to let pass.",
)
def compare(old: Path, new: Path, threshold: float) -> None:
    """Set two runs side by side. Exit with 1 on a slowdown or on changed answers."""
    from harness.assembly import open_run
    from harness.report.table import Table, interval, number, printable
    from harness.report.terminal import log, show_tables
    from harness.stats.compare import compare_runs

    result = compare_runs(open_run(old), open_run(new), threshold / 100)
    header = ["back end", "stage", "verdict", "old s", "new s", "new / old", "95% interval", "p"]
    table = Table("compare", "Geometric means over the shared packages", header, text_columns=3)
    for change in result.changes:
        ratio = change.ratio.logarithm.estimate()
        times = map(number, (change.old_s, change.new_s, ratio.value))
        test = interval(ratio), number(change.p_value, 2)
        table.rows.append(
            [change.ratio.contender, change.ratio.workload, change.verdict, *times, *test]
        )
    table.notes.append("p allows for the number of tests.")
    show_tables([table] if table.rows else [])
    for warning in result.warnings:
        log(f"Warning: {warning}")
    for regression in result.regressions:
        click.echo(f"Regression. {printable(regression)}")
    if result.regressions:
        sys.exit(1)
    click.echo("No regression.")
