"""Tables of what lies beside the steady state: start-up costs, and growth with size."""

from math import ceil

from harness.report import summary
from harness.report.packages import time_of
from harness.report.table import NOTHING, UNIT, UNSTEADY_NOTE, Seconds, Table, number
from harness.runner.cells import Cell
from harness.runner.store import Run
from harness.stats import statistics
from harness.stats.statistics import Estimate
from harness.workloads import title_of

_UNCOMPILED = "numpy"
_FITTED_FROM_BEATS = 10_000
_SMALLEST_MIB = 1.0  # Less is lost in the allocator's own steps.


def cost_table(run: Run) -> Table:
    header = [
        summary.contender_noun(run),
        "start-up s",
        "first call s",
        "cold first call s",
        "peak MiB",
        "lines",
    ]
    table = Table("costs", "Costs beside the steady state", [*header, "pays off", "cold"])
    for name, costs in run.costs.items():
        seconds = costs.import_s, costs.first_call_s, costs.cold_first_call_s
        times = (Seconds(None if s is None else Estimate(s)) for s in seconds)
        sizes = number(costs.peak_mib), str(costs.lines or NOTHING)
        table.add_row(name, *times, *sizes, *(_pays_off(run, name, s) for s in seconds[1:]))
    calls = "start-up", "first call", "first call with compiling"
    headings = [*(f"{call}, {UNIT}" for call in calls), "peak MiB", "lines of code"]
    headings += [f"packages to overtake {_UNCOMPILED}", "the same, with compiling"]
    table.headings = dict(enumerate(headings, 1))
    noun = run.settings.row_noun
    table.notes.append(f"Measured once, on {noun} {run.rows[0].name}, in a new process.")
    if any(run.entry(name).command for name in run.costs):
        table.notes.append(
            "A server's start-up lasts until its first input is loaded. A command's is the time of "
            "a call on a tiny input, and is part of every call."
        )
    if run.settings.workloads:
        return table.without_empty_columns()
    if _UNCOMPILED in run.costs:
        table.notes.append(
            f"A back end overtakes {_UNCOMPILED} once its speed has made up for its start-up and "
            "first call."
        )
    if "numba" in run.costs and run.costs["numba"].cold_first_call_s is None:
        table.notes.append(
            "A quick run does not measure compiling, which needs an empty JIT cache."
        )
    return table


def scaling_stages(run: Run) -> list[str]:
    return run.settings.called_stages if run.scaling else []


def _timed_cells(run: Run, stage: str, name: str) -> dict[int, Cell]:
    return {
        row.beats: cell for row in run.scaling if (cell := row.cell(stage, name)) and cell.timed
    }


def curve(run: Run, stage: str, name: str, *, memory: bool) -> dict[int, float]:
    """Return the seconds or the added MiB, by number of beats."""
    cells = _timed_cells(run, stage, name)
    if not memory:
        return {beats: cell.seconds for beats, cell in cells.items()}
    sizes = {beats: cell.added_mib or 0.0 for beats, cell in cells.items()}
    return {beats: mib for beats, mib in sizes.items() if mib >= _SMALLEST_MIB}


def scaling_table(run: Run, stage: str, *, memory: bool) -> Table:
    names = run.names_in(stage)
    key, unit = ("memory", "MiB added") if memory else ("time", "seconds")
    title = f"{title_of(stage)}: {unit} against beats"
    table = Table(f"scaling-{stage}-{key}", title, ["beats", *names], summary_rows=1)
    for row in run.scaling:
        cells = [row.cell(stage, name) for name in names]
        unsteady = (at for at, cell in enumerate(cells, 1) if cell and cell.unsteady)
        table.unsteady |= {(len(table.rows), column) for column in unsteady if not memory}
        table.add_row(str(row.beats), *(_scaling_cell(cell, memory) for cell in cells))
    paired = {} if memory else {name: _paired_curve(run, stage, name) for name in names}
    slopes = {n: _exponent(paired.get(n) or curve(run, stage, n, memory=memory)) for n in names}
    table.rows.append(
        ["exponent", *(NOTHING if s is None else f"{s:.2f}" for s in slopes.values())]
    )
    if not memory:
        table.notes.append(
            f"One process per cell; the limit is {run.settings.scaling_limit_s:g} s. The sizes are "
            "timed one after another, so the machine's drift shows within a column. An exponent "
            f"needs three sizes, and is fitted from {_FITTED_FROM_BEATS:,} beats up if it can be."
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


def _paired_curve(run: Run, stage: str, name: str) -> dict[int, float] | None:
    """Return the times relative to the smallest size's, if every step was timed as a pair."""
    points: dict[int, float] = {}
    relative_time = 1.0
    for beats, cell in _timed_cells(run, stage, name).items():
        if (growth := cell.growth if points else 1.0) is None:
            return None
        relative_time *= growth
        points[beats] = relative_time
    return points


def _scaling_cell(cell: Cell | None, memory: bool) -> str | Seconds:
    if not (cell and cell.timed):
        return time_of(cell)
    return number(cell.added_mib) if memory else Seconds(Estimate(cell.seconds))


def _exponent(points: dict[int, float]) -> float | None:
    large = {beats: value for beats, value in points.items() if beats >= _FITTED_FROM_BEATS}
    fitted = large if len(large) >= 3 else points
    return statistics.exponent(list(fitted), list(fitted.values()))


def _pays_off(run: Run, name: str, first_call_s: float | None) -> str:
    if first_call_s is None or name == _UNCOMPILED or _UNCOMPILED not in run.costs:
        return NOTHING
    saving = 0.0
    for stage in run.settings.called_stages:
        mean, other = (summary.mean_time(run, stage, who) for who in (name, _UNCOMPILED))
        if not (mean and other):
            return NOTHING
        saving += other.value - mean.value
    plain = run.costs[_UNCOMPILED]
    # A command's start-up is in each of its calls already.
    startup_s = 0.0 if run.entry(name).timed_outside else run.costs[name].import_s or 0.0
    behind = startup_s + first_call_s - (plain.import_s or 0.0) - plain.first_call_s
    return str(1 + max(0, ceil(behind / saving))) if saving > 0 else "never"
