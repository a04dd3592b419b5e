"""Paired ratios in words, as a table and as a forest plot."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes

from harness.contenders.measures.instructions import INSTRUCTIONS, REPEATS_WITHIN
from harness.contenders.measures.measure import Measure
from harness.contenders.measures.wall import WALL
from harness.report import summary
from harness.report.figures import (
    COLOURS,
    GREY,
    Chart,
    label_of,
    log_ticks,
    name_points,
    new_figure,
    shortened,
)
from harness.report.table import Table, interval, number
from harness.runs.cells import ALL
from harness.runs.run import Run
from harness.stats.ratios import Ratio, ratios_of
from harness.stats.statistics import Estimate

_MAX_NAMED_INPUTS = 8
_MAX_NAMED_ROWS = 60


def in_words(ratio: Estimate, measure: Measure = WALL) -> str:
    if ratio.low is not None and ratio.high is not None and ratio.low <= 1 <= ratio.high:
        reach = ceil(1000 * max(ratio.high - 1, 1 - ratio.low)) / 10
        return f"no difference seen, within ±{reach:g}%"
    slower, factor = ratio.value > 1, max(ratio.value, 1 / ratio.value)
    if measure == INSTRUCTIONS and factor <= 1 + REPEATS_WITHIN:
        return f"equal within {REPEATS_WITHIN:.2%}"
    decimals = 2 if measure == INSTRUCTIONS else 1
    # "Faster" speaks of the speed, which is the inverse, and "lower" of the measure itself.
    change = factor - 1 if measure == WALL else abs(ratio.value - 1)
    size = f"{number(factor)}×" if factor >= 1.5 else f"{change:.{decimals}%}"
    return f"{size} {measure.worse if slower else measure.better}"


def ratio_table(run: Run) -> Table:
    header = ["stage", "contender", "baseline", "result", "ratio", summary.interval_heading(run)]
    table = Table("ratios", "Paired ratios", header, text_columns=4)
    for ratio in ratios_of(run):
        if ratio.input_name is None:
            figures = number(ratio.estimate.value, 4), interval(ratio.estimate, 4)
            names = ratio.workload, ratio.contender, ratio.baseline
            table.rows.append([*names, in_words(ratio.estimate, run.measure), *figures])
    noun = run.legend.input_noun
    table.notes.append(
        f"The contender's {run.measure.noun} over the baseline's. ratios.csv has each {noun}."
    )
    return table


def forest_plot(run: Run) -> Chart | None:
    panels: dict[str, dict[tuple[str, str], list[Ratio]]] = {}
    ratios = ratios_of(run)
    for ratio in ratios:
        panels.setdefault(ratio.workload, {}).setdefault(
            (ratio.contender, ratio.baseline), []
        ).append(ratio)
    if not panels:
        return None
    named = len(run.rows) <= _MAX_NAMED_INPUTS and len(ratios) <= _MAX_NAMED_ROWS
    rows_a_pair = 1.4 + len(run.rows) * named
    heights = [len(pairs) * rows_a_pair + 0.5 for pairs in panels.values()]
    with new_figure(7, 0.5 + 0.19 * sum(heights) + 0.55 * len(panels)) as figure:
        grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
        for axes, (workload, pairs) in zip(grid[:, 0], panels.items(), strict=True):
            baselines = {baseline for _, baseline in pairs}
            against = f", against {label_of(run.contender(min(baselines)))}" * (len(baselines) == 1)
            axes.set_title(
                run.legend.title_of(workload) + against, loc="left", fontsize=10, fontweight="bold"
            )
            labels: dict[float, str] = {}
            for at, ((name, baseline), pair_ratios) in enumerate(pairs.items()):
                title = label_of(run.contender(name)) + f" / {baseline}" * (len(baselines) > 1)
                labels |= _draw_pair(
                    axes, pair_ratios, at * rows_a_pair, title, run.measure, named=named
                )
            axes.set_yticks(list(labels), list(labels.values()), fontsize=8)
            axes.set_ylim(len(pairs) * rows_a_pair - 0.4, -0.9)
            _ratio_axis(axes)
        intervals = f", with {run.level:.0%} intervals" * any(r.estimate.low for r in ratios)
        grid[-1, 0].set_xlabel(f"{run.measure.gain}{intervals}; right is {run.measure.better}")
        noun = run.legend.input_noun
        caption = f"Each dot is one {noun}, and the diamond sums them up. "
        caption += "Italics name the extremes. " * (not named) + "ratios.csv has the figures."
        return Chart.of(figure, "ratios", f"{run.measure.gain.capitalize()} by {noun}", caption)


def _draw_pair(
    axes: Axes, ratios: list[Ratio], top: float, title: str, measure: Measure, *, named: bool
) -> dict[float, str]:
    """Draw the sum with the inputs under it, and return the labels by height."""
    *inputs, overall = ratios
    gains, whole = [ratio.estimate.inverse() for ratio in inputs], overall.estimate.inverse()
    places = top + (1 + np.arange(len(gains))) * named
    dots = axes.scatter([gain.value for gain in gains], places, 12, GREY, alpha=0.6, linewidths=0)
    name_points(dots, [f"{r.input_name}: {in_words(r.estimate, measure)}" for r in inputs])
    if named:
        lows, highs = [g.low or g.value for g in gains], [g.high or g.value for g in gains]
        axes.hlines(places, lows, highs, color=GREY, linewidth=1)
    else:  # There is room to name the two extremes.
        ranked = sorted(zip(gains, inputs, strict=True), key=lambda pair: pair[0].value)
        for (gain, ratio), side, shift in ((ranked[0], "right", -4), (ranked[-1], "left", 4)):
            name, place = shortened(str(ratio.input_name), 10), (gain.value, top)
            axes.annotate(
                name,
                place,
                (shift, 0),
                textcoords="offset points",
                ha=side,
                va="center",
                size=7,
                style="italic",
            )
    ends = [whole.low or whole.value, whole.high or whole.value]
    axes.plot(ends, [top, top], color=COLOURS[0], linewidth=2)
    axes.plot(whole.value, top, "D", color=COLOURS[0], markersize=4)
    beside = axes.get_yaxis_transform()
    result = in_words(overall.estimate, measure)
    axes.text(1.02, top, result, transform=beside, va="center", fontsize=8)
    names = {float(y): str(r.input_name) for y, r in zip(places, inputs, strict=True) if named}
    return {top: f"{title}, {ALL}" if named else title} | names


def _ratio_axis(axes: Axes) -> None:
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xscale("log")
    axes.margins(x=0.1)
    log_ticks(axes.xaxis)
    axes.grid(axis="x", alpha=0.3)
