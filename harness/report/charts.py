"""A run's charts, as SVG."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from harness.contenders.protocol import Role
from harness.report import costs, summary
from harness.report.figures import COLOURS, GREY, label_of, new_figure, saved
from harness.report.table import number
from harness.runner.store import Run
from harness.workloads import title_of


def speed_up_chart(run: Run) -> bytes | None:
    panels = []
    for stage in run.settings.stages:
        slowest = summary.baseline(run, stage)
        gains = {n: summary.speed_up(run, stage, slowest, n) for n in run.names_in(stage)}
        if timed := {name: gain for name, gain in gains.items() if gain}:
            panels.append((f"{title_of(stage)}, against {slowest}", timed))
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
            names = [label_of(run.entry(name)) for name, _ in ranked]
            axes.set_yticks(range(len(ranked)), names)
            axes.set(xscale="log", xlim=(min(values) / 1.5, max(values) * 4))
            axes.set_ylim(-0.7, len(ranked) - 0.3)
            axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
            axes.grid(axis="x", alpha=0.3)
            _plain_ticks(axes)
        intervals = f" with {run.level:.0%} intervals" if run.rounds_done > 2 else ""
        grid[-1, 0].set_xlabel(f"speed-up{intervals}")
        return saved(figure, "svg")


def scaling_chart(run: Run) -> bytes | None:
    panels = [(stage, memory) for stage in costs.scaling_stages(run) for memory in (False, True)]
    if not panels:
        return None
    with new_figure(5.6, 2.3 * len(panels)) as figure:
        grid = figure.subplots(len(panels), squeeze=False, sharex=True)
        for axes, (stage, memory) in zip(grid[:, 0], panels, strict=True):
            for name in run.names_in(stage):
                if points := costs.curve(run, stage, name, memory=memory):
                    x, y = list(points), list(points.values())
                    style, label = f"{_marker(run, name)}-", label_of(run.entry(name))
                    axes.loglog(x, y, style, color=_colour(run, name), label=label, markersize=4)
            axes.set_title(title_of(stage), loc="left", fontsize=10, fontweight="bold")
            axes.set_ylabel("MiB added" if memory else "seconds")
            axes.grid(alpha=0.3)
            _plain_ticks(axes)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize=8, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
        grid[-1, 0].set_xlabel("beats")
        return saved(figure, "svg")


def _colour(run: Run, name: str) -> str:
    entry = run.entry(name)
    return GREY if entry.role == Role.PEER else COLOURS[run.contenders.index(entry) % len(COLOURS)]


def _marker(run: Run, name: str) -> str:
    """Choose a marker. Peers are all grey, so their shapes tell them apart."""
    peers = [entry.name for entry in run.contenders if entry.role == Role.PEER]
    return "s^vDP"[peers.index(name) % 5] if name in peers else "o"


def _plain_ticks(axes: Axes) -> None:
    axes.tick_params(labelbottom=True)  # A shared axis may lie several screens below.
    for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
        if scale == "log":
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
            axis.set_minor_formatter(NullFormatter())
