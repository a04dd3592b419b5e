"""The table of times: a row for each input, and a column for each contender."""

from statistics import median

from harness.report import summary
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
from harness.runs.cells import NOT_ITS_INPUT, Cell, Row, Status
from harness.runs.run import Run
from harness.stats import drift
from harness.stats.steadiness import unsteady_contenders

_NOISY_FACTOR, _MIN_NOISY_UNCERTAINTY = 4, 0.05  # Times the typical uncertainty, and at least this.


def time_table(run: Run, workload: str) -> Table:
    names = run.names_in(workload)
    noun = run.legend.input_noun
    table = Table(workload, f"{run.legend.title_of(workload)}: seconds per {noun}", [noun, *names])
    table.descriptions, uncertainties = run.legend.descriptions, {}
    parts = run.legend.parts_of(workload)
    unsteady = {name for part in parts for name in unsteady_contenders(run, part)}
    contestants = summary.contestants(run, workload)
    for at, row in enumerate(_rows_of(run, workload)):
        cells = [row.cell(workload, name) for name in names]
        leaders = summary.fastest(run, [row], workload, contestants)
        times: list[str | Seconds] = []
        for column, (name, cell) in enumerate(zip(names, cells, strict=True), 1):
            estimate = drift.estimate(row, workload, name) if cell and cell.timed else None
            times.append(Seconds(estimate) if estimate else time_of(cell))
            if estimate and estimate.uncertainty is not None:
                uncertainties[at, column] = estimate.uncertainty
            if name in leaders:
                table.bold.add((at, column))
            if estimate and name in unsteady:
                table.unsteady.add((at, column))
        table.add_row(row.name, *times)
    _note_uncertainty(table, uncertainties)
    table.notes += [summary.BOLD_NOTE] * bool(table.bold)
    baseline = summary.baseline(run, workload)
    means = [summary.mean_time(run, workload, name) for name in names]
    geometric = [summary.mean_time(run, workload, name, geometric=True) for name in names]
    gains = [summary.speed_up(run, workload, baseline, name) for name in names]
    foot: list[list[str | Seconds]] = [
        ["mean", *map(Seconds, means)],
        ["geometric mean", *map(Seconds, geometric)],
        [f"speed-up over {baseline}", *map(central, gains)],
    ]
    if run.rounds_done > 2:
        foot.append([summary.interval_heading(run), *map(interval, gains)])
    for line in foot:
        table.add_row(*line)
    table.summary_rows = len(foot)
    table.notes += summary.unlike_machines(run)
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
    return table


def _rows_of(run: Run, workload: str) -> list[Row]:
    """List a workload's rows, without the inputs of other workloads."""

    def is_foreign(row: Row) -> bool:
        cells = row.cells.get(workload, {}).values()
        return bool(cells) and all(cell.reason == NOT_ITS_INPUT for cell in cells)

    return [row for row in run.rows if not is_foreign(row)]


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
