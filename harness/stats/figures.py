"""A cell's one figure, which is the mean of its processes' values, and the means of those.

Contenders take turns on an input, so they share whatever speed the host has in that round. A time
is therefore given at the host's average speed over the input's rounds, as the others measure it.
For a cell that took part in every round, that narrows the interval and leaves the mean as it is.
A separate input has a trimmed mean instead, as its ratios have.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import log
from statistics import fmean, median

import numpy as np

from harness.contenders.measures import Measure
from harness.runs.cells import Row
from harness.stats.statistics import Estimate, Logarithm, log_terms


def of_cell(row: Row, workload: str, name: str, measure: Measure) -> Estimate | None:
    """Give the figure with its 95% interval, or None if the cell has no value of this measure."""
    logarithm = _logarithm(row, workload, name, measure)
    return logarithm.estimate() if logarithm else None


def mean_of(
    rows: Sequence[Row], workload: str, name: str, measure: Measure, *, geometric: bool = False
) -> Estimate | None:
    """Average these inputs' figures, if all have one. The interval includes the host's drift."""
    logarithms = [each for row in rows if (each := _logarithm(row, workload, name, measure))]
    if not rows or len(logarithms) < len(rows):
        return None
    centres = np.array([each.centre for each in logarithms])
    terms = [log_terms(row.cells[workload][name].by_round(measure)) for row in rows]
    spread = Logarithm.of_inputs(terms, None if geometric else np.exp(centres))
    centre = centres.mean() if geometric else np.log(np.exp(centres).mean())
    return replace(spread, centre=float(centre)).estimate()


def _logarithm(row: Row, workload: str, name: str, measure: Measure) -> Logarithm | None:
    cells = row.cells.get(workload, {})
    others = {other: cell.typical_by_round(measure) for other, cell in cells.items() if cell.timed}
    rounds = {number for values in others.values() for number in values}
    if not others.pop(name, None):
        return None
    values = cells[name].by_round(measure)
    if row.is_separate:
        return Logarithm.of_trimmed([{n: log(value) for n, value in values.items()}])
    # One that sat some rounds out would mistake the drift in its rounds for its level.
    gauges = [each for each in others.values() if each.keys() == rounds]
    if not (measure.is_time and gauges):
        return Logarithm.of_inputs([log_terms(values)])
    levels = [fmean(each.values()) for each in gauges]
    drift = {
        n: median(each[n] / level for each, level in zip(gauges, levels, strict=True))
        for n in rounds
    }
    average = fmean(drift.values())
    return Logarithm.of_inputs([log_terms(values, {n: drift[n] / average for n in rounds})])
