"""Everything that is written about a run."""

from dataclasses import dataclass
from pathlib import Path

from harness.bench.store import Run
from harness.report import charts, costs, exports, formats, packages, summary
from harness.report.pages import render
from harness.report.table import Table
from harness.workloads import stages
from heartclass.files import write_files


@dataclass(frozen=True)
class Report:
    verdict: list[str]
    tables: list[Table]  # For the terminal too.
    scaling: list[Table]
    details: list[Table]


def build_report(run: Run) -> Report:
    chosen = run.settings.stages
    counted = [packages.count_table(run, stage) for stage in chosen if stages()[stage].count]
    tables, details, scaling = counted, [], []
    if run.settings.rounds:
        parts = {part for stage in chosen for part in stages()[stage].parts}
        times = {stage: packages.time_table(run, stage) for stage in chosen}
        tables = [table for table in counted if table.key == "table1"]
        details = [times[stage] for stage in chosen if stage in parts] + counted[len(tables) :]
        tables += [times[stage] for stage in chosen if stage not in parts]
        tables += [summary.stage_table(run), summary.peer_table(run), costs.cost_table(run)]
        scaling = [
            costs.scaling_table(run, stage, memory=memory)
            for stage in costs.scaling_stages(run)
            for memory in (False, True)
        ]
    tables = [table for table in (*tables, summary.skip_table(run)) if table.rows]
    verdict = summary.verdict(run)
    if noisy := sum(len(table.noisy) for table in (*tables, *details)):
        verdict.append(f"Warning: {noisy} of the cells are noisy. The tables mark them.")
    return Report(verdict, tables, scaling, [*details, summary.setup_table(run)])


def write_report(run: Run, report: Report, folder: Path) -> None:
    title = "heartclass benchmark" if run.settings.rounds else "heartclass check"
    tables = [*report.tables, *report.scaling, *report.details]
    pictures = {"speedup": charts.speed_up_chart(run), "scaling": charts.scaling_chart(run)}
    files: dict[str, str | bytes] = {
        "report.md": formats.as_markdown(title, report.verdict, tables),
        "report.tex": formats.as_latex_document(title, report.verdict, tables),
        "report.html": render(
            "run",
            title=title,
            verdict=report.verdict,
            failed=bool(summary.all_problems(run)),
            tables=report.tables,
            details=[*report.scaling, *report.details],
            speed_up=pictures["speedup"],
            scaling=pictures["scaling"],
        ),
        **{f"{name}.svg": picture for name, picture in pictures.items() if picture},
        **{f"tables/{table.key}.csv": formats.as_csv(table) for table in tables},
        **{f"tables/{table.key}.tex": formats.as_latex(table) for table in tables},
        **{f"pyperf/{name}": text for name, text in exports.pyperf_files(run).items()},
    }
    if "cluster" in run.settings.stages:
        files["clusters.csv"] = exports.clusters_csv(run)
    if run.settings.rounds:
        files["timings.csv"] = exports.timings_csv(run)
    write_files({folder / name: content for name, content in files.items()})
