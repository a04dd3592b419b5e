"""Tables in the 2016 report's shape: a row per package, a column per back end."""

from statistics import fmean

from harness.contenders.protocol import Role
from harness.report import summary
from harness.report.table import (
    NOISY_MARK,
    NOTHING,
    UNSTEADY_MARK,
    Table,
    central,
    interval,
    number,
)
from harness.runner.cells import Cell, Row, Status
from harness.runner.store import Run
from harness.stats import statistics
from harness.workloads import TOTAL, stages, title_of
from heartclass import reference

_SOURCE = "Columns marked 2016 are as published in Moduł HeartClass (Ciszewski, Dudek and Mucha)"


def count_table(run: Run, stage: str) -> Table:
    names = run.names_in(stage)
    table = Table(f"{stage}-counts", f"{title_of(stage)}: {stages()[stage].count}", ["package"])
    table.header += names
    for row in run.rows:
        table.rows.append([row.name, *(count_of(row.cell(stage, name)) for name in names)])
    if run.names_in(stage, Role.PEER):
        table.notes.append("Peers are not held to our answers.")
    if stage == "cluster":
        table.key, table.title = "table1", "Table 1. Clusters per package"
        if _add_published(table, run, "table1"):
            table.notes += [f"{_SOURCE}.", _against_published(run)]
    columns = range(1, len(table.header))
    table.rows.append(["mean", *(_column_mean(table, at) for at in columns)])
    table.summary_rows = 1
    return table


def count_of(cell: Cell | None) -> str:
    if cell is None:
        return NOTHING
    return str(cell.status if cell.count is None else cell.count)


def time_table(run: Run, stage: str) -> Table:
    names = run.names_in(stage)
    noun = run.settings.row_noun
    table = Table(stage, f"{title_of(stage)}: seconds per {noun}", [noun, *names])
    for at, row in enumerate(_rows_of(run, stage)):
        cells = [row.cell(stage, name) for name in names]
        table.rows.append([row.name, *map(time_of, cells)])
        table.noisy |= {(at, column) for column, cell in enumerate(cells, 1) if is_noisy(cell)}
        table.unsteady |= {(at, column) for column, c in enumerate(cells, 1) if c and c.unsteady}
    if stage == TOTAL:
        table.key, table.title = "table2", "Table 2. Seconds per package, G-means and SVM"
        if _add_published(table, run, "table2"):
            table.notes.append(
                f"{_SOURCE}. They are from other hardware, so they give no speed-up. Their means "
                "are over the packages that they list."
            )
    quoted = [_column_mean(table, at) for at in range(len(names) + 1, len(table.header))]
    baseline = summary.baseline(run, stage)
    means = [summary.mean_time(run, stage, name) for name in names]
    geometric = [summary.mean_time(run, stage, name, geometric=True) for name in names]
    gains = [summary.speed_up(run, stage, baseline, name) for name in names]
    foot = [
        ["mean", *map(central, means), *quoted],
        ["geometric mean", *map(central, geometric)],
        [f"speed-up over {baseline}", *map(central, gains)],
    ]
    if run.rounds_done > 2:
        foot.append([summary.interval_heading(run), *map(interval, gains)])
    table.rows += [row + [NOTHING] * (len(table.header) - len(row)) for row in foot]
    table.summary_rows = len(foot)
    table.notes += summary.unlike_machines(run)
    if table.noisy:
        table.notes.append(
            f"{NOISY_MARK} Noisy: the 95% interval is wider than "
            f"{statistics.NOISY_WIDTH:.0%} of the median."
        )
    if table.unsteady:
        table.notes.append(f"{UNSTEADY_MARK} Not steady: its process was still getting faster.")
    return table


def _rows_of(run: Run, stage: str) -> list[Row]:
    """List a stage's rows, without the inputs of a user's other workloads."""
    if not run.settings.workloads:
        return run.rows
    cells = ((row, row.stages.get(stage, {}).values()) for row in run.rows)
    return [row for row, of_row in cells if any(cell.status != Status.SKIPPED for cell in of_row)]


def time_of(cell: Cell | None) -> str:
    if cell is None or (cell.status == Status.OK and not cell.timed):
        return NOTHING
    return number(cell.seconds) if cell.timed else str(cell.status)


def is_noisy(cell: Cell | None) -> bool:
    return bool(cell and cell.timed and statistics.median(statistics.per_process(cell)).noisy)


def _add_published(table: Table, run: Run, name: str) -> bool:
    published = reference.published(name)
    if run.settings.profile != "report-2016" or not any(row[0] in published for row in table.rows):
        return False
    columns = list(next(iter(published.values())))
    table.header += [f"2016 {column.removesuffix('_s')}" for column in columns]
    for row in table.rows:
        row += [published.get(row[0], {}).get(column, NOTHING) for column in columns]
    return True


def _against_published(run: Run) -> str:
    published, digests = reference.published("table1"), reference.checksums("report-2016-values")
    listed = [row for row in run.rows if row.name in published]
    if any(run.origin.packages[row.name] != digests[row.name] for row in listed):
        return (
            "These packages are not those of 2016, so the counts will differ. For those, run: "
            "heartclass fetch report-2016"
        )
    equal = 0
    for row in listed:
        cells = [
            row.cell("cluster", name)
            for name in run.names_in("cluster", Role.BUILT_IN, Role.MUST_MATCH)
        ]
        counts = {count_of(cell) for cell in cells if not cell or cell.status != Status.SKIPPED}
        equal += counts == {published[row.name]["python"]}
    return f"{equal} of {len(listed)} counts equal the published python column."


def _column_mean(table: Table, at: int) -> str:
    values = [float(row[at]) for row in table.rows if row[at].replace(".", "").isdigit()]
    return number(fmean(values), 4) if values else NOTHING
