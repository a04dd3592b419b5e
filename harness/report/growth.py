"""Growth with size: the sizes that `--scaling` makes, or those of a numeric parameter."""

from typing import NamedTuple

from harness.contenders.measures import WALL
from harness.contenders.measures.measure import Measure
from harness.report.table import NOTHING, UNSTEADY_NOTE, Amount, Table, number, time_of
from harness.runs.cells import Cell, Row
from harness.runs.run import Run
from harness.stats import statistics
from harness.stats.statistics import Estimate
from harness.workloads.parameters import Size

_FITTED_FROM_SIZE = 10_000
_SMALLEST_MIB = 1.0  # Less is lost in the allocator's own steps.
_MAX_SERIES = 12  # Of one workload, that get a table and a panel of the chart.


class Series(NamedTuple):
    """The rows of one workload that differ only in size."""

    workload: str
    number: int  # Among those of its workload, from 0.
    label: str  # What else its rows have in common.
    unit: str
    rows: dict[float, Row]  # By size, the smallest first.
    is_scaled: bool  # Whether `--scaling` made it, which times one size after another.

    def measure(self, run: Run) -> Measure:
        return WALL if self.is_scaled else run.measure

    def title(self, run: Run) -> str:
        return ", ".join(filter(None, [run.legend.title_of(self.workload), self.label]))


def series_of(run: Run, workload: str) -> list[Series]:
    if run.scaling and workload in run.called_workloads:
        scaled: dict[float, Row] = {row.size: row for row in run.scaling}
        return [Series(workload, 0, "", run.legend.size_unit, scaled, is_scaled=True)]
    places = run.settings.definitions.get(workload, {}).get("sizes", {})
    groups: dict[tuple[str, str], dict[float, Row]] = {}
    for row in (row for row in run.rows if row.name in places):
        size = Size(*places[row.name])
        groups.setdefault((size.series, size.name), {})[size.value] = row
    curves = [(key, dict(sorted(rows.items()))) for key, rows in groups.items() if len(rows) > 1]
    return [
        Series(workload, at, *key, rows, is_scaled=False)
        for at, (key, rows) in enumerate(curves[:_MAX_SERIES])
    ]


def all_series(run: Run) -> list[Series]:
    return [series for workload in run.called_workloads for series in series_of(run, workload)]


def curve(series: Series, name: str, *, memory: bool) -> dict[float, float]:
    """Return the judged values or the added MiB, by size."""
    cells = _timed_cells(series, name)
    if not memory:
        return {size: cell.value for size, cell in cells.items()}
    sizes = {size: cell.added_mib or 0.0 for size, cell in cells.items()}
    return {size: mib for size, mib in sizes.items() if mib >= _SMALLEST_MIB}


def exponents(series: Series, names: list[str], *, memory: bool = False) -> list[str]:
    slopes = []
    for name in names:
        paired = None if memory else _paired_curve(series, name)
        slopes.append(_exponent(paired or curve(series, name, memory=memory)))
    return [NOTHING if slope is None else f"{slope:z.2f}" for slope in slopes]


def exponent_note(run: Run, series: Series) -> str:
    has_commands = any(run.contender(name).timed_outside for name in run.names_in(series.workload))
    return (
        "An exponent is the slope on logarithmic axes, so 1 is linear growth. It needs three "
        f"sizes, and is fitted from {_FITTED_FROM_SIZE:,} up if it can be."
        + " A command's start-up lowers it."
        * has_commands
    )


def scaling_table(run: Run, series: Series, *, memory: bool) -> Table:
    names = run.names_in(series.workload)
    measure = series.measure(run)
    kind, unit = ("memory", "MiB added") if memory else ("time", measure.stored_unit.word)
    key = f"scaling-{series.workload}-{kind}" + f"-{series.number + 1}" * (series.number > 0)
    title = f"{series.title(run)}: {unit} against {series.unit}"
    table = Table(key, title, [series.unit, *names], summary_rows=1, measure=measure)
    for size, row in series.rows.items():
        cells = [row.cell(series.workload, name) for name in names]
        unsteady = (at for at, cell in enumerate(cells, 1) if cell and cell.unsteady)
        table.unsteady |= {(len(table.rows), column) for column in unsteady if not memory}
        table.add_row(f"{size:.15g}", *(_scaling_cell(cell, memory) for cell in cells))
    slopes = exponents(series, names, memory=memory)
    table.rows.append(["exponent", *slopes])
    if not memory:
        table.notes.append(exponent_note(run, series))
    if not memory and series.is_scaled:
        fitted = [name for name, slope in zip(names, slopes, strict=True) if slope != NOTHING]
        table.notes += _notes_on_drift(run, series, fitted)
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
    return table


def _notes_on_drift(run: Run, series: Series, fitted: list[str]) -> list[str]:
    limit_s = run.settings.schedule.scaling_limit_s if run.settings.schedule else 0.0
    notes = [
        f"One process per cell; the limit is {limit_s:g} s. The sizes are timed one after another, "
        "so the machine's drift shows within a column."
    ]
    unpaired = [name for name in fitted if not _paired_curve(series, name)]
    if unpaired != fitted:
        notes.append(
            "To keep the drift out of the exponents, they come from separate calls that "
            "alternate between each size and the one before. A contender that takes seconds to "
            "run or to load gets only one such pair of calls, so its exponent is still rough."
        )
    if unpaired:
        notes.append(
            f"These exponents are fitted to the cells, drift included: {', '.join(unpaired)}."
        )
    return notes


def _timed_cells(series: Series, name: str) -> dict[float, Cell]:
    cells = {size: row.cell(series.workload, name) for size, row in series.rows.items()}
    return {size: cell for size, cell in cells.items() if cell and cell.timed}


def _paired_curve(series: Series, name: str) -> dict[float, float] | None:
    """Return the times relative to the smallest size's, if every step was timed as a pair."""
    points: dict[float, float] = {}
    relative_time = 1.0
    for size, cell in _timed_cells(series, name).items():
        if (growth := cell.growth if points else 1.0) is None:
            return None
        relative_time *= growth
        points[size] = relative_time
    return points


def _scaling_cell(cell: Cell | None, memory: bool) -> str | Amount:
    if not (cell and cell.timed):
        return time_of(cell)
    return number(cell.added_mib) if memory else Amount(Estimate(cell.value))


def _exponent(points: dict[float, float]) -> float | None:
    large = {size: value for size, value in points.items() if size >= _FITTED_FROM_SIZE}
    fitted = large if len(large) >= 3 else points
    return statistics.exponent(list(fitted), list(fitted.values()))
