"""Tables in the 2016 report's shape: a row per package, a column per back end."""

from statistics import fmean, geometric_mean, median

from harness.contenders.protocol import Role
from harness.report import summary
from harness.report.descriptions import descriptions
from harness.report.table import (
    NOISY_MARK,
    NOTHING,
    UNSTEADY_NOTE,
    Seconds,
    Table,
    central,
    interval,
    number,
)
from harness.runner import pairs
from harness.runner.cells import Cell, Row, Status
from harness.runner.store import Run
from harness.stats import drift, statistics
from harness.stats.statistics import Estimate
from harness.stats.steadiness import unsteady_contenders
from harness.workloads import PARTS_OF_TOTAL, TOTAL, stages, title_of
from heartclass import reference

_SOURCE = "Columns marked 2016 are as published in Moduł HeartClass (Ciszewski, Dudek and Mucha)"
_NOISY_FACTOR, _MIN_NOISY_UNCERTAINTY = 4, 0.05  # Times the typical uncertainty, and at least this.
_LANGUAGES = {
    "Python": ("python_s", "python"),
    "C++": ("cpp_s", "cpp"),
    "Matlab": ("matlab_s", "octave"),
    "Julia": ("julia_s", "julia"),
}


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
    if any(len({row[at].isdigit() for row in table.rows}) > 1 for at in columns):
        table.notes.append("A column's mean leaves out the packages for which it has no count.")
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
    table.descriptions, uncertainties = descriptions(run), {}
    parts = PARTS_OF_TOTAL if stage == TOTAL else [stage]
    unsteady = {name for part in parts for name in unsteady_contenders(run.rows, part, names)}
    for at, row in enumerate(_rows_of(run, stage)):
        cells, leaders = (
            [row.cell(stage, name) for name in names],
            summary.fastest(run, [row], stage),
        )
        times: list[str | Seconds] = []
        for column, (name, cell) in enumerate(zip(names, cells, strict=True), 1):
            estimate = drift.estimate(row, stage, name) if cell and cell.timed else None
            times.append(Seconds(estimate) if estimate else time_of(cell))
            if estimate and estimate.uncertainty is not None:
                uncertainties[at, column] = estimate.uncertainty
            table.bold |= {(at, column)} if name in leaders else set()
            if cell and cell.unsteady and name in unsteady:
                table.unsteady.add((at, column))
        table.add_row(row.name, *times)
    _note_uncertainty(table, uncertainties)
    table.notes += [summary.BOLD_NOTE] * bool(table.bold)
    if stage == TOTAL:
        table.key, table.title = "table2", "Table 2. G-means and SVM: seconds per package"
        if _add_published(table, run, "table2"):
            table.notes.append(
                f"{_SOURCE}. They are from other hardware, so they give no speed-up. Their means "
                "are over the packages that they list."
            )
    published = range(len(names) + 1, len(table.header))
    baseline = summary.baseline(run, stage)
    means = [summary.mean_time(run, stage, name) for name in names]
    means += [_mean_seconds(table, at) for at in published]
    geometric = [summary.mean_time(run, stage, name, geometric=True) for name in names]
    gains = [summary.speed_up(run, stage, baseline, name) for name in names]
    foot: list[list[str | Seconds]] = [
        ["mean", *map(Seconds, means)],
        ["geometric mean", *map(Seconds, geometric)],
        [f"speed-up over {baseline}", *map(central, gains)],
    ]
    if run.rounds_done > 2:
        foot.append([summary.interval_heading(run), *map(interval, gains)])
    for line in foot:
        table.add_row(*line, *[NOTHING] * (len(table.header) - len(line)))
    table.summary_rows = len(foot)
    table.notes += summary.unlike_machines(run)
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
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


def _note_uncertainty(table: Table, uncertainties: dict[tuple[int, int], float]) -> None:
    """State the typical uncertainty once, and mark only the cells that are well beyond it."""
    if not uncertainties:
        return
    typical = median(uncertainties.values())
    limit = max(_NOISY_FACTOR * typical, _MIN_NOISY_UNCERTAINTY)
    table.noisy = {place for place, share in uncertainties.items() if share > limit}
    marked = f" {NOISY_MARK} marks those beyond ±{limit:.0%}." * bool(table.noisy)
    table.notes.append(
        "With the drift that all contenders share taken out, a cell's 95% interval is typically "
        f"±{typical:.1%}.{marked} timings.csv has each one."
    )


def languages_table(run: Run) -> Table:
    """Set the languages of the 2016 report beside ours, each against its own Python."""
    published = reference.published("table2")
    header = ["language", "ours", "speed-up in 2016", "speed-up here"]
    table = Table("languages", "The four languages, in 2016 and here", header, text_columns=2)
    rows = [row for row in run.rows if row.name in published]
    if run.settings.profile != "report-2016" or TOTAL not in run.settings.stages or not rows:
        return table
    for language, (column, name) in _LANGUAGES.items():
        times = (published[row.name] for row in rows)
        then = geometric_mean(float(of["python_s"]) / float(of[column]) for of in times)
        logs = pairs.log_ratios(rows, TOTAL, "python", name)
        now = statistics.from_logs(logs, run.level) if len(logs) else None
        table.rows.append([language, name, number(then), central(now)])
    table.notes.append(
        "A speed-up is over the Python version of the same year, as a geometric mean over the "
        "packages. The programs and machines differ."
    )
    if "python" not in run.names_in(TOTAL):
        table.notes.append("Add the python back end to the run to get the speed-ups here.")
    return table


def _mean_seconds(table: Table, column: int) -> Estimate | None:
    values = [e.value for (_, at), e in table.seconds.items() if at == column]
    return Estimate(fmean(values)) if values else None


def _add_published(table: Table, run: Run, name: str) -> bool:
    published = reference.published(name)
    if run.settings.profile != "report-2016" or not any(row[0] in published for row in table.rows):
        return False
    columns = list(next(iter(published.values())))
    table.header += [f"2016 {column.removesuffix('_s')}" for column in columns]
    for at, row in enumerate(table.rows):
        for column in columns:
            row.append(published.get(row[0], {}).get(column, NOTHING))
            if column.endswith("_s") and row[-1] != NOTHING:
                table.seconds[at, len(row) - 1] = Estimate(float(row[-1]))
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
