"""Signs that a contender's median does not tell the whole story."""

from statistics import fmean

from harness.runner.cells import Cell
from harness.runner.request import MIN_TURNS
from harness.runner.store import Run

# The host's own noise puts the mean of our back ends' turns up to about 5% above their median.
_MIN_PAUSE_FACTOR = 1.1


def unsteady_contenders(run: Run, stage: str) -> list[str]:
    """Name those with a process that was still getting faster while it was timed."""
    return [
        name
        for name in run.names_in(stage)
        if any((cell := row.cell(stage, name)) and cell.unsteady for row in run.rows + run.scaling)
    ]


def pausing_contenders(run: Run, stage: str) -> dict[str, float]:
    """Give the mean over the median, for those whose turns have pauses that others' do not."""
    factors = {}
    for name in run.names_in(stage):
        cells = [cell for row in run.rows if (cell := row.cell(stage, name)) and cell.timed]
        if factor := _mean_over_median(cells):
            factors[name] = factor
    # What every contender suffers comes from the host.
    shared = max(1.0, min(factors.values())) if len(factors) > 1 else 1.0
    return {name: factor for name, factor in factors.items() if factor > _MIN_PAUSE_FACTOR * shared}


def _mean_over_median(cells: list[Cell]) -> float | None:
    samples = [s for cell in cells for s in cell.samples if len(s.values) >= MIN_TURNS]
    return fmean(fmean(sample.values) / sample.seconds for sample in samples) if samples else None
