"""A history: each commit's time against the first commit's, and what changed at each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from harness.runs.cells import PROBLEMS
from harness.runs.run import Run
from harness.runs.settings import Commit, History
from harness.stats import pairs
from harness.stats.ratios import overall_ratio, ratios_of, significant_and_large
from harness.stats.separate_inputs import Finding, findings_of
from harness.stats.statistics import Estimate


@dataclass(frozen=True)
class Point:
    """One contender on one workload at one commit."""

    commit: Commit
    workload: str
    contender: str
    ratio: Estimate | None = None  # Its time over that at the first commit that works.
    change: Literal["", "slower", "faster", "answer", "failed"] = ""
    step: Estimate | None = None  # Its time over that at the last commit before it that works.
    reason: str = ""  # Why it failed, or how its answer changed.
    is_baseline: bool = False  # It has the code of the first commit that works, so its ratio is 1.
    findings: tuple[Finding, ...] = ()  # On separate inputs, worst first.


def points_of(run: Run, history: History) -> list[Point]:
    """List the points by commit, oldest first."""
    changes = significant_and_large(ratios_of(run, only_overall=True), run.settings.threshold)
    steps = {(ratio.workload, ratio.contender, ratio.baseline) for ratio in changes}
    points = [
        point
        for workload in run.settings.workloads
        for contender in history.lines
        for point in _line(run, history, workload, contender, steps)
    ]
    if run.has_separate_inputs:
        points = _with_findings(points, findings_of(run))
    order = {commit.hash: at for at, commit in enumerate(history.commits)}
    return sorted(points, key=lambda point: order[point.commit.hash])


def _with_findings(points: list[Point], findings: list[Finding]) -> list[Point]:
    """Let the first commit of each version stand out by the worst change on any input."""
    waiting: dict[str, list[Finding]] = {}
    for finding in findings:
        waiting.setdefault(finding.contender, []).append(finding)
    found = ((point, waiting.pop(point.commit.versions[point.contender], [])) for point in points)
    return [replace(p, change=own[0].change, findings=tuple(own)) if own else p for p, own in found]


def _line(
    run: Run, history: History, workload: str, contender: str, steps: set[tuple[str, str, str]]
) -> Iterator[Point]:
    first, line = None, []
    working = None  # The last version that worked.
    for commit in history.commits:
        version = commit.versions.get(contender)
        if version is None or workload not in run.contender(version).workloads:
            continue
        point = Point(commit, workload, contender)
        if failure := _failure(run, workload, version):
            point = replace(point, change="failed", reason=failure)
        elif pairs.is_working(run.rows, workload, version):
            first = first or version
            ratio = overall_ratio(run, workload, version, first)
            point = replace(point, ratio=ratio, is_baseline=version == first)
            if working not in (None, version):
                step = overall_ratio(run, workload, version, str(working))
                point = replace(point, step=step)
                if reason := _changed_answer(run, workload, version, line):
                    point = replace(point, change="answer", reason=reason)
                elif step and (workload, version, working) in steps:
                    point = replace(point, change="slower" if step.value > 1 else "faster")
            working = version
        line.append(version)
        yield point


def _failure(run: Run, workload: str, version: str) -> str:
    cells = filter(None, (row.cell(workload, version) for row in run.rows))
    return next((cell.reason for cell in cells if cell.status in PROBLEMS), "")


def _changed_answer(run: Run, workload: str, version: str, earlier: list[str]) -> str:
    """Say how an answer differs from the last earlier one, on the first input where it does."""
    for row in run.rows:
        for part in run.legend.parts_of(workload):
            answered = [n for n in earlier if (c := row.cell(part, n)) and c.status not in PROBLEMS]
            cell = row.cell(part, version)
            if cell and answered and (found := cell.changes.get(answered[-1])):
                return f"on {run.legend.input_noun} {row.name}, {found}"
    return ""
