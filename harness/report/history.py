"""A history in words, as tables and as a chart."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from harness.contenders.measures import WALL
from harness.report import summary
from harness.report.exports import Records, figures_of
from harness.report.figures import COLOURS, Chart, add_legend, legend_height, new_panels, shortened
from harness.report.ratios import in_words
from harness.report.table import NOTHING, Table, interval, number, printable
from harness.runs.run import Run
from harness.runs.settings import History
from harness.stats.history import ALPHA, Point, points_of
from harness.stats.pairs import can_judge, counts_repeat

_HASH_LENGTH = 10
_MAX_CHANGES_LISTED = 30
_MAX_COMMITS_NAMED = 40
_SUBJECT_LENGTH = 26
_MARKERS = {"slower": "<", "faster": ">", "answer": "D", "failed": "x"}
_MEANINGS = {"answer": "answer changed"}


def verdict(run: Run, history: History) -> list[str]:
    commits, points = history.commits, points_of(run, history)
    # The total only repeats a failure or a changed answer of its parts.
    changes = [p for p in points if p.change and not (p.workload in run.legend.totals and p.reason)]
    changed = len({point.commit.hash for point in changes})
    ends = (commit.hash[:_HASH_LENGTH] for commit in (commits[0], commits[-1]))
    span = f"{len(commits)} commits from {' to '.join(ends)}"
    found = f"{changed} stand{'s' * (changed == 1)} out" if changed else "none stands out"
    lines = [
        f"Of the {span}, {found}.",
        *(_in_words(run, p) for p in changes[:_MAX_CHANGES_LISTED]),
    ]
    if len(changes) > _MAX_CHANGES_LISTED:
        lines.append(f"history.csv lists {len(changes) - _MAX_CHANGES_LISTED} more changes.")
    if any(p.change == "failed" for p in points if p.commit is commits[0]):
        lines.append("The first commit fails, so ratios are against the first one that works.")
    if not can_judge(run):
        return [*lines, "There are too few rounds to judge the speed, so only the answers count."]
    threshold = number(100 * run.settings.threshold)
    if counts_repeat(run):
        return [*lines, f"A step counts if it is above {threshold}%."]
    return [
        *lines,
        f"A step counts if it is above {threshold}% and significant at {ALPHA:.0%}, "
        "over all the tests together.",
    ]


def has_setback(run: Run, history: History) -> bool:
    """Tell whether any commit is slower, fails, or changes an answer."""
    return any(point.change not in ("", "faster") for point in points_of(run, history))


def table(run: Run, history: History, *, only_changes: bool = False) -> Table:
    header = ["commit", "subject", "stage", "contender", "change", "ratio"]
    result = Table("commits", "Commits", [*header, summary.interval_heading(run)], text_columns=5)
    result.headings = {header.index("ratio"): f"{run.measure.noun} ratio"}
    for point in points_of(run, history):
        if point.change or not only_changes:
            names = (
                point.commit.hash[:_HASH_LENGTH],
                point.commit.subject,
                point.workload,
                point.contender,
            )
            ratio = number(point.ratio.value, 4) if point.ratio else NOTHING
            bounds = NOTHING if point.is_baseline else interval(point.ratio, 4)
            result.rows.append([*names, _word_for(run, point.change), ratio, bounds])
    result.notes.append(
        f"A ratio is the {run.measure.noun} over that at the first commit. A change is against the "
        "commit before. Commits with the same code share one timing."
    )
    return result


def records(run: Run, history: History) -> Records:
    rows: list[list[object]] = [
        [
            *(point.commit.hash, point.commit.date, point.commit.subject),
            *(point.workload, point.contender),
            *(figures_of(point.ratio) if point.ratio else [None] * 3),
            point.change,
        ]
        for point in points_of(run, history)
    ]
    header = ["commit", "date", "subject", "stage", "contender", "ratio", "low", "high", "change"]
    return Records(header, rows)


def chart(run: Run, history: History) -> Chart:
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
    quantity = "speed" if run.measure == WALL else run.measure.gain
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
        return Chart.of(figure, "history", f"{quantity.capitalize()} over the commits", caption)


def _legend(run: Run, contenders: list[str], points: list[Point]) -> tuple[list[Line2D], list[str]]:
    """Give a key and a label for each contender, and for each kind of change that occurs."""
    keys = [Line2D([], [], color=COLOURS[at % len(COLOURS)]) for at in range(len(contenders))]
    shown = [change for change in _MARKERS if any(point.change == change for point in points)]
    keys += [Line2D([], [], color="black", marker=_MARKERS[c], linestyle="") for c in shown]
    meanings = (_MEANINGS.get(change, _word_for(run, change)) for change in shown)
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


def _word_for(run: Run, change: str) -> str:
    """Word a change for its measure. history.csv keeps `slower` and `faster` for them all."""
    return {"slower": run.measure.worse, "faster": run.measure.better}.get(change, change)


def _in_words(run: Run, point: Point) -> str:
    if point.change == "failed":
        what = f"it fails. {point.reason.rstrip('.')}"
    elif point.change == "answer":
        what = f"the answer changed {point.reason} (new against old)"
    else:
        what = in_words(point.step, run.measure) if point.step else point.change
    commit = f'{point.commit.hash[:_HASH_LENGTH]} "{point.commit.subject}"'
    finding = f"{commit}, {point.contender} on {run.legend.title_of(point.workload)}: {what}."
    if point.reason or not (point.step and point.step.low):
        return finding
    bounds = f"{summary.interval_heading(run)} of {interval(point.step, 4)}"
    return f"{finding} The ratio to the commit before has a {bounds}."
