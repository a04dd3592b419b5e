"""A run's charts of speed. In all of them, faster is to the right, or else upwards."""

from matplotlib.axes import Axes

from harness.contenders.measures import WALL
from harness.contenders.protocol import Role
from harness.report import growth, summary
from harness.report.figures import (
    COLOURS,
    GREY,
    Chart,
    label_of,
    label_points,
    log_ticks,
    new_figure,
)
from harness.report.table import number
from harness.runs.run import Run

_MIN_SIZES_TO_CHART = 3
_MAX_SIZES_AS_TICKS = 6


def speed_up_chart(run: Run) -> Chart | None:
    panels = []
    for workload in run.settings.workloads:
        slowest = summary.baseline(run, workload)
        gains = {n: summary.speed_up(run, workload, slowest, n) for n in run.names_in(workload)}
        if timed := {name: gain for name, gain in gains.items() if gain}:
            panels.append((f"{run.legend.title_of(workload)}, against {slowest}", timed))
    if not panels:
        return None
    heights = [len(gains) + 1 for _, gains in panels]
    values = [gain.value for _, gains in panels for gain in gains.values()]
    with new_figure(5.6, 0.6 + 0.24 * sum(heights) + 0.15 * len(panels)) as figure:
        grid = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights)
        for axes, (title, timed) in zip(grid[:, 0], panels, strict=True):
            ranked = sorted(timed.items(), key=lambda item: item[1].value)
            for at, (name, gain) in enumerate(ranked):
                low, high = gain.low or gain.value, gain.high or gain.value
                colour = _colour(run, name)
                axes.plot([low, high], [at, at], color=colour)
                axes.plot(gain.value, at, _marker(run, name), color=colour)
                label = f"{number(gain.value)}×"
                axes.annotate(label, (high, at), (7, 0), textcoords="offset points", va="center")
            names = [label_of(run.contender(name)) for name, _ in ranked]
            axes.set_yticks(range(len(ranked)), names)
            axes.set(xscale="log", xlim=(min(values) / 1.5, max(values) * 4))
            axes.set_ylim(-0.7, len(ranked) - 0.3)
            axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
            axes.grid(axis="x", alpha=0.3)
            _plain_ticks(axes)
        intervals = f" with {run.level:.0%} intervals" if run.rounds_done > 2 else ""
        grid[-1, 0].set_xlabel(f"{run.measure.gain}{intervals}; right is {run.measure.better}")
        title = run.measure.gain.capitalize()
        return Chart.of(figure, "speedup", title, "The stage breakdown has the figures.")


def lines_chart(run: Run) -> Chart | None:
    """Show what each speed-up costs in code."""
    if run.measure != WALL:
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
    with new_figure(5.6, 3.6) as figure:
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
        label_points(
            figure, [(label_of(run.contender(name)), point) for name, point in points.items()]
        )
        caption = (
            "The lines are a contender's code with its drivers or its server, without libraries."
        )
        return Chart.of(figure, "lines", "Speed against lines of code", caption)


def scaling_chart(run: Run) -> Chart | None:
    if not (all_series := growth.all_series(run)):
        return None
    is_scaled, unit = all_series[0].is_scaled, all_series[0].unit
    kinds = (False, True) if is_scaled else (False,)  # Whether a panel shows memory.
    width, height = (8.6, 2.1) if is_scaled else (7, 3.2)
    with new_figure(width, height * len(all_series)) as figure:
        grid = figure.subplots(len(all_series), len(kinds), squeeze=False, sharex=is_scaled)
        for panels, series in zip(grid, all_series, strict=True):
            for axes, memory in zip(panels, kinds, strict=True):
                _draw_growth(axes, run, series, memory=memory)
            lines = list(panels[0].get_lines())  # matplotlib would leave out a name such as _fast.
            panels[-1].legend(
                lines,
                [str(line.get_label()) for line in lines],
                fontsize=8,
                frameon=False,
                loc="center left",
                bbox_to_anchor=(1, 0.5),
            )
        if is_scaled:
            title = f"Growth with the number of {unit}"
            caption = f"A level line of {unit} per second means linear growth."
        else:
            title, caption = "Growth with size", "The slope of a line is its exponent."
        return Chart.of(figure, "scaling", title, f"{caption} The tables have the figures.")


def _draw_growth(axes: Axes, run: Run, series: growth.Series, *, memory: bool) -> None:
    is_rate = series.is_scaled and not memory  # Our workloads are about linear, so rates tell more.
    for name in run.names_in(series.workload):
        if points := growth.curve(series, name, memory=memory):
            heights = [size / value if is_rate else value for size, value in points.items()]
            style = {"color": _colour(run, name), "label": label_of(run.contender(name))}
            axes.loglog(list(points), heights, f"{_marker(run, name)}-", markersize=4, **style)
    axes.set_title(series.title(run), loc="left", fontsize=10, fontweight="bold")
    unit = f"{series.unit} per second" if is_rate else series.measure(run).stored_unit.word
    axes.set_ylabel("MiB added" if memory else unit)
    axes.set_xlabel(series.unit)
    axes.grid(alpha=0.3)
    _plain_ticks(axes)
    if not series.is_scaled and len(series.rows) <= _MAX_SIZES_AS_TICKS:
        axes.set_xticks(list(series.rows))


def _colour(run: Run, name: str) -> str:
    contender = run.contender(name)
    return (
        GREY
        if contender.role == Role.PEER
        else COLOURS[run.contenders.index(contender) % len(COLOURS)]
    )


def _marker(run: Run, name: str) -> str:
    """Choose a marker. Peers are all grey, so their shapes tell them apart."""
    peers = [contender.name for contender in run.contenders if contender.role == Role.PEER]
    return "s^vDP"[peers.index(name) % 5] if name in peers else "o"


def _plain_ticks(axes: Axes) -> None:
    axes.tick_params(labelbottom=True)  # A shared axis may lie several screens below.
    for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
        if scale == "log":
            log_ticks(axis)
