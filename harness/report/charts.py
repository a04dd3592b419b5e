"""A run's charts of speed. In all of them, faster is to the right, or else upwards."""

from itertools import cycle

from matplotlib.axes import Axes

from harness.report import growth, summary
from harness.report.figures import (
    COLOURS,
    GREY,
    add_legend,
    as_chart,
    label_of,
    label_points,
    legend_height,
    log_ticks,
    new_figure,
    new_panels,
    shortened,
)
from harness.report.formats import Chart
from harness.report.league import gains_of, unscored
from harness.report.table import Gain
from harness.runs.run import Run
from harness.stats.league import League
from harness.stats.statistics import Estimate

_MIN_SIZES_TO_CHART = 3
_MAX_SIZES_AS_TICKS = 6


def speed_up_chart(run: Run) -> Chart | None:
    panels = []
    for workload in run.settings.workloads:
        slowest = summary.baseline(run, workload)
        gains = {n: summary.speed_up(run, workload, slowest, n) for n in run.names_in(workload)}
        if timed := {name: gain for name, gain in gains.items() if gain}:
            panels.append((f"{run.legend.title_of(workload)}, against {slowest}", workload, timed))
    if not panels:
        return None
    titles, workloads, all_gains = zip(*panels, strict=True)
    values = [gain.value for gains in all_gains for gain in gains.values()]
    max_rows = max(map(len, all_gains))
    intervals = f" with {run.level:.0%} intervals" if run.has_intervals else ""
    with new_panels(titles, [0.7 + 0.22 * max_rows] * len(titles)) as (figure, places):
        for place, workload, gains in zip(places, workloads, all_gains, strict=True):
            axes = place.subplots()
            _draw_gains(axes, run, workload, gains)
            axes.set(
                xscale="log",
                xlim=(
                    min(values) / 1.5,
                    (2.5 if max(values) > 1 else 1.5)
                    * max(values)
                    * (max(values) / min(values)) ** 0.25,
                ),
            )
            axes.set_ylim(max_rows - 0.3, -0.7)
            axes.grid(axis="x", alpha=0.3)
            _plain_ticks(axes)
            place.supxlabel(f"{run.measure.gain}{intervals}; right is {run.measure.better}", size=9)
        title = run.measure.gain.capitalize()
        caption = " ".join(["The stage breakdown has the figures.", *summary.outside_note(run)])
        return as_chart(figure, "speedup", title, caption)


def _draw_gains(axes: Axes, run: Run, workload: str, gains: dict[str, Estimate]) -> None:
    ranked = sorted(gains, key=lambda name: gains[name].value, reverse=True)
    for at, name in enumerate(ranked):
        gain, colour = gains[name], _colour(run, name)
        low, high = gain.low or gain.value, gain.high or gain.value
        axes.plot([low, high], [at, at], color=colour)
        axes.plot(gain.value, at, _marker(run, name), color=colour)
        label = _gain_in_words(gain, run) + summary.remark_on(run, [workload], name, run.rows)
        axes.annotate(label, (high, at), (7, 0), textcoords="offset points", va="center", size=9)
    labels = [shortened(name) + " (peer)" * (not run.contender(name).exact) for name in ranked]
    axes.set_yticks(range(len(ranked)), labels, fontsize=9)


def league_chart(run: Run, league: League) -> Chart | None:
    """Show the league table: each score, with a small mark for each workload."""
    if not (baseline := league.baseline):
        return None
    gains = gains_of(league)
    dots = {
        workload: {
            name: gain.value
            for name in run.names_in(workload)
            if summary.mean_time(run, workload, name)
            and (gain := summary.speed_up(run, workload, baseline, name))
        }
        for workload in league.jobs
    }
    apart = [name for name in unscored(run, league) if any(name in each for each in dots.values())]
    places = {name: at + 0.5 * (name in apart) for at, name in enumerate([*gains, *apart])}
    with new_figure(5.6, 1.0 + 0.24 * len(places) + legend_height(list(dots))) as figure:
        axes = figure.subplots()
        for (workload, values), colour, marker in zip(
            dots.items(), cycle(COLOURS), cycle("os^vP"), strict=False
        ):
            heights = [places[name] for name in values]
            axes.plot(
                list(values.values()),
                heights,
                marker,
                color=colour,
                markersize=4,
                alpha=0.8,
                label=workload,
            )
        for name, gain in gains.items():
            axes.plot([gain.low or gain.value, gain.high or gain.value], [places[name]] * 2, "k")
        axes.plot(
            [gain.value for gain in gains.values()],
            range(len(gains)),
            "kD",
            markersize=5,
            label="overall",
        )
        keys = [line for line in axes.get_lines() if line.get_marker() != "None"]
        add_legend(figure, keys, [*map(shortened, dots), "overall"])
        if apart:
            axes.axhline(len(gains) - 0.25, color=GREY, linewidth=0.6)
        names = [shortened(n) + summary.remark_on(run, list(dots), n, run.rows) for n in places]
        axes.set_yticks(list(places.values()), names, fontsize=9)
        axes.set(xscale="log", ylim=(max(places.values()) + 0.7, -0.7))
        axes.set_xlabel(
            f"{run.measure.gain} over {shortened(baseline)}; right is {run.measure.better}", size=9
        )
        scores = axes.secondary_yaxis("right")
        scores.set_yticks(
            range(len(gains)), [_gain_in_words(g, run) for g in gains.values()], fontsize=9
        )
        scores.tick_params(length=0)
        axes.grid(alpha=0.25)
        _plain_ticks(axes)
        caption = "A diamond is the overall score, and the other marks are single workloads."
        caption += " Those under the line lack a workload." * bool(apart)
        return as_chart(figure, "league", "League", caption)


