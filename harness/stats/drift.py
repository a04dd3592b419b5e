"""A cell's time with the host's drift taken out.

Contenders take turns on an input, so they share whatever speed the host has in that round. The
model is log time = contender + round + error, for each input. A cell's estimate is its time at
the host's average speed over those rounds.
"""

from collections.abc import Sequence
from math import log
from statistics import fmean, median

import numpy as np

from harness.contenders.measures import MEASURES
from harness.runs.cells import Row
from harness.runs.run import LEVEL
from harness.stats.pairs import half_width, in_blocks
from harness.stats.statistics import Estimate, around


def estimate(row: Row, workload: str, name: str) -> Estimate:
    """Estimate a timed contender's seconds, with a 95% interval from three rounds on."""
    adjusted = np.array(list(_separated(row, workload, name)[0].values()))
    return around(float(adjusted.mean()), half_width(adjusted, LEVEL))


def mean_estimate(rows: Sequence[Row], workload: str, name: str, *, geometric: bool) -> Estimate:
    """Average these inputs' estimates. The interval is that mean's own, and includes the drift."""
    adjusted, drifts = zip(*(_separated(row, workload, name) for row in rows), strict=True)
    seconds = np.exp([fmean(logs.values()) for logs in adjusted])
    centre = np.log(seconds).mean() if geometric else np.log(seconds.mean())
    own_parts, hosts_parts = np.split(in_blocks([*adjusted, *drifts]), 2)
    weights = None if geometric else seconds  # By the delta method.
    by_block = np.average(own_parts + hosts_parts, axis=0, weights=weights)
    return around(float(centre), half_width(by_block, LEVEL))


def _separated(row: Row, workload: str, name: str) -> tuple[dict[int, float], dict[int, float]]:
    """Give the logarithm of a contender's seconds without the drift, and the drift, by round."""
    logs = {
        contender: {sample.round: log(sample.value) for sample in cell.samples}
        for contender, cell in row.cells[workload].items()
        if cell.timed
    }
    rounds = {number for by_round in logs.values() for number in by_round}
    # A contender's own error must not pass for drift, so only the others measure it. One that sat
    # some rounds out would mistake the drift in its own rounds for its level.
    ours = logs.pop(name)
    if not MEASURES[row.cells[workload][name].samples[0].judged].is_time:
        return ours, dict.fromkeys(ours, 0.0)
    others = [(each, fmean(each.values())) for each in logs.values() if each.keys() == rounds]
    drift = {n: median([each[n] - level for each, level in others] or [0.0]) for n in rounds}
    return {number: value - drift[number] for number, value in ours.items()}, drift
