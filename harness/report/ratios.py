"""Paired ratios in words and as a table."""

from math import ceil

from harness.contenders.measures import WALL, Measure
from harness.report import summary
from harness.report.table import Table, interval, number
from harness.runs.run import Run
from harness.stats.ratios import ratios_of
from harness.stats.statistics import Estimate


def in_words(ratio: Estimate, measure: Measure = WALL) -> str:
    if ratio.low is not None and ratio.high is not None and ratio.low <= 1 <= ratio.high:
        reach = ceil(1000 * max(ratio.high - 1, 1 - ratio.low)) / 10
        return f"no difference seen, within ±{reach:g}%"
    slower, factor = ratio.value > 1, max(ratio.value, 1 / ratio.value)
    if measure.repeats_within and factor <= 1 + measure.repeats_within:
        return f"equal within {measure.repeats_within:.2%}"
    decimals = 2 if measure.repeats_within else 1
    # "Faster" speaks of the speed, which is the inverse, and "lower" of the measure itself.
    change = factor - 1 if measure.is_speed else abs(ratio.value - 1)
    size = f"{number(factor)}×" if factor >= 1.5 else f"{change:.{decimals}%}"
    return f"{size} {measure.worse if slower else measure.better}"


def ratio_table(run: Run) -> Table:
    header = ["stage", "contender", "baseline", "result", "ratio", summary.interval_heading(run)]
    table = Table("ratios", "Paired ratios", header, text_columns=4)
    for ratio in ratios_of(run, only_overall=True):
        figures = number(ratio.estimate.value, 4), interval(ratio.estimate, 4)
        names = ratio.workload, ratio.contender, ratio.baseline
        table.rows.append([*names, in_words(ratio.estimate, run.measure), *figures])
    noun = run.legend.input_noun
    table.notes.append(
        f"The contender's {run.measure.noun} over the baseline's. ratios.csv has each {noun}."
    )
    return table
