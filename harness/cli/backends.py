"""backends and conformance."""

import sys

import click


@click.command()
def backends() -> None:
    """List the back ends, and why one is unavailable."""
    from harness.bench.plan import survey
    from harness.cli.terminal import show_tables
    from harness.report.table import Table
    from impls.interface import KERNEL_NAMES

    table = Table("backends", "Back ends", ["name", "status", "kernels", "detail"], text_columns=4)
    for name, offer in survey().items():
        kernels = "all" if offer.kernels == KERNEL_NAMES else ", ".join(offer.kernels)
        status = "unavailable" if offer.problem else "ready"
        table.rows.append([name, status, kernels, offer.problem or offer.detail])
    show_tables([table])


@click.command()
@click.argument("backend")
def conformance(backend: str) -> None:
    """Check one back end on awkward made-up inputs, with whichever kernels it supplies."""
    from harness.bench.agreement import problems
    from harness.bench.conformance import check_conformance
    from harness.cli.terminal import show_tables
    from harness.report.table import Table

    rows = check_conformance(backend)
    stages = list(rows[0].stages)
    cells = [[row.name, *(str(row.stages[s][backend].status) for s in stages)] for row in rows]
    show_tables([Table("conformance", f"Conformance of {backend}", ["input", *stages], cells)])
    found = [problem for row in rows for problem in problems(row)]
    click.echo("\n".join(found) or f"{backend} conforms.")
    if found:
        sys.exit(1)
