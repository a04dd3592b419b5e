"""Signs that a contender's median does not tell the whole story."""

from collections.abc import Iterable, Sequence
from math import log
from statistics import fmean

from harness.runs.cells import Cell, Row, timed_cells
from harness.runs.run import Run
from harness.runs.settings import MIN_TURNS
from harness.stats import drift

# The host's own noise puts the mean of a steady contender's turns up to about 5% above their
# median.
_MIN_PAUSE_FACTOR = 1.1
# One input's time is too noisy to judge by. The least slowdown that raises an alarm, 20%, still
# shows in a mean over three, even if only the first of them has it.
_FEWEST_INPUTS = 3
NEW_BEST = 1.05  # The fastest of many batches varies by about 5% on a shared host.


def unsteady_contenders(rows: Sequence[Row], workload: str, names: Iterable[str]) -> list[str]:
    """Name those whose times may be too long, because a process was still getting faster."""
    return [name for name in names if _is_unsteady(rows, workload, name)]


def _is_unsteady(rows: Sequence[Row], workload: str, name: str) -> bool:
    """Judge the processes that seemed to speed up against the contender's steady ones.

    A sudden change in the host's speed can raise a false alarm. A process is cleared if most of the
    others were steady, and it was as fast as they were, within what the warm-up counts as no gain.
    """
    excesses = []
    for row in rows:
        if (cell := row.cell(workload, name)) and cell.timed and cell.unsteady:
            logs = drift.adjusted_logs(row, workload, name)
            suspect = [logs.pop(sample.round) for sample in cell.samples if sample.unsteady]
            if len(logs) <= len(suspect):
                return True
            excesses.append(max(suspect) - fmean(logs.values()))
    # A process that speeds up is slow on its first inputs, which the later ones must not hide.
    counts = range(min(_FEWEST_INPUTS, len(excesses)), len(excesses) + 1)
    return bool(excesses) and any(fmean(excesses[:count]) > log(NEW_BEST) for count in counts)


def pausing_contenders(run: Run, workload: str) -> dict[str, float]:
    """Give the mean over the median, for those whose turns have pauses that others' do not."""
    factors = {}
    for name in run.names_in(workload):
        if factor := _mean_over_median(timed_cells(run.rows, workload, name)):
            factors[name] = factor
    # What every contender suffers comes from the host.
    shared = max(1.0, min(factors.values())) if len(factors) > 1 else 1.0
    return {name: factor for name, factor in factors.items() if factor > _MIN_PAUSE_FACTOR * shared}


def _mean_over_median(cells: list[Cell]) -> float | None:
    samples = [s for cell in cells for s in cell.samples if len(s.values) >= MIN_TURNS]
    return fmean(fmean(sample.values) / sample.seconds for sample in samples) if samples else None
