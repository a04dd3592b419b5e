"""Writing a run's report into its folder. Only this needs the libraries that draw and export."""

from pathlib import Path

from harness.report import charts, exports, formats
from harness.report.forest_plot import forest_plot
from harness.report.formats import Chart
from harness.report.history_chart import history_chart
from harness.report.pages import report_page
from harness.report.presentation import Presentation
from harness.report.pyperf_files import pyperf_files
from harness.report.run import Report, asks_for_ratios, on_machine
from harness.stats.league import league_of
from heartclass.io.files import write_files
from heartclass.io.tables.write import format_csv


def write_report(report: Report, folder: Path) -> None:
    run, body, sides = report.run, report.body, report.presentation.by_machine
    title = run.title or ("heartclass benchmark" if run.is_timed else "heartclass check")
    setups = [side.setup_table() for side in sides]
    if sides[1:]:
        setups = [on_machine(table, number) for number, table in enumerate(setups, 1)]
    tables = [t for t in (*body.summaries, *setups, *body.tables, *body.details) if t.rows]
    readable = [table.for_readers() for table in tables]
    summaries = readable[: sum(bool(table.rows) for table in body.summaries)]
    pictures = []  # The first answers the run's question.
    if run.settings.history:
        pictures = [history_chart(run, run.settings.history)]
    elif run.is_timed and sides[1:]:
        pictures = [
            chart._replace(key=f"{chart.key}-machine-{n}", title=f"Machine {n}. {chart.title}")
            for n, side in enumerate(sides, 1)
            for chart in _charts_of_speed(side)[:1]
        ]
    elif run.is_timed:
        pictures = _charts_of_speed(report.presentation)
    remarks = [formats.Paragraphs("Warnings and notes", report.warnings)] * bool(report.warnings)
    parts: list[formats.Part] = [*summaries, *remarks, *pictures[:1]]
    details: list[formats.Part] = [*readable[len(summaries) :], *pictures[1:]]
    if len(details) == 1:  # That needs no list of contents.
        parts.append(details.pop())
    keys = [table.key for table in tables]  # A user's workload may be called as another table is.
    stems = [f"{key}-{at}" if key in keys[:at] else key for at, key in enumerate(keys)]
    files: dict[str, str | bytes] = {
        "report.md": formats.as_markdown(title, report.lead, parts, details),
        "report.tex": formats.as_latex_document(title, report.lead, parts, details),
        "report.html": report_page(title, report.lead, parts, details, report.has_bad_news),
        **{f"{chart.key}.svg": chart.svg for chart in pictures},
        **{f"{chart.key}.pdf": chart.pdf for chart in pictures},
        **{f"tables/{s}.csv": formats.as_csv(t) for s, t in zip(stems, tables, strict=True)},
        **{f"tables/{s}.tex": formats.as_latex(t) for s, t in zip(stems, readable, strict=True)},
        "summary.md": report.in_brief(),
        **{f"pyperf/{name}": text for name, text in pyperf_files(run).items()},
    }
    records = report.presentation.records() | body.records
    if run.is_timed:
        records["timings.csv"] = exports.timing_records(run)
        records["ratios.csv"] = exports.ratio_records(run)
    files |= {name: format_csv(*table) for name, table in records.items()}
    write_files({folder / name: content for name, content in files.items()})


def _charts_of_speed(presentation: Presentation) -> list[Chart]:
    run = presentation.run
    of_speed = [*presentation.charts(), charts.speed_up_chart(run), forest_plot(run)]
    if asks_for_ratios(run):
        of_speed.reverse()
    if league := league_of(run):
        return list(filter(None, [charts.league_chart(run, league), charts.scaling_chart(run)]))
    return list(filter(None, [*of_speed, charts.lines_chart(run), charts.scaling_chart(run)]))
