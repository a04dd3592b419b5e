"""Growth with size: the sizes that `--scaling` makes, or those of a numeric parameter."""

from typing import NamedTuple

from harness.contenders.measures import WALL, Measure
from harness.report import summary
from harness.report.table import NOTHING, Table, number
from harness.runs.cells import Row
from harness.runs.run import Run
from harness.stats import figures, statistics
from harness.workloads.parameters import Size

_FITTED_FROM_SIZE = 10_000  # Below that, fixed costs bend our workloads' curves.
_MAX_SERIES = 12  # Of one workload, that get a table and a panel of the chart.


class Series(NamedTuple):
    """The rows of one workload that differ only in size."""

    workload: str
    number: int  # Among those of its workload, from 0.
    label: str  # What else its rows have in common.
    unit: str
    rows: dict[float, Row]  # By size, the smallest first.
    measure: Measure

    def title(self, run: Run) -> str:
        return ", ".join(filter(None, [run.legend.title_of(self.workload), self.label]))

    def curve(self, name: str) -> dict[float, float]:
        """Give a contender's figures by size."""
        found = {
            size: figures.of_cell(row, self.workload, name, self.measure)
            for size, row in self.rows.items()
        }
        return {size: figure.value for size, figure in found.items() if figure}


def series_of(run: Run, workload: str) -> list[Series]:
    if run.scaling and workload in run.called_workloads:
        # Up to release 0.4.0, only the times of these inputs were taken.
        is_taken = any(cell.by_round(run.measure) for cell in run.scaling[0].all_cells())
        scaled: dict[float, Row] = {row.size: row for row in run.scaling}
        return [
            Series(workload, 0, "", run.legend.size_unit, scaled, run.measure if is_taken else WALL)
        ]
    places = run.settings.definitions.get(workload, {}).get("sizes", {})
    groups: dict[tuple[str, str], dict[float, Row]] = {}
    for row in (row for row in run.rows if row.name in places):
        size = Size(*places[row.name])
        groups.setdefault((size.series, size.name), {})[size.value] = row
    curves = [(key, dict(sorted(rows.items()))) for key, rows in groups.items() if len(rows) > 1]
    return [
        Series(workload, at, *key, rows, run.measure)
        for at, (key, rows) in enumerate(curves[:_MAX_SERIES])
    ]


def all_series(run: Run) -> list[Series]:
    return [series for workload in run.called_workloads for series in series_of(run, workload)]


def exponents(series: Series, names: list[str]) -> list[str]:
    slopes = (_exponent(series.curve(name)) for name in names)
    return [NOTHING if slope is None else f"{slope:z.2f}" for slope in slopes]


def exponent_note(run: Run, series: Series) -> str:
    note = (
        "An exponent is the slope on logarithmic axes, so 1 is linear growth. It needs three "
        f"sizes, and is fitted from {_FITTED_FROM_SIZE:,} up if it can be."
    )
    has_commands = any(run.contender(name).is_command for name in run.names_in(series.workload))
    return f"{note} A command's start-up lowers it." if has_commands else note


def scaling_table(run: Run, series: Series) -> Table:
    names, measure = run.names_in(series.workload), series.measure
    key = f"scaling-{series.workload}-time" + (f"-{series.number + 1}" if series.number else "")
    title = f"{series.title(run)}: {measure.stored_unit.word} against {series.unit}"
    table = Table(key, title, [series.unit, *names], summary_rows=1, measure=measure)
    for size, row in series.rows.items():
        shown = (summary.figure_of(run, row, series.workload, name, measure) for name in names)
        table.add_row(f"{size:.15g}", *shown)
    table.rows.append(["exponent", *exponents(series, names)])
    table.notes.append(exponent_note(run, series))
    if run.scaling and run.settings.schedule:
        table.notes.append(f"The limit for a call is {run.settings.schedule.limit_s:g} s.")
    return table


def scaled_memory_table(run: Run, workload: str) -> Table:
    """Give the peaks of the scaled inputs. Older runs have what the first call added instead."""
    names, unit = run.names_in(workload), run.legend.size_unit
    is_older = any(cell.added_mib is not None for row in run.scaling for cell in row.all_cells())
    title = (
        f"{run.legend.title_of(workload)}: {'MiB added' if is_older else 'peak MiB'} against {unit}"
    )
    table = Table(f"scaling-{workload}-memory", title, [unit, *names])
    for row in run.scaling:
        if is_older:
            mibs = [
                cell.added_mib if (cell := row.cell(workload, name)) else None for name in names
            ]
        else:
            mibs = [summary.peak_mib([row], [workload], name) for name in names]
        table.rows.append([str(row.size), *map(number, mibs)])
    return table


def _exponent(points: dict[float, float]) -> float | None:
    large = {size: value for size, value in points.items() if size >= _FITTED_FROM_SIZE}
    fitted = large if len(large) >= 3 else points
    return statistics.exponent(list(fitted), list(fitted.values()))
