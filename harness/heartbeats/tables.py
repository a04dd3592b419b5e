"""Tables in the 2016 report's shape, with its published figures beside ours."""

from statistics import fmean, geometric_mean

from harness.heartbeats.workloads import TOTAL, workloads
from harness.report.exports import Records
from harness.report.table import NOTHING, Table, central, number
from harness.runs.cells import Cell, Status
from harness.runs.run import Run
from harness.stats import pairs
from harness.stats.statistics import Estimate
from heartclass import reference

_SOURCE = "Columns marked 2016 are as published in Moduł HeartClass (Ciszewski, Dudek and Mucha)"
_LANGUAGES = {
    "Python": ("python_s", "python"),
    "C++": ("cpp_s", "cpp"),
    "Matlab": ("matlab_s", "octave"),
    "Julia": ("julia_s", "julia"),
}


def count_table(run: Run, workload: str) -> Table:
    names = run.names_in(workload)
    table = Table(
        f"{workload}-counts",
        f"{run.legend.title_of(workload)}: {workloads()[workload].count}",
        ["package"],
    )
    table.header += names
    for row in run.rows:
        table.rows.append([row.name, *(count_of(row.cell(workload, name)) for name in names)])
    if run.names_in(workload, exact=False):
        table.notes.append("Peers are not held to our answers.")
    if workload == "cluster":
        table.key, table.title = "table1", "Table 1. Clusters per package"
        if _add_published(table, run, "table1"):
            table.notes += [f"{_SOURCE}.", _against_published(run)]
    columns = range(1, len(table.header))
    if any(len({row[at].isdigit() for row in table.rows}) > 1 for at in columns):
        table.notes.append("A column's mean leaves out the packages for which it has no count.")
    table.rows.append(["mean", *(_column_mean(table, at) for at in columns)])
    table.summary_rows = 1
    return table


def count_of(cell: Cell | None) -> str:
    if cell is None:
        return NOTHING
    return str(cell.status if cell.count is None else cell.count)


def cluster_records(run: Run) -> Records:
    """List the cluster counts, or else the status. Libraries have a column in Table 1 only."""
    contenders = map(run.contender, run.names_in("cluster"))
    names = [each.name for each in contenders if each.exact or each.command]
    rows: list[list[object]] = []
    for row in run.rows if "cluster" in run.settings.workloads else ():
        cells = (row.cell("cluster", name) for name in names)
        rows.append(
            [row.name, *(c and (str(c.status) if c.count is None else c.count) for c in cells)]
        )
    return Records(["package", *names], rows)


def as_table_2(run: Run, table: Table) -> None:
    """Turn the table of the total's times into the report's Table 2."""
    table.key, table.title = "table2", "Table 2. G-means and SVM: seconds per package"
    first_published, mean_row = len(table.header), len(table.rows) - table.summary_rows
    if _add_published(table, run, "table2"):
        for column in range(first_published, len(table.header)):
            if values := [e.value for (_, at), e in table.amounts.items() if at == column]:
                table.amounts[mean_row, column] = mean = Estimate(fmean(values))
                table.rows[mean_row][column] = central(mean)
        table.notes.append(
            f"{_SOURCE}. They are from other hardware, so they give no speed-up. Their means are "
            "over the packages that they list."
        )


def languages_table(run: Run) -> Table:
    """Set the languages of the 2016 report beside ours, each against its own Python."""
    published = reference.published("table2")
    header = ["language", "ours", "speed-up in 2016", "speed-up here"]
    table = Table("languages", "The four languages, in 2016 and here", header, text_columns=2)
    rows = [row for row in run.rows if row.name in published]
    if (
        run.settings.suite["profile"] != "report-2016"
        or TOTAL not in run.settings.workloads
        or not rows
    ):
        return table
    for language, (column, name) in _LANGUAGES.items():
        times = (published[row.name] for row in rows)
        then = geometric_mean(float(of["python_s"]) / float(of[column]) for of in times)
        now = pairs.log_ratio(run, TOTAL, "python", name, rows)
        table.rows.append([language, name, number(then), central(now.estimate() if now else None)])
    table.notes.append(
        "A speed-up is over the Python version of the same year, as a geometric mean over the "
        "packages. The programs and machines differ."
    )
    if "python" not in run.names_in(TOTAL):
        table.notes.append("Add the python back end to the run to get the speed-ups here.")
    return table


def _add_published(table: Table, run: Run, name: str) -> bool:
    published = reference.published(name)
    if run.settings.suite["profile"] != "report-2016" or not any(
        row[0] in published for row in table.rows
    ):
        return False
    columns = list(next(iter(published.values())))
    table.header += [f"2016 {column.removesuffix('_s')}" for column in columns]
    for at, row in enumerate(table.rows):
        for column in columns:
            row.append(published.get(row[0], {}).get(column, NOTHING))
            if column.endswith("_s") and row[-1] != NOTHING:
                table.amounts[at, len(row) - 1] = Estimate(float(row[-1]))
    return True


def _against_published(run: Run) -> str:
    published, digests = reference.published("table1"), reference.checksums("report-2016-values")
    listed = [row for row in run.rows if row.name in published]
    if any(run.origin.inputs[row.name] != digests[row.name] for row in listed):
        return (
            "These packages are not those of 2016, so the counts will differ. For those, run: "
            "heartclass fetch report-2016"
        )
    equal = 0
    for row in listed:
        cells = [row.cell("cluster", name) for name in run.names_in("cluster", exact=True)]
        counts = {count_of(cell) for cell in cells if not cell or cell.status != Status.SKIPPED}
        equal += counts == {published[row.name]["python"]}
    return f"{equal} of {len(listed)} counts equal the published python column."


def _column_mean(table: Table, at: int) -> str:
    values = [float(row[at]) for row in table.rows if row[at].replace(".", "").isdigit()]
    return number(fmean(values), 4) if values else NOTHING
