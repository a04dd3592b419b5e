"""Log ratios of two contenders' times, and when there are enough of them.

The unit is the round. Turns within one share a process, whose memory layout is a bias of its own.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

import numpy as np
from scipy.special import stdtrit

from harness.contenders.protocol import Entry, Role
from harness.runner.cells import PROBLEMS, Cell, Row
from harness.runner.request import Settings
from impls.interface import Floats

LEVEL = 0.95
# Rounds stop when the spread happens to look small. A wider interval then keeps the coverage.
EARLY_LEVEL = 0.99
MIN_ROUNDS_FOR_INTERVAL = 3


def by_round(cell: Cell | None, baseline: Cell | None) -> dict[int, float]:
    """Return the median log ratio within a turn, for each round that both took part in."""
    if not (cell and baseline and cell.timed and baseline.timed):
        return {}
    found = {}
    for sample in cell.samples:
        other = baseline.sample_of(sample.round)
        if other and other.host == sample.host:
            turns = min(len(sample.values), len(other.values))
            ratios = np.divide(sample.segment_medians(turns), other.segment_medians(turns))
            found[sample.round] = float(np.median(np.log(ratios)))
    return found


def log_ratios(rows: Sequence[Row], stage: str, name: str, baseline: str) -> Floats:
    """Return a log ratio per round. In their mean, each package counts once."""
    packages = [by_round(row.cell(stage, name), row.cell(stage, baseline)) for row in rows]
    means = [(logs, fmean(logs.values())) for logs in packages if logs]
    if not means:
        return np.empty(0)
    shifts: dict[int, list[float]] = {}
    for logs, mean in means:
        for number, value in logs.items():
            shifts.setdefault(number, []).append(value - mean)
    drift = np.array([fmean(values) for values in shifts.values()])
    return np.asarray(fmean(mean for _, mean in means) + drift - drift.mean())


def half_width(logs: Floats, level: float) -> float | None:
    """Return half the width of Student's interval for the mean."""
    if len(logs) < MIN_ROUNDS_FOR_INTERVAL:
        return None
    return float(stdtrit(len(logs) - 1, (1 + level) / 2) * logs.std(ddof=1) / np.sqrt(len(logs)))


def narrow_enough(logs: Floats, precision: float) -> bool:
    width = half_width(logs, EARLY_LEVEL)
    return width is not None and width <= np.log1p(precision)


def slowest(rows: Sequence[Row], entries: Sequence[Entry], stage: str) -> str | None:
    """Choose the default baseline: another revision if any, or else our slowest back end."""

    def rank(entry: Entry) -> tuple[bool, bool, bool, int, float]:
        cells = [cell for row in rows if (cell := row.cell(stage, entry.name)) and cell.timed]
        standing = bool(cells), bool(entry.baseline_for), entry.role == Role.BUILT_IN
        return *standing, len(cells), sum(cell.seconds for cell in cells)

    best = max((entry for entry in entries if stage in entry.stages), key=rank, default=None)
    return best.name if best else None


def is_working(rows: Sequence[Row], stage: str, name: str) -> bool:
    """Tell whether a contender was timed on a stage, and failed on none of its inputs."""
    cells = [cell for row in rows if (cell := row.cell(stage, name))]
    return any(cell.timed for cell in cells) and not any(cell.status in PROBLEMS for cell in cells)


def comparisons(
    rows: Sequence[Row], entries: Sequence[Entry], stage: str, settings: Settings
) -> list[tuple[str, str]]:
    """List the pairs of contender and baseline that the run is about.

    Each contender meets its other revision, and all meet the baseline. In a history, each version
    meets the one before it.
    """
    if settings.commits:
        lines = settings.version_lines.values()
        working = ([name for name in line if is_working(rows, stage, name)] for line in lines)
        steps = ((new, old) for line in working for old, new in pairwise(line) if new != old)
        return list(dict.fromkeys(steps))
    baseline = settings.baseline
    present = [entry for entry in entries if stage in entry.stages]
    pairs = [(entry.baseline_for, entry.name) for entry in present if entry.baseline_for]
    if baseline := baseline or (None if pairs else slowest(rows, entries, stage)):
        pairs += [(entry.name, baseline) for entry in present if entry.name != baseline]
    return list(dict.fromkeys(pairs))
