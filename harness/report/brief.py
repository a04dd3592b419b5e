"""A run in brief: as Markdown for a pull request, and as JSON for a script."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from harness.report import formats
from harness.report.exports import RATIO_HEADER, ratio_record
from harness.report.table import Table
from harness.report.verdict import all_problems, regressions
from harness.runs.run import Run
from harness.stats.league import overall_ratios
from harness.stats.ratios import ratios_of
from heartclass.io.files import format_document

JSON_VERSION = 1
_MAX_ROWS = 25


def as_markdown(title: str, verdict: Sequence[str], tables: Sequence[Table]) -> str:
    """Give the verdict and one small table for each machine."""
    shortened = [_shortened(table) for table in tables if table.rows]
    return formats.as_markdown(title, verdict, shortened, level=3)


def _shortened(table: Table) -> Table:
    table = table.for_readers()
    if (more := len(table.rows) - _MAX_ROWS) > 0:
        notes = [*table.notes, f"The full report has {more} more rows."]
        table = replace(table, rows=table.rows[:_MAX_ROWS], notes=notes, summary_rows=0)
    return table


def as_json(run: Run, verdict: Sequence[str], further: Mapping[str, object]) -> str:
    problems, slower = all_problems(run), regressions(run)
    overall = ratios_of(run, only_overall=True) + overall_ratios(run)
    fields = {
        "passed": not (problems or slower),
        "verdict": list(verdict),
        "problems": problems,
        "regressions": slower,
        "ratios": [dict(zip(RATIO_HEADER, ratio_record(r), strict=True)) for r in overall],
        **further,
    }
    return format_document("verdict", JSON_VERSION, fields)
