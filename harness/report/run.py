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
from harness.report.pages import render
from harness.report.table import Table
from harness.report.verdict import failures, verdict
from harness.runner.store import Run
from harness.workloads import PARTS_OF_TOTAL, TOTAL, stages
from heartclass.io.files import write_files
from heartclass.io.tables.write import format_csv


@dataclass(frozen=True)
class Report:
    verdict: list[str]
    tables: list[Table]  # For the terminal too.
    scaling: list[Table]
    details: list[Table]


def build_report(run: Run) -> Report:
    if run.settings.commits:
        return Report(verdict(run), [history.table(run)], [], [summary.setup_table(run)])
    called = run.settings.called_stages
    counted = [
        packages.count_table(run, stage)
        for stage in called
        if stage in stages() and stages()[stage].count
    ]
    tables, details, scaling = counted, [], []
    if run.settings.rounds:
        times = {stage: packages.time_table(run, stage) for stage in run.settings.stages}
        # The total speaks for a part, unless someone takes that part alone.
        parts = [
            p for p in PARTS_OF_TOTAL if TOTAL in times and run.names_in(p) == run.names_in(TOTAL)
        ]
        tables = [table for table in counted if table.key == "table1"]
        details = [times[stage] for stage in parts] + counted[len(tables) :]
        tables += [table for stage, table in times.items() if stage not in parts]
        tables += [
            summary.stage_table(run),
            summary.variant_table(run),
            summary.peer_table(run),
            costs.cost_table(run),
        ]
        (tables if _asks_for_ratios(run) else details).append(ratios.ratio_table(run))
        scaling = [
            costs.scaling_table(run, stage, memory=memory)
            for stage in costs.scaling_stages(run)
            for memory in (False, True)
        ]
    tables = [
        t for t in (*tables, summary.difference_table(run), summary.skip_table(run)) if t.rows
    ]
    details = [table for table in (*details, summary.machine_table(run)) if table.rows]
    if run.settings.rounds:
        for table in (*tables, *scaling, *details):
            _note_outside_timing(run, table)
    lines = verdict(run)
    if noisy := sum(len(table.noisy) for table in (*tables, *details)):
        lines.append(f"The seconds of {noisy} cells are noisy. The tables mark them.")
    return Report(lines, tables, scaling, [*details, summary.setup_table(run)])


def write_report(run: Run, report: Report, folder: Path) -> None:
    title = "heartclass benchmark" if run.settings.rounds else "heartclass check"
    tables = [*report.tables, *report.scaling, *report.details]
    pictures = _pictures(run)
    # A user's workload may be called as one of our tables is.
    keys = [table.key for table in tables]
    stems = [key if key not in keys[:at] else f"{key}-{at}" for at, key in enumerate(keys)]
    files: dict[str, str | bytes] = {
        "report.md": formats.as_markdown(title, report.verdict, tables),
        "report.tex": formats.as_latex_document(title, report.verdict, tables),
        "report.html": render(
            "run",
            title=title,
            verdict=report.verdict,
            failed=bool(failures(run)),
            tables=report.tables,
            details=[*report.scaling, *report.details],
            row_noun=run.settings.row_noun,
            history=pictures.get("history"),
            speed_up=pictures.get("speedup"),
            forest=pictures.get("ratios"),
            forest_first=_asks_for_ratios(run),
            scaling=pictures.get("scaling"),
        ),
        **{f"{name}.svg": picture for name, picture in pictures.items() if picture},
        **{f"tables/{s}.csv": formats.as_csv(t) for s, t in zip(stems, tables, strict=True)},
        **{f"tables/{s}.tex": formats.as_latex(t) for s, t in zip(stems, tables, strict=True)},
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


def _pictures(run: Run) -> dict[str, bytes | None]:
    if run.settings.commits:
        return {"history": history.chart(run)}
    return {
        "speedup": charts.speed_up_chart(run),
        "ratios": ratios.forest_plot(run),
        "scaling": charts.scaling_chart(run),
    }


def _asks_for_ratios(run: Run) -> bool:
    return bool(run.settings.baseline) or any(entry.baseline_for for entry in run.contenders)


def _note_outside_timing(run: Run, table: Table) -> None:
    shown = {*table.header, *(cell for row in table.rows for cell in row[: table.text_columns])}
    if names := [e.name for e in run.contenders if e.timed_outside and e.name in shown]:
        table.notes.append(f"Timed from outside, with start-up and files: {', '.join(names)}.")
