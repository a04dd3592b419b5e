"""A history in words and as tables."""

from collections.abc import Sequence
from itertools import groupby

from harness.report import summary
from harness.report.exports import Records, figures_of
from harness.report.ratios import in_words
from harness.report.separate_inputs import change_in_words
from harness.report.table import NOTHING, Table, interval, number
from harness.runs.run import Run
from harness.runs.settings import History
from harness.stats.history import Point, points_of
from harness.stats.pairs import can_judge, counts_repeat
from harness.stats.ratios import ALPHA
from harness.stats.separate_inputs import Finding

_HASH_LENGTH = 10
_MAX_CHANGES_LISTED = 30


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
            result.rows.append([*names, word_for(run, point.change), ratio, bounds])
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
            *figures_of(point.ratio),
            point.change,
        ]
        for point in points_of(run, history)
    ]
    header = ["commit", "date", "subject", "stage", "contender", "ratio", "low", "high", "change"]
    return Records(header, rows)


def word_for(run: Run, change: str) -> str:
    """Word a change for its measure. history.csv keeps `slower` and `faster` for them all."""
    return {"slower": run.measure.worse, "faster": run.measure.better}.get(change, change)


def _findings_in_words(run: Run, findings: Sequence[Finding]) -> str:
    """Give the worst of each kind of change, and count the others."""
    sentences = []
    for change, alike in groupby(findings, lambda finding: finding.change):
        worst, *others = alike
        what = {
            "failed": f"fails. {worst.reason.rstrip('.')}",
            "answer": f"has another answer, {worst.reason} (new against old)",
        }.get(change, f"is {change_in_words(run, worst)}")
        kind = {"failed": "Also failing", "answer": "Also changed"}.get(change)
        more = f" {kind or f'Also {word_for(run, change)}'}: {len(others)} more." * bool(others)
        sentences.append(f"{worst.input_name} {what}.{more}")
    return " ".join(sentences)


def _in_words(run: Run, point: Point) -> str:
    commit = f'{point.commit.hash[:_HASH_LENGTH]} "{point.commit.subject}"'
    if point.findings:
        whose = f", {point.contender}" * (len(point.commit.versions) > 1)
        return f"{commit}{whose}: {_findings_in_words(run, point.findings)}"
    if point.change == "failed":
        what = f"it fails. {point.reason.rstrip('.')}"
    elif point.change == "answer":
        what = f"the answer changed {point.reason} (new against old)"
    else:
        what = in_words(point.step, run.measure) if point.step else point.change
    finding = f"{commit}, {point.contender} on {run.legend.title_of(point.workload)}: {what}."
    if point.reason or not (point.step and point.step.low):
        return finding
    bounds = f"{summary.interval_heading(run)} of {interval(point.step, 4)}"
    return f"{finding} The ratio to the commit before has a {bounds}."
