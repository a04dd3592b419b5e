"""A history: each commit's time against the first commit's, and what changed at each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from harness.runs.cells import PROBLEMS
from harness.runs.run import Run
from harness.runs.settings import Commit, History
from harness.stats import pairs, statistics
from harness.stats.ratios import overall_ratio
from harness.stats.statistics import Estimate

ALPHA = 0.01  # The chance of a false step anywhere in one history, in either direction.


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


def points_of(run: Run, history: History) -> list[Point]:
    """List the points by commit, oldest first."""
    steps = _significant_steps(run)
    points = [
        point
        for workload in run.settings.workloads
        for contender in history.lines
        for point in _line(run, history, workload, contender, steps)
    ]
    order = {commit.hash: at for at, commit in enumerate(history.commits)}
    return sorted(points, key=lambda point: order[point.commit.hash])


def _significant_steps(run: Run) -> set[tuple[str, str, str]]:
    """Test every version against the one before it, with Holm's correction over all the tests."""
    p_values, are_exact = {}, pairs.counts_repeat(run)
    for workload in run.settings.workloads:
        for new, old in pairs.comparisons(run, workload):
            logs = pairs.log_ratios(run.rows, workload, new, old)
            if (slower := statistics.slowdown_p_value(logs, are_exact=are_exact)) is not None:
                p_values[workload, new, old] = 2 * min(slower, 1 - slower)
    adjusted = statistics.holm_correction(list(p_values.values()))
    return {step for step, p_value in zip(p_values, adjusted, strict=True) if p_value <= ALPHA}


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
                limit = 1 + run.settings.threshold
                is_large = step is not None and not 1 / limit <= step.value <= limit
                if reason := _changed_answer(run, workload, version, line):
                    point = replace(point, change="answer", reason=reason)
                elif step and is_large and (workload, version, working) in steps:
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
