"""Log ratios of two contenders' values, and when there are enough of them.

The unit is the round. Turns within one share a process, whose memory layout is a bias of its own.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import log
from statistics import fmean

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from harness.contenders.measures.instructions import COUNTS_TO_REPEAT, INSTRUCTIONS, REPEATS_WITHIN
from harness.contenders.protocol import Role
from harness.runs.cells import PROBLEMS, Cell, Row, segment_medians, timed_cells
from harness.runs.run import EARLY_LEVEL, Run

MIN_ROUNDS_FOR_INTERVAL = 3

Floats = NDArray[np.float64]


def by_round(cell: Cell | None, baseline: Cell | None) -> dict[int, float]:
    """Return the median log ratio within a turn, for each round that both took part in."""
    if not (cell and baseline and cell.timed and baseline.timed):
        return {}
    found = {}
    for sample in cell.samples:
        other = baseline.sample_of(sample.round)
        if other and other.host == sample.host:
            found[sample.round] = median_log_ratio(sample.values, other.values)
    return found


def median_log_ratio(times: Sequence[float], other_times: Sequence[float]) -> float:
    turns = min(len(times), len(other_times))
    ratios = np.divide(segment_medians(times, turns), segment_medians(other_times, turns))
    return float(np.median(np.log(ratios)))


def log_ratios(rows: Sequence[Row], workload: str, name: str, baseline: str) -> Floats:
    """Return an independent log ratio for each block of rounds, in which each input counts once."""
    inputs = [by_round(row.cell(workload, name), row.cell(workload, baseline)) for row in rows]
    timed = [logs for logs in inputs if logs]
    return np.asarray(in_blocks(timed).mean(axis=0)) if timed else np.empty(0)


def in_blocks(inputs: Sequence[Mapping[int, float]]) -> Floats:
    """Average each input's values, which are by round, within blocks of rounds.

    A slow input is timed in fewer rounds than the others. So there are only as many blocks as the
    slowest has rounds, and the other rounds are dealt out among them. The blocks then share no
    process, and each holds every input's noise, so Student's t holds however unequal that is. This
    is the method of batch means. The result has a row for each input and a column for each block.
    """
    slowest = min(inputs, key=len)
    fewest = sorted(slowest)
    others = sorted({number for values in inputs for number in values} - set(fewest))
    blocks = [[number, *others[at :: len(fewest)]] for at, number in enumerate(fewest)]

    def mean_in(block: list[int], values: Mapping[int, float]) -> float:
        # An input lacks a block only after a failure on a cluster.
        return fmean([values[number] for number in block if number in values] or values.values())

    return np.array([[mean_in(block, values) for block in blocks] for values in inputs])


def half_width(logs: Floats, level: float) -> float | None:
    """Return half the width of Student's interval for the mean."""
    if len(logs) < MIN_ROUNDS_FOR_INTERVAL:
        return None
    return float(stdtrit(len(logs) - 1, (1 + level) / 2) * logs.std(ddof=1) / np.sqrt(len(logs)))


def narrow_enough(logs: Floats, precision: float) -> bool:
    width = half_width(logs, EARLY_LEVEL)
    return width is not None and width <= np.log1p(precision)


def counts_repeat(run: Run) -> bool:
    """Tell whether the run counts instructions, and each cell's counts are all but equal.

    Its ratios are then exact, and need neither further rounds nor a test.
    """
    if run.measure != INSTRUCTIONS:
        return False
    cells = [cell for row in run.rows for cell in row.all_cells() if cell.timed]
    fewest = min((sum(len(sample.values) for sample in cell.samples) for cell in cells), default=0)
    varies = any(varying_counts(run, workload) for workload in run.called_workloads)
    return fewest >= COUNTS_TO_REPEAT and not varies


def varying_counts(run: Run, workload: str) -> dict[str, float]:
    """Give the largest spread within a cell, for contenders whose instructions do not repeat."""
    spreads: dict[str, float] = {}
    for name in run.names_in(workload) if run.measure == INSTRUCTIONS else ():
        for cell in timed_cells(run.rows, workload, name):
            counts = [count for sample in cell.samples for count in sample.values]
            spreads[name] = max(spreads.get(name, 0.0), max(counts) / min(counts) - 1)
    return {name: spread for name, spread in spreads.items() if spread > REPEATS_WITHIN}


def can_judge(run: Run) -> bool:
    return run.rounds_done >= MIN_ROUNDS_FOR_INTERVAL or counts_repeat(run)


def slowest(run: Run, workload: str) -> str | None:
    """Choose the default baseline: another revision if any, or else the slowest voter."""

    def rank(name: str) -> tuple[bool, bool, bool, int, float]:
        contender, cells = run.contender(name), timed_cells(run.rows, workload, name)
        standing = bool(cells), bool(contender.baseline_for), contender.role == Role.VOTER
        return *standing, len(cells), sum(log(cell.value) for cell in cells)

    return max(run.names_in(workload), key=rank, default=None)


def is_working(rows: Sequence[Row], workload: str, name: str) -> bool:
    """Tell whether a contender was timed on a workload, and failed on none of its inputs."""
    cells = [cell for row in rows if (cell := row.cell(workload, name))]
    return any(cell.timed for cell in cells) and not any(cell.status in PROBLEMS for cell in cells)


def comparisons(run: Run, workload: str) -> list[tuple[str, str]]:
    """List the pairs of contender and baseline that the run is about.

    Each contender meets its other revision, and all meet the baseline. In a history, each version
    meets the one before it.
    """
    if history := run.settings.history:
        lines = history.lines.values()
        working = (
            [name for name in line if is_working(run.rows, workload, name)] for line in lines
        )
        steps = ((new, old) for line in working for old, new in pairwise(line) if new != old)
        return list(dict.fromkeys(steps))
    older = (version for version in run.older_versions if workload in version.workloads)
    pairs = [(str(version.baseline_for), version.name) for version in older]
    baseline = run.settings.baseline
    if not (baseline or pairs):
        baseline = slowest(run, workload)
    if baseline:
        pairs += [(name, baseline) for name in run.names_in(workload) if name != baseline]
    return list(dict.fromkeys(pairs))
