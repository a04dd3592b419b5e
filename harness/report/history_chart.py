"""A history as a chart."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from harness.report.figures import (
    COLOURS,
    add_legend,
    as_chart,
    legend_height,
    new_panels,
    shortened,
)
from harness.report.formats import Chart
from harness.report.history import word_for
from harness.report.table import printable
from harness.runs.run import Run
from harness.runs.settings import History
from harness.stats.history import Point, points_of

_MAX_COMMITS_NAMED = 40
_SUBJECT_LENGTH = 26
_MARKERS = {"slower": "<", "faster": ">", "answer": "D", "failed": "x"}
_MEANINGS = {"answer": "answer changed"}


def history_chart(run: Run, history: History) -> Chart:
    """Draw a panel per workload, with the commits from top to bottom so that their subjects fit."""
    commits, points, workloads = history.commits, points_of(run, history), run.settings.workloads
    places = {commit.hash: at for at, commit in enumerate(commits)}
    changed = {point.commit.hash for point in points if point.change}
    named = [
        c
        for c in commits
        if len(commits) <= _MAX_COMMITS_NAMED or c.hash in changed or c is commits[0]
    ]
    contenders = list(history.lines)
    quantity = "speed" if run.measure.is_speed else run.measure.gain
    labels = [f"{c.hash[:7]} {shortened(printable(c.subject), _SUBJECT_LENGTH)}" for c in named]
    keys, names = _legend(run, contenders, points)
    height = 0.8 + 0.26 * min(len(commits), _MAX_COMMITS_NAMED) + legend_height(names)
    titles = [run.legend.title_of(workload) for workload in workloads]
    with new_panels(titles, [height] * len(titles)) as (figure, panels):
        for panel, workload in zip(panels, workloads, strict=True):
            axes = panel.subplots()
            for at, contender in enumerate(contenders):
                line = [p for p in points if (p.workload, p.contender) == (workload, contender)]
                shift = 0.5 * ((at + 0.5) / len(contenders) - 0.5)
                _draw_line(axes, line, [places[p.commit.hash] + shift for p in line], at)
            axes.axvline(1, color="black", linewidth=0.8)
            axes.set_xlabel(
                f"{quantity} against the first commit;\nright is {run.measure.better}", fontsize=8
            )
            axes.grid(alpha=0.3)
            axes.set_yticks([places[commit.hash] for commit in named], labels)
            axes.set_ylim(len(commits) - 0.5, -0.5)
            axes.tick_params(labelsize=8)
            add_legend(panel, keys, names)
        caption = f"A {quantity} is the inverse of the ratio in the table of commits."
        return as_chart(figure, "history", f"{quantity.capitalize()} over the commits", caption)


def _legend(run: Run, contenders: list[str], points: list[Point]) -> tuple[list[Line2D], list[str]]:
    """Give a key and a label for each contender, and for each kind of change that occurs."""
    keys = [Line2D([], [], color=COLOURS[at % len(COLOURS)]) for at in range(len(contenders))]
    shown = [change for change in _MARKERS if any(point.change == change for point in points)]
    keys += [Line2D([], [], color="black", marker=_MARKERS[c], linestyle="") for c in shown]
    meanings = (_MEANINGS.get(change, word_for(run, change)) for change in shown)
    return keys, [*map(shortened, contenders), *meanings]


def _draw_line(axes: Axes, points: list[Point], heights: list[float], number: int) -> None:
    colour = COLOURS[number % len(COLOURS)]
    timed = [(p.ratio, y) for p, y in zip(points, heights, strict=True) if p.ratio]
    axes.plot(
        [1 / r.value for r, _ in timed], [y for _, y in timed], ".-", color=colour, linewidth=0.6
    )
    for point, height in zip(points, heights, strict=True):
        if (ratio := point.ratio) and ratio.low and ratio.high:
            axes.hlines(height, 1 / ratio.high, 1 / ratio.low, color=colour, linewidth=2)
        if point.change:
            axes.plot(
                1 / ratio.value if ratio else 1,
                height,
                _MARKERS[point.change],
                color=colour,
                markersize=8,
            )
