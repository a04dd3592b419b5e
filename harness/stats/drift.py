"""A cell's time with the host's drift taken out.

Contenders take turns on an input, so they share whatever speed the host has in that round. The
model is log time = contender + round + error, for each input. A cell's estimate is its time at
the host's average speed over those rounds.
"""

from math import log
from statistics import fmean, median

import numpy as np

from harness.runs.cells import Row
from harness.runs.run import LEVEL
from harness.stats.pairs import half_width
from harness.stats.statistics import Estimate, around


def estimate(row: Row, workload: str, name: str) -> Estimate:
    """Estimate a timed contender's seconds, with a 95% interval from three rounds on."""
    adjusted = np.array(list(adjusted_logs(row, workload, name).values()))
    return around(float(adjusted.mean()), half_width(adjusted, LEVEL))


def adjusted_logs(row: Row, workload: str, name: str) -> dict[int, float]:
    """Give the logarithm of a timed contender's seconds in each round, without the drift."""
    logs = {
        contender: {sample.round: log(sample.seconds) for sample in cell.samples}
        for contender, cell in row.cells[workload].items()
        if cell.timed
    }
    # A contender's own error must not pass for drift, so only the others measure it.
    ours = logs.pop(name)
    changes: dict[int, list[float]] = {}
    for by_round in logs.values():
        level = fmean(by_round.values())
        for number, value in by_round.items():
            changes.setdefault(number, []).append(value - level)
    drift = {number: median(changes.get(number, [0.0])) for number in {*ours, *changes}}
    average = fmean(drift.values())
    return {number: value - drift[number] + average for number, value in ours.items()}
