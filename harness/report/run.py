"""Everything that is written about a run."""

from dataclasses import dataclass
from pathlib import Path

from harness.report import (
    brief,
    charts,
    costs,
    exports,
    formats,
    history,
    packages,
    ratios,
    summary,
)
from harness.report.figures import Chart
from harness.report.pages import report_page
from harness.report.table import Table
from harness.report.verdict import failures, verdict
from harness.runner.store import Run
from harness.workloads import PARTS_OF_TOTAL, TOTAL, stages
from heartclass.io.files import write_files
from heartclass.io.tables.write import format_csv


@dataclass(frozen=True)
class Report:
    """A run's verdict and tables. Every format has them in this order, with the charts."""

    verdict: list[str]
    summary: Table
    setup: Table
    tables: list[Table]
    details: list[Table]  # These are left out of the terminal.

    @property
    def for_terminal(self) -> list[Table]:
        """The summary comes last here, since the end is what stays on the screen."""
        return [table.for_readers() for table in (*self.tables, self.summary) if table.rows]


def build_report(run: Run) -> Report:
    setup = summary.setup_table(run)
    if run.settings.commits:
        return Report(verdict(run), history.table(run), setup, [], [])
    counted = [
        packages.count_table(run, stage)
        for stage in run.settings.called_stages
        if stage in stages() and stages()[stage].count
    ]
    first, tables, details = summary.agreement_table(run), counted, []
    if run.settings.rounds:
        total_first = sorted(run.settings.stages, key=lambda stage: stage != TOTAL)
        times = {stage: packages.time_table(run, stage) for stage in total_first}
        # The total speaks for a part, unless someone takes that part alone.
        parts = [
            p for p in PARTS_OF_TOTAL if TOTAL in times and run.names_in(p) == run.names_in(TOTAL)
        ]
        first, tables = summary.summary_table(run), [t for t in counted if t.key == "table1"]
        details = [times[stage] for stage in parts] + counted[len(tables) :]
        tables += [table for stage, table in times.items() if stage not in parts]
        tables += [
            packages.languages_table(run),
            summary.stage_table(run),
            summary.variant_table(run),
            summary.peer_table(run),
            costs.cost_table(run),
        ]
        (tables if _asks_for_ratios(run) else details).append(ratios.ratio_table(run))
        tables += [
            costs.scaling_table(run, stage, memory=memory)
            for stage in costs.scaling_stages(run)
            for memory in (False, True)
        ]
    tables += [summary.difference_table(run), summary.skip_table(run)]
    details.append(summary.machine_table(run))
    if run.settings.rounds:
        for table in (first, *tables, *details):
            _note_outside_timing(run, table)
    filled = ([table for table in group if table.rows] for group in (tables, details))
    return Report(verdict(run), first, setup, *filled)


def write_report(run: Run, report: Report, folder: Path) -> None:
    title = "heartclass benchmark" if run.settings.rounds else "heartclass check"
    tables = [t for t in (report.summary, report.setup, *report.tables, *report.details) if t.rows]
    readable = [table.for_readers() for table in tables]
    pictures, first_count = _charts(run), 1 + bool(report.summary.rows)
    parts: list[formats.Part] = [*readable[:first_count], *pictures[:1]]
    details: list[formats.Part] = [*readable[first_count:], *pictures[1:]]
    # A user's workload may be called as one of our tables is, and then keeps the plain name.
    keys = [table.key for table in tables]
    first_use = {key: at for at, key in [*enumerate(keys)][first_count:][::-1]}
    stems = [key if first_use.get(key, at) == at else f"{key}-{at}" for at, key in enumerate(keys)]
    files: dict[str, str | bytes] = {
        "report.md": formats.as_markdown(title, report.verdict, parts, details),
        "report.tex": formats.as_latex_document(title, report.verdict, parts, details),
        "report.html": report_page(title, report.verdict, parts, details, bool(failures(run))),
        **{f"{chart.key}.svg": chart.svg for chart in pictures},
        **{f"{chart.key}.pdf": chart.pdf for chart in pictures},
        **{f"tables/{s}.csv": formats.as_csv(t) for s, t in zip(stems, tables, strict=True)},
        **{f"tables/{s}.tex": formats.as_latex(t) for s, t in zip(stems, readable, strict=True)},
        "summary.md": brief.as_markdown(run, report.verdict),
        **{f"pyperf/{name}": text for name, text in exports.pyperf_files(run).items()},
    }
    if "cluster" in run.settings.stages:
        files["clusters.csv"] = format_csv(*exports.cluster_records(run))
    if run.settings.commits:
        files["history.csv"] = format_csv(*history.records(run))
    if run.settings.rounds:
        files["timings.csv"] = format_csv(*exports.timing_records(run))
        files["ratios.csv"] = format_csv(*exports.ratio_records(run))
    write_files({folder / name: content for name, content in files.items()})


def _charts(run: Run) -> list[Chart]:
    """Draw the charts, the one that answers the run's question first."""
    if run.settings.commits:
        return [history.chart(run)]
    of_speed = [charts.speed_up_chart(run), ratios.forest_plot(run)]
    of_speed = of_speed[::-1] if _asks_for_ratios(run) else of_speed
    return list(filter(None, [*of_speed, charts.lines_chart(run), charts.scaling_chart(run)]))


def _asks_for_ratios(run: Run) -> bool:
    return bool(run.settings.baseline) or any(entry.baseline_for for entry in run.contenders)


def _note_outside_timing(run: Run, table: Table) -> None:
    shown = {*table.header, *(cell for row in table.rows for cell in row[: table.text_columns])}
    if names := [e.name for e in run.contenders if e.timed_outside and e.name in shown]:
        table.notes.append(f"Timed from outside, with start-up and files: {', '.join(names)}.")
