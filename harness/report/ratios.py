"""Paired ratios in words, as a table and as a forest plot."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from harness.report import summary
from harness.report.figures import COLOURS, GREY, label_of, new_figure, saved
from harness.report.table import Table, interval, number
from harness.runner.store import Run
from harness.stats.ratios import ALL, Ratio, ratios_of
from harness.stats.statistics import Estimate
from harness.workloads import title_of

_MAX_NAMED_PACKAGES = 8
_MAX_NAMED_ROWS = 60
_BAND = 1.6  # The height, in rows, of many packages drawn together.


def in_words(ratio: Estimate) -> str:
    if ratio.low is not None and ratio.high is not None and ratio.low <= 1 <= ratio.high:
        reach = ceil(1000 * max(ratio.high - 1, 1 - ratio.low)) / 10
        return f"no difference seen, within ±{reach:g}%"
    slower, factor = ratio.value > 1, max(ratio.value, 1 / ratio.value)
    size = f"{number(factor)}×" if factor >= 1.5 else f"{factor - 1:.1%}"
    return f"{size} {'slower' if slower else 'faster'}"


def ratio_table(run: Run) -> Table:
    header = ["stage", "contender", "baseline", "result", "ratio", summary.interval_heading(run)]
    table = Table("ratios", "Paired ratios", header, text_columns=4)
    for ratio in ratios_of(run):
        if ratio.package is None:
            figures = number(ratio.estimate.value, 4), interval(ratio.estimate, 4)
            names = ratio.stage, ratio.contender, ratio.baseline
            table.rows.append([*names, in_words(ratio.estimate), *figures])
    noun = run.settings.row_noun
    table.notes.append(f"The contender's time over the baseline's. ratios.csv has each {noun}.")
    return table


def forest_plot(run: Run) -> bytes | None:
    panels: dict[str, dict[tuple[str, str], list[Ratio]]] = {}
    ratios = ratios_of(run)
    for ratio in ratios:
        panels.setdefault(ratio.stage, {}).setdefault((ratio.contender, ratio.baseline), []).append(
            ratio
        )
    if not panels:
        return None
    named = len(run.rows) <= _MAX_NAMED_PACKAGES and len(ratios) <= _MAX_NAMED_ROWS
    rows_a_pair = 1.4 + (len(run.rows) if named else _BAND)
    heights = [len(pairs) * rows_a_pair + 0.5 for pairs in panels.values()]
    with new_figure(7, 0.5 + 0.19 * sum(heights) + 0.55 * len(panels)) as figure:
        grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
        for axes, (stage, pairs) in zip(grid[:, 0], panels.items(), strict=True):
            baselines = {baseline for _, baseline in pairs}
            against = f", against {label_of(run.entry(min(baselines)))}" * (len(baselines) == 1)
            axes.set_title(title_of(stage) + against, loc="left", fontsize=10, fontweight="bold")
            labels: dict[float, str] = {}
            for at, ((name, baseline), pair_ratios) in enumerate(pairs.items()):
                title = label_of(run.entry(name)) + f" / {baseline}" * (len(baselines) > 1)
                labels |= _draw_pair(axes, pair_ratios, at * rows_a_pair, title, named=named)
            axes.set_yticks(list(labels), list(labels.values()), fontsize=8)
            axes.set_ylim(len(pairs) * rows_a_pair - 0.4, -0.9)
            _ratio_axis(axes)
        intervals = f", with {run.level:.0%} intervals" * any(r.estimate.low for r in ratios)
        grid[-1, 0].set_xlabel(f"time over the baseline's{intervals}; left is faster")
        return saved(figure, "svg")


def _draw_pair(
    axes: Axes, ratios: list[Ratio], top: float, title: str, *, named: bool
) -> dict[float, str]:
    """Draw the sum with the packages under it, and return the labels by height."""
    *packages, overall = ratios
    count = len(packages)
    places = top + (1 + np.arange(count) if named else np.linspace(0.6, _BAND + 0.4, count))
    for drawn, heights, colour, width, marker, size in (
        (packages, places, GREY, 1 if named else 0.4, "o", 3 if named else 1),
        ([overall], [top], COLOURS[0], 2, "D", 5),
    ):
        values = [ratio.estimate for ratio in drawn]
        lows, highs = [e.low or e.value for e in values], [e.high or e.value for e in values]
        axes.hlines(heights, lows, highs, color=colour, linewidth=width)
        axes.plot([e.value for e in values], heights, marker, color=colour, markersize=size)
    beside = axes.get_yaxis_transform()
    axes.text(1.02, top, in_words(overall.estimate), transform=beside, va="center", fontsize=8)
    names = {float(y): str(r.package) for y, r in zip(places, packages, strict=True) if named}
    return {top: f"{title}, {ALL}" if named else title} | names


def _ratio_axis(axes: Axes) -> None:
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1.0,) if high / low > 100 else (1.0, 2.0, 5.0)
    axes.xaxis.set_major_locator(MaxNLocator(5) if high / low < 5 else LogLocator(subs=steps))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axes.grid(axis="x", alpha=0.3)
