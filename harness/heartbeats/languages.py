"""What the language alone gives, and what our design adds: a table and a chart."""

from typing import Any, NamedTuple

from harness.heartbeats.legend import is_ours
from harness.heartbeats.workloads import TOTAL
from harness.report import summary
from harness.report.figures import COLOURS, as_chart, log_ticks, new_figure
from harness.report.formats import Chart
from harness.report.table import NOTHING, UNIT, Amount, Table, as_ratio, interval, number
from harness.runs.cells import timed_cells
from harness.runs.run import Run
from harness.stats.statistics import Estimate

# Each language's plain loops, and our tuned version in it.
_LANGUAGES = {
    "Python": ("plain-python", "python"),
    "PyPy": ("plain-pypy", None),
    "numba": ("plain-numba", "numba"),
    "Cython": ("plain-cython", "cython"),
    "C++": ("plain-cpp", "cpp"),
    "Julia": ("plain-julia", "julia"),
    "Rust": ("plain-rust", None),
}
_KEY, _TITLE = "same-loops", "The same loops in each language, and our tuned versions"


class Version(NamedTuple):
    name: str
    time: Estimate | None
    speed_up: Estimate
    lines: int | None


class Comparison(NamedTuple):
    workload: str
    baseline: str  # The slowest of the plain loops.
    languages: dict[str, tuple[Version, Version | None]]


def same_loops_table(run: Run) -> Table:
    header = ["language", "same loops s", "speed-up", "lines"]
    header += ["tuned s", "tuned speed-up", "tuned lines", "gain by design"]
    table = Table(_KEY, _TITLE, [*header, summary.interval_heading(run)])
    table.headings = {1: f"same loops, {UNIT}", 4: f"tuned, {UNIT}", 5: "speed-up", 6: "lines"}
    if (comparison := _comparison(run)) is None:
        return table
    for language, (plain, tuned) in comparison.languages.items():
        gain = tuned and summary.speed_up(run, comparison.workload, plain.name, tuned.name)
        table.add_row(language, *_cells(plain), *_cells(tuned), as_ratio(gain), interval(gain))
    table.notes.append(
        f"Times are means per package, for {run.legend.title_of(comparison.workload)}. Speed-ups "
        f"are against {comparison.baseline}, and the gain by design is against the same loops in "
        "that language. Both are geometric means of paired ratios. The lines are those for all "
        "the workloads that a version did in this run, with its drivers or its server."
    )
    return table


def same_loops_chart(run: Run) -> Chart | None:
    """Draw a bar for each language. On a logarithmic axis, its two factors lie end to end."""
    if (comparison := _comparison(run)) is None:
        return None
    versions = [version for pair in comparison.languages.values() for version in pair if version]
    with new_figure(5.2, 1.3 + 0.5 * len(comparison.languages)) as figure:
        axes = figure.subplots()
        for at, (plain, tuned) in enumerate(comparison.languages.values()):
            middle = plain.speed_up.value
            bars = {"from the language": axes.barh(at, middle - 1, 0.4, 1, color=COLOURS[0])}
            place: dict[str, Any] = {"textcoords": "offset points", "size": 9}
            axes.annotate(_label(plain), (1, at), (2, 10), color=COLOURS[0], **place)
            if tuned:
                end = tuned.speed_up.value
                if end >= middle:
                    bars["from our design"] = axes.barh(
                        at, end - middle, 0.4, middle, color=COLOURS[1]
                    )
                else:
                    lost = axes.barh(at, middle - end, 0.4, end, fill=False, hatch="////")
                    bars["lost by our design"] = lost
                axes.annotate(_label(tuned), (max(middle, end), at), (4, -3), **place)
            for label, bar in bars.items():
                if label not in axes.get_legend_handles_labels()[1]:
                    bar.set_label(label)
        gains = [version.speed_up.value for version in versions]
        axes.set(xscale="log", xlim=(min(gains), 3 * max(gains) ** 1.55))
        axes.set_yticks(range(len(comparison.languages)), list(comparison.languages))
        axes.set_ylim(len(comparison.languages) - 0.5, -0.7)
        axes.set_xlabel(f"speed-up over {comparison.baseline}; right is faster")
        log_ticks(axes.xaxis)
        axes.grid(axis="x", alpha=0.3)
        axes.set_axisbelow(True)
        figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize=9)
        caption = (
            "The label above a bar is for the same loops, and that after it for our tuned one."
        )
        return as_chart(figure, _KEY, "Language and design", caption)


def _comparison(run: Run) -> Comparison | None:
    """Gather the figures, or return None if no plain loops were timed."""
    chosen = (name for name in (TOTAL, "cluster", "classify") if name in run.settings.workloads)
    workload = next(chosen, "")
    ours = (contender.name for contender in run.contenders if is_ours(contender))
    timed = [name for name in ours if timed_cells(run.rows, workload, name)]
    times = {name: summary.mean_time(run, workload, name) for name in timed}
    plain_times = {name: time for name, _ in _LANGUAGES.values() if (time := times.get(name))}
    if not plain_times:
        return None
    baseline = max(plain_times, key=lambda name: plain_times[name].value)

    def version(name: str | None) -> Version | None:
        if name not in timed or not (gain := summary.speed_up(run, workload, baseline, name)):
            return None
        return Version(
            name, times[name], gain, run.costs[name].lines if name in run.costs else None
        )

    languages = {
        language: (plain, version(tuned_name))
        for language, (plain_name, tuned_name) in _LANGUAGES.items()
        if (plain := version(plain_name))
    }
    return Comparison(workload, baseline, languages)


def _cells(version: Version | None) -> list[str | Amount]:
    if version is None:
        return [NOTHING] * 3
    return [Amount(version.time), as_ratio(version.speed_up), str(version.lines or NOTHING)]


def _label(version: Version) -> str:
    lines = f" in {version.lines:,} lines" if version.lines else ""
    return f"{number(version.speed_up.value)}×{lines}"
