"""What must be said of a run that was joined from several."""

from itertools import combinations
from statistics import fmean, geometric_mean

from harness.report.caveats import some_of
from harness.runs.cells import timed_cells
from harness.runs.run import Run
from harness.stats.hidden_work import MIN_GAIN
from harness.stats.pairs import path_between


def notes(run: Run) -> list[str]:
    """Describe the joins of one machine's runs."""
    if len(run.sources) < 2 or not run.is_timed:
        return []
    figures = {
        (each.name, workload): of_sources
        for each in run.contenders
        for workload in run.called_workloads
        if len(of_sources := _figures_by_source(run, workload, each.name)) > 1
    }
    shared = list(dict.fromkeys(name for name, _ in figures))
    lines = [f"This report joins {len(run.sources)} runs."]
    if shared:
        lines[0] += f" Ratios across them go through {some_of(shared)}, and have wider intervals."
    names = [each.name for each in run.contenders]
    if changed := [name for name in names if f"{name} (2)" in names]:
        lines.append(
            f"Changed between the runs, and so numbered in a later one: {some_of(changed)}."
        )
    if unpaired := [each for each in run.called_workloads if _has_unpaired_times(run, each)]:
        lines.append(
            f"Warning: On {some_of(unpaired)}, the runs lack a contender in common, so their times "
            "were not paired. A change of the machine's speed between them is then in the ratios, "
            "and not in the intervals."
        )
    if drifts := {at: drift for at, of in figures.items() if (drift := _drift(of)) > MIN_GAIN}:
        (name, workload), drift = max(drifts.items(), key=lambda item: item[1])
        lines.append(
            f"Warning: On {workload}, the time of {name} differs by {drift - 1:.0%} between the "
            "runs. That is taken for a change of the machine's speed. If the program has changed, "
            "time all anew."
        )
    return lines


def _has_unpaired_times(run: Run, workload: str) -> bool:
    for cells in (row.cells.get(workload, {}) for row in run.rows):
        timed = [name for name, cell in cells.items() if cell.timed]
        if not all(path_between(cells, name, timed[0]) for name in timed):
            return True
    return False


def _figures_by_source(run: Run, workload: str, name: str) -> dict[int, dict[int, float]]:
    """Give a contender's mean of each cell, in each of the joined runs that timed it."""
    cells = timed_cells(run.rows, workload, name)
    found: dict[int, dict[int, float]] = {}
    for number, source in enumerate(run.sources):
        for at, cell in enumerate(cells):
            if values := [v for n, v in cell.by_round(run.measure).items() if n in source.rounds]:
                found.setdefault(number, {})[at] = fmean(values)
    return found


def _drift(figures: dict[int, dict[int, float]]) -> float:
    ratios = [
        geometric_mean([one[at] / other[at] for at in one.keys() & other.keys()] or [1.0])
        for one, other in combinations(figures.values(), 2)
    ]
    return max(max(ratio, 1 / ratio) for ratio in ratios)
