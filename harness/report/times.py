"""The table of times: a row for each input, and a column for each contender."""

from statistics import median

from harness.report import growth, summary
from harness.report.table import (
    NOISY_MARK,
    NOTHING,
    UNIT,
    UNSTEADY_NOTE,
    Seconds,
    Table,
    as_ratio,
    central,
    interval,
    time_of,
)
from harness.runs.cells import NOT_ITS_INPUT, Row
from harness.runs.run import Run
from harness.stats import drift
from harness.stats.steadiness import unsteady_contenders

_NOISY_FACTOR, _MIN_NOISY_UNCERTAINTY = 4, 0.05  # Times the typical uncertainty, and at least this.


def time_table(run: Run, workload: str, *, in_short: bool = False) -> Table:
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
    _note_uncertainty(table, uncertainties, "" if in_short else " timings.csv has each one.")
    table.notes += [summary.BOLD_NOTE] * bool(table.bold and not in_short)
    baseline = summary.baseline(run, workload)
    means = [summary.mean_time(run, workload, name) for name in names]
    geometric = [summary.mean_time(run, workload, name, geometric=True) for name in names]
    gains = [summary.speed_up(run, workload, baseline, name) for name in names]
    foot: list[list[str | Seconds]] = [
        ["mean", *map(Seconds, means)],
        ["geometric mean", *map(Seconds, geometric)],
        [f"speed-up over {baseline}", *map(central, gains)],
    ]
    if in_short:
        foot = [foot[1], ["speed-up", *map(as_ratio, gains)]]
    if run.rounds_done > 2:
        foot.append([summary.interval_heading(run), *map(interval, gains)])
    for series in (each for each in growth.series_of(run, workload) if not each.is_scaled):
        if set(slopes := growth.exponents(series, names)) != {NOTHING}:
            foot.append([", ".join(filter(None, ["exponent", series.label])), *slopes])
            table.notes += {growth.exponent_note(run, series)} - set(table.notes)
    for line in foot:
        table.add_row(*line)
    table.summary_rows = len(foot)
    table.notes += summary.why_ratios_differ(run, workload, geometric=True)
    table.notes += summary.unlike_machines(run)
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
    return table


def one_input_table(run: Run, workload: str) -> Table:
    """Turn the table of times on its side, for a run with a single input."""
    (row,), names = run.rows, run.names_in(workload)
    header = [run.legend.contender_noun, "time", "95% interval", "speed-up"]
    title = f"{run.legend.title_of(workload)}, on {run.legend.input_noun} {row.name}"
    table = Table(workload, title, [*header, summary.interval_heading(run)])
    table.headings = {1: f"time, {UNIT}"}
    baseline = summary.baseline(run, workload)
    leaders = summary.fastest(run, [row], workload, summary.contestants(run, workload))
    unsteady = unsteady_contenders(run, workload)
    for at, name in enumerate(names):
        cell, gain = row.cell(workload, name), summary.speed_up(run, workload, baseline, name)
        if cell and cell.timed:
            time = drift.estimate(row, workload, name)
            times = Seconds(time), Seconds(time, as_interval=True)
            table.add_row(name, *times, as_ratio(gain), interval(gain))
        else:
            table.add_row(name, time_of(cell), *[NOTHING] * 3)
        table.bold |= {(at, 1)} if name in leaders else set()
        table.unsteady |= {(at, 1)} if name in unsteady else set()
    table.notes += summary.why_ratios_differ(run, workload)
    return table


def _rows_of(run: Run, workload: str) -> list[Row]:
    """List a workload's rows, without the inputs of other workloads."""

    def is_foreign(row: Row) -> bool:
        cells = row.cells.get(workload, {}).values()
        return bool(cells) and all(cell.reason == NOT_ITS_INPUT for cell in cells)

    return [row for row in run.rows if not is_foreign(row)]


def _note_uncertainty(
    table: Table, uncertainties: dict[tuple[int, int], float], pointer: str
) -> None:
    """State the typical uncertainty once, and mark only the cells that are well beyond it."""
    if not uncertainties:
        return
    typical = median(uncertainties.values())
    limit = max(_NOISY_FACTOR * typical, _MIN_NOISY_UNCERTAINTY)
    table.noisy = {place for place, share in uncertainties.items() if share > limit}
    marked = f" {NOISY_MARK} marks those beyond ±{limit:.0%}." * bool(table.noisy)
    table.notes.append(
        "With the drift that all contenders share taken out, a cell's 95% interval is typically "
        f"±{typical:.1%}.{marked}{pointer}"
    )
