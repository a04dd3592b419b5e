"""Tables of what lies beside the steady state: start-up costs, and growth with size."""

from harness.report.table import NOTHING, UNIT, UNSTEADY_NOTE, Seconds, Table, number
from harness.report.times import time_of
from harness.runs.cells import Cell
from harness.runs.run import Run
from harness.stats import statistics
from harness.stats.statistics import Estimate

_FITTED_FROM_SIZE = 10_000
_SMALLEST_MIB = 1.0  # Less is lost in the allocator's own steps.


def cost_table(run: Run) -> Table:
    header = [
        run.legend.contender_noun,
        "start-up s",
        "first call s",
        "cold first call s",
        "peak MiB",
        "lines",
    ]
    table = Table("costs", "Costs beside the steady state", header)
    for name, costs in run.costs.items():
        seconds = costs.import_s, costs.first_call_s, costs.cold_first_call_s
        times = (Seconds(None if s is None else Estimate(s)) for s in seconds)
        sizes = number(costs.peak_mib), str(costs.lines or NOTHING)
        table.add_row(name, *times, *sizes)
    calls = "start-up", "first call", "first call with compiling"
    headings = [*(f"{call}, {UNIT}" for call in calls), "peak MiB", "lines of code"]
    table.headings = dict(enumerate(headings, 1))
    noun = run.legend.input_noun
    table.notes.append(f"Measured once, on {noun} {run.rows[0].name}, in a new process.")
    if any(run.contender(name).command for name in run.costs):
        table.notes.append(
            "A server's start-up lasts until its first input is loaded. A command's is the time of "
            "a call on a tiny input, and is part of every call."
        )
    if unknown := [
        n for n, costs in run.costs.items() if run.contender(n).command and not costs.lines
    ]:
        table.notes.append(
            f"To count the lines of {', '.join(unknown)}, list the files in `sources`."
        )
    return table


def scaling_workloads(run: Run) -> list[str]:
    return run.called_workloads if run.scaling else []


def _timed_cells(run: Run, workload: str, name: str) -> dict[int, Cell]:
    return {
        row.size: cell for row in run.scaling if (cell := row.cell(workload, name)) and cell.timed
    }


def curve(run: Run, workload: str, name: str, *, memory: bool) -> dict[int, float]:
    """Return the seconds or the added MiB, by size."""
    cells = _timed_cells(run, workload, name)
    if not memory:
        return {size: cell.seconds for size, cell in cells.items()}
    sizes = {size: cell.added_mib or 0.0 for size, cell in cells.items()}
    return {size: mib for size, mib in sizes.items() if mib >= _SMALLEST_MIB}


def scaling_table(run: Run, workload: str, *, memory: bool) -> Table:
    names = run.names_in(workload)
    key, unit = ("memory", "MiB added") if memory else ("time", "seconds")
    title = f"{run.legend.title_of(workload)}: {unit} against {run.legend.size_unit}"
    table = Table(
        f"scaling-{workload}-{key}", title, [run.legend.size_unit, *names], summary_rows=1
    )
    for row in run.scaling:
        cells = [row.cell(workload, name) for name in names]
        unsteady = (at for at, cell in enumerate(cells, 1) if cell and cell.unsteady)
        table.unsteady |= {(len(table.rows), column) for column in unsteady if not memory}
        table.add_row(str(row.size), *(_scaling_cell(cell, memory) for cell in cells))
    paired = {} if memory else {name: _paired_curve(run, workload, name) for name in names}
    slopes = {n: _exponent(paired.get(n) or curve(run, workload, n, memory=memory)) for n in names}
    table.rows.append(
        ["exponent", *(NOTHING if s is None else f"{s:.2f}" for s in slopes.values())]
    )
    if not memory and (schedule := run.settings.schedule):
        table.notes.append(
            f"One process per cell; the limit is {schedule.scaling_limit_s:g} s. The sizes are "
            "timed one after another, so the machine's drift shows within a column. An exponent "
            f"needs three sizes, and is fitted from {_FITTED_FROM_SIZE:,} "
            f"{run.legend.size_unit} up if it can be."
        )
        fitted = [name for name in names if slopes[name] is not None]
        if any(paired[name] for name in fitted):
            table.notes.append(
                "To keep the drift out of the exponents, they come from separate calls that "
                "alternate between each size and the one before. A contender that takes seconds to "
                "run or to load gets only one such pair of calls, so its exponent is still rough."
            )
        if unpaired := [name for name in fitted if not paired[name]]:
            table.notes.append(
                f"These exponents are fitted to the cells, drift included: {', '.join(unpaired)}."
            )
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
    return table


def _paired_curve(run: Run, workload: str, name: str) -> dict[int, float] | None:
    """Return the times relative to the smallest size's, if every step was timed as a pair."""
    points: dict[int, float] = {}
    relative_time = 1.0
    for size, cell in _timed_cells(run, workload, name).items():
        if (growth := cell.growth if points else 1.0) is None:
            return None
        relative_time *= growth
        points[size] = relative_time
    return points


def _scaling_cell(cell: Cell | None, memory: bool) -> str | Seconds:
    if not (cell and cell.timed):
        return time_of(cell)
    return number(cell.added_mib) if memory else Seconds(Estimate(cell.seconds))


def _exponent(points: dict[int, float]) -> float | None:
    large = {size: value for size, value in points.items() if size >= _FITTED_FROM_SIZE}
    fitted = large if len(large) >= 3 else points
    return statistics.exponent(list(fitted), list(fitted.values()))
