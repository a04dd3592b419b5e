"""A run in brief: as Markdown for a pull request, and as JSON for a script."""

from collections.abc import Sequence
from dataclasses import replace

from harness.report import formats, history, ratios, summary
from harness.report.exports import RATIO_HEADER, figures_of
from harness.report.table import Table
from harness.report.verdict import all_problems, regressions
from harness.runner.store import Run
from harness.stats.ratios import ALL, ratios_of
from heartclass.io.files import format_document

JSON_VERSION = 1
_MAX_ROWS = 25


def as_markdown(run: Run, verdict: Sequence[str]) -> str:
    """Give the verdict and one small table."""
    table = _one_table(run).for_readers()
    if (more := len(table.rows) - _MAX_ROWS) > 0:
        notes = [*table.notes, f"The full report has {more} more rows."]
        table = replace(table, rows=table.rows[:_MAX_ROWS], notes=notes)
    return formats.as_markdown("heartclass", verdict, [table] if table.rows else [], level=3)


def as_json(run: Run, verdict: Sequence[str]) -> str:
    problems, slower = all_problems(run), regressions(run)
    overall = [r for r in ratios_of(run) if r.package is None]
    fields = {
        "passed": not (problems or slower),
        "verdict": list(verdict),
        "problems": problems,
        "regressions": slower,
        "ratios": [
            dict(
                zip(
                    RATIO_HEADER,
                    [ALL, r.stage, r.contender, r.baseline, *figures_of(r.estimate)],
                    strict=True,
                )
            )
            for r in overall
        ],
    }
    if run.settings.commits:
        header, rows = history.records(run)
        fields["changes"] = [dict(zip(header, row, strict=True)) for row in rows if row[-1]]
    return format_document("verdict", JSON_VERSION, fields)


def _one_table(run: Run) -> Table:
    if run.settings.commits:
        return history.table(run, only_changes=True)
    if any(entry.baseline_for for entry in run.contenders):
        return ratios.ratio_table(run)
    return summary.summary_table(run) if run.settings.rounds else summary.agreement_table(run)
