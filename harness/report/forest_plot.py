"""Each input's paired ratio, as a forest plot."""

from textwrap import wrap

import numpy as np
from matplotlib.axes import Axes

from harness.contenders.measures import Measure
from harness.report.figures import (
    COLOURS,
    GREY,
    as_chart,
    label_of,
    log_ticks,
    name_points,
    new_panels,
    shortened,
)
from harness.report.formats import Chart
from harness.report.ratios import in_words
from harness.runs.cells import ALL
from harness.runs.run import Run
from harness.stats.ratios import Ratio, ratios_of

_MAX_NAMED_INPUTS = 8
_MAX_NAMED_ROWS = 60
_HEADING_CHARACTERS = 52  # That fit across a panel.
_ROW_HEIGHT = 0.16  # Inches.

_Pairs = dict[tuple[str, str], list[Ratio]]  # By contender and baseline. The overall ratio is last.


def forest_plot(run: Run) -> Chart | None:
    panels: dict[str, _Pairs] = {}
    ratios = ratios_of(run)
    for ratio in ratios:
        panels.setdefault(ratio.workload, {}).setdefault(
            (ratio.contender, ratio.baseline), []
        ).append(ratio)
    if not panels:
        return None
    named = len(run.rows) <= _MAX_NAMED_INPUTS and len(ratios) <= _MAX_NAMED_ROWS
    headings = [_headings(run, pairs) for pairs in panels.values()]
    rows_of_dots = 1.4 + len(run.rows) * named
    max_rows = max(sum(len(lines) + rows_of_dots for lines in each) for each in headings)
    titles = [_panel_title(run, workload, pairs) for workload, pairs in panels.items()]
    intervals = f", with {run.level:.0%} intervals" * any(r.estimate.low for r in ratios)
    with new_panels(titles, [0.6 + _ROW_HEIGHT * max_rows] * len(titles)) as (figure, places):
        for place, pairs, of_pairs in zip(places, panels.values(), headings, strict=True):
            axes, top, labels = place.subplots(), 0.0, dict[float, str]()
            for pair_ratios, lines in zip(pairs.values(), of_pairs, strict=True):
                _write_heading(axes, lines, top)
                top += len(lines)
                labels |= _draw_pair(axes, pair_ratios, top, run.measure, named=named)
                top += rows_of_dots
            axes.set_yticks(list(labels), list(labels.values()), fontsize=8)
            axes.set_ylim(max_rows - 0.4, -0.7)
            _ratio_axis(axes)
            place.supxlabel(f"{run.measure.gain}{intervals}; right is {run.measure.better}", size=9)
        noun = run.legend.input_noun
        caption = f"Each dot is one {noun}, and the diamond sums them up. "
        caption += "Italics name the extremes. " * (not named) + "ratios.csv has the figures."
        return as_chart(figure, "ratios", f"{run.measure.gain.capitalize()} by {noun}", caption)


def _panel_title(run: Run, workload: str, pairs: _Pairs) -> str:
    baselines = {baseline for _, baseline in pairs}
    against = f", against {label_of(run, min(baselines))}" * (len(baselines) == 1)
    return run.legend.title_of(workload) + against


def _headings(run: Run, pairs: _Pairs) -> list[list[str]]:
    """Give the lines of text that name each pair and its overall result."""
    has_several_baselines = len({baseline for _, baseline in pairs}) > 1
    headings = []
    for (name, baseline), (*_, overall) in pairs.items():
        who = label_of(run, name) + f" / {shortened(baseline)}" * has_several_baselines
        result = in_words(overall.estimate, run.measure)
        headings.append(wrap(f"{who}: {result}", _HEADING_CHARACTERS, break_on_hyphens=False))
    return headings


def _write_heading(axes: Axes, lines: list[str], top: float) -> None:
    axes.axhline(top - 0.65, color=GREY, linewidth=0.4)
    backing = {"color": "white", "pad": 0}  # It hides the grid.
    for at, line in enumerate(lines):
        text = axes.text(0.01, top + at, line, va="center", size=8, bbox=backing)
        text.set(transform=axes.get_yaxis_transform(), in_layout=False)


def _draw_pair(
    axes: Axes, ratios: list[Ratio], top: float, measure: Measure, *, named: bool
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
            name, place = _label_of(ratio, 10), (gain.value, top)
            axes.annotate(
                name,
                place,
                (shift, 0),
                textcoords="offset points",
                ha=side,
                va="center",
                size=8,
                style="italic",
            )
    ends = [whole.low or whole.value, whole.high or whole.value]
    axes.plot(ends, [top, top], color=COLOURS[0], linewidth=2)
    axes.plot(whole.value, top, "D", color=COLOURS[0], markersize=4)
    if not named:
        return {}
    names = (_label_of(ratio, 14) for ratio in inputs)
    return {top: ALL} | dict(zip(places.tolist(), names, strict=True))


def _label_of(ratio: Ratio, length: int) -> str:
    """Shorten an input's name. A test's is told apart by what follows its file."""
    name = str(ratio.input_name)
    return shortened(
        name.rpartition("::")[2].removeprefix("test_") if "::" in name else name, length
    )


def _ratio_axis(axes: Axes) -> None:
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xscale("log")
    axes.margins(x=0.15)
    axes.tick_params(axis="x", labelsize=9)
    log_ticks(axes.xaxis)
    axes.grid(axis="x", alpha=0.3)
