"""What has changed for each input, where each is a job of its own, as a project's tests are."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import log1p
from typing import Literal

from harness.runs.cells import Row, Status
from harness.runs.run import Run
from harness.stats import pairs
from harness.stats.ratios import Ratio, significant_and_large
from harness.stats.statistics import Estimate

Change = Literal["failed", "answer", "slower", "faster"]
_WORST_FIRST: tuple[Change, ...] = ("failed", "answer", "slower", "faster")


@dataclass(frozen=True)
class Finding:
    input_name: str
    contender: str
    baseline: str  # Empty if it has failed on its own.
    change: Change
    ratio: Estimate | None = None
    reason: str = ""


def findings_of(run: Run) -> list[Finding]:
    """List them worst first."""
    found = [finding for row in run.rows for finding in _faults(run, row)]
    have_other_answers = {(each.input_name, each.contender) for each in found}
    for ratio in _changed(run, input_ratios(run)):
        if (name := str(ratio.input_name), ratio.contender) not in have_other_answers:
            change: Change = "slower" if ratio.logarithm.centre > 0 else "faster"
            found.append(Finding(name, ratio.contender, ratio.baseline, change, ratio.estimate))

    def rank(finding: Finding) -> tuple[int, float]:
        value = finding.ratio.value if finding.ratio else 1.0
        return _WORST_FIRST.index(finding.change), -max(value, 1 / value)

    return sorted(found, key=rank)


def input_ratios(run: Run) -> list[Ratio]:
    """In a history, each version meets the last one before it that could do the input."""
    workload, history, found = run.main_workload, run.settings.history, []
    exact_within = run.measure.repeats_within if pairs.counts_repeat(run) else 0.0
    usual_pairs = pairs.comparisons(run, workload)
    for row in run.rows:
        for pair in pairs.steps_of(history, [row], workload) if history else usual_pairs:
            if logarithm := pairs.log_ratio(run, workload, *pair, [row]):
                found.append(Ratio(row.name, workload, *pair, logarithm, run.level, exact_within))
    return found


def undecided(run: Run) -> list[Ratio]:
    """Pick the ratios that may show a change, and are not yet certain to.

    Their estimate is above the threshold, or a standard error from being clearly so.
    """
    ratios, threshold = input_ratios(run), run.settings.threshold
    precision = run.settings.schedule.precision if run.settings.schedule else 0.0
    certain = set(_changed(run, ratios))

    def may_have_changed(ratio: Ratio) -> bool:
        size, error = abs(ratio.logarithm.centre), ratio.logarithm.error or 0.0
        return size > log1p(threshold) or size + error > log1p(threshold + precision)

    return [ratio for ratio in ratios if ratio not in certain and may_have_changed(ratio)]


def _changed(run: Run, ratios: list[Ratio]) -> list[Ratio]:
    return significant_and_large(ratios, run.settings.threshold, are_separate=True)


def _faults(run: Run, row: Row) -> Iterator[Finding]:
    cells = row.cells.get(run.main_workload, {})
    if history := run.settings.history:
        steps = (step for line in history.lines.values() for step in pairwise(line))
        for old, new in dict.fromkeys(step for step in steps if set(step) <= cells.keys()):
            if cells[new].is_new and cells[old].status == Status.OK:
                yield Finding(row.name, new, old, "failed", reason=cells[new].reason)
    for name, cell in cells.items():
        for old, difference in cell.changes.items():
            yield Finding(row.name, name, old, "answer", reason=difference)
        if cell.status == Status.DIFFERS:
            yield Finding(row.name, name, "", "answer", reason=cell.reason)
        elif cell.status == Status.FAILED and not history:
            yield Finding(row.name, name, "", "failed", reason=cell.reason)
