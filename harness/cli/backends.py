"""backends and conformance."""

import sys

import click

_BUILD_SECONDS = 600


@click.command()
def backends() -> None:
    """List the back ends, and why one is unavailable."""
    from harness.report.table import Table
    from harness.report.terminal import show_tables
    from harness.runner.roster import built_in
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
@click.argument("backend")
def conformance(backend: str) -> None:
    """Check one back end on awkward made-up inputs, with whichever kernels it supplies."""
    from harness.report.table import Table
    from harness.report.terminal import show_tables
    from harness.runner.agreement import problems
    from harness.runner.conformance import check_conformance

    rows = check_conformance(backend)
    stages = list(rows[0].stages)
    cells = [[row.name, *(str(row.stages[s][backend].status) for s in stages)] for row in rows]
    show_tables([Table("conformance", f"Conformance of {backend}", ["input", *stages], cells)])
    found = [problem for row in rows for problem in problems(row)]
    click.echo("\n".join(found) or f"{backend} conforms.")
    if found:
        sys.exit(1)