def _gain_in_words(gain: Estimate, run: Run) -> str:
    text = Gain(gain).for_readers(run.measure)
    return text if "×" in text else f"{text}×"


def lines_chart(run: Run) -> Chart | None:
    """Show what each speed-up costs in code."""
    if not run.measure.is_speed:
        return None
    workload = run.main_workload
    slowest = summary.baseline(run, workload)
    points = {
        name: (gain.value, costs.lines)
        for name, costs in run.costs.items()
        if costs.lines and (gain := summary.speed_up(run, workload, slowest, name))
    }
    if len({lines for _, lines in points.values()}) < _MIN_SIZES_TO_CHART:
        return None
    gains, sizes = zip(*points.values(), strict=True)
    with new_figure(5, 3.6) as figure:
        axes = figure.subplots()
        for name, point in points.items():
            axes.plot(*point, "o", color=_colour(run, name))
        axes.set(xscale="log", xlim=(min(gains) / 2, max(gains) * 2), ylabel="lines of code")
        axes.set_ylim(0, 1.15 * max(sizes))
        axes.set_xlabel(
            f"speed-up on {run.legend.title_of(workload)}, against {slowest};\nright is faster"
        )
        axes.grid(alpha=0.3)
        _plain_ticks(axes)
        label_points(figure, [(label_of(run, name), point) for name, point in points.items()])
        caption = (
            "The lines are a contender's code with its drivers or its server, without libraries."
        )
        return as_chart(figure, "lines", "Speed against lines of code", caption)


def scaling_chart(run: Run) -> Chart | None:
    if not (all_series := growth.all_series(run)):
        return None
    titles = [series.title(run) for series in all_series]
    names = ([label_of(run, n) for n in run.names_in(s.workload)] for s in all_series)
    with new_panels(titles, [2.2 + legend_height(labels) for labels in names]) as (figure, panels):
        for panel, series in zip(panels, all_series, strict=True):
            axes = panel.subplots()
            _draw_growth(axes, run, series)
            lines = list(axes.get_lines())  # matplotlib would leave out a name such as _fast.
            add_legend(panel, lines, [str(line.get_label()) for line in lines])
        caption = "The slope of a line is its exponent. The tables have the figures."
        return as_chart(figure, "scaling", "Growth with size", caption)


def _draw_growth(axes: Axes, run: Run, series: growth.Series) -> None:
    for name in run.names_in(series.workload):
        if points := series.curve(name):
            style = {"color": _colour(run, name), "label": label_of(run, name)}
            axes.loglog(
                list(points), list(points.values()), f"{_marker(run, name)}-", markersize=4, **style
            )
    axes.set(xlabel=series.unit, ylabel=series.measure.stored_unit.word)
    axes.grid(alpha=0.3)
    _plain_ticks(axes)
    if len(series.rows) <= _MAX_SIZES_AS_TICKS:
        axes.set_xticks(list(series.rows))


def _colour(run: Run, name: str) -> str:
    place = run.contenders.index(run.contender(name))
    return COLOURS[place % len(COLOURS)] if run.contender(name).exact else GREY


def _marker(run: Run, name: str) -> str:
    """Choose a marker. Peers are all grey, so their shapes tell them apart."""
    peers = [contender.name for contender in run.contenders if not contender.exact]
    return "s^vDP"[peers.index(name) % 5] if name in peers else "o"


def _plain_ticks(axes: Axes) -> None:
    axes.tick_params(labelsize=9)
    for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
        if scale == "log":
            log_ticks(axis)
