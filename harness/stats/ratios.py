"""A run's ratios, and the one test of whether a change is significant and large."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from harness.contenders.protocol import ContenderInfo
from harness.runs.cells import Row
from harness.runs.run import LEVEL, Run
from harness.stats import pairs
from harness.stats.statistics import Estimate, Logarithm, holm_correction

ALPHA = 0.01  # The chance of any false finding in a run, so half of it for a false slowdown.
_SHARE_FOR_SINGLE_INPUTS = 0.2  # Of that chance. One input's change can hide in the overall ratio.


@dataclass(frozen=True, eq=False)
class Ratio:
    """A contender's value over the baseline's, so that above 1 is worse."""

    input_name: str | None  # None sums up them all.
    workload: str
    contender: str
    baseline: str
    logarithm: Logarithm
    level: float  # Of its interval.
    exact_within: float = 0.0  # Set for counts that have repeated, which need no test.

    @property
    def estimate(self) -> Estimate:
        return self.logarithm.estimate(self.level)


def significant_and_large(
    ratios: Sequence[Ratio], threshold: float, *, are_separate: bool = False
) -> list[Ratio]:
    """Pick the changes, in either direction, that are beyond doubt and above `threshold`.

    A run that stopped early did so while its spread looked small. The chance of a false finding is
    then lowered by the factor by which its intervals were made safer. An input is listed only if
    its overall ratio has not changed in the same direction.

    Where the inputs `are_separate` jobs, they and the overall ratio change roles.
    """
    found: dict[tuple[str, str, str, bool], list[Ratio]] = {}
    for is_overall, share in (
        (not are_separate, 1 - _SHARE_FOR_SINGLE_INPUTS),
        (are_separate, _SHARE_FOR_SINGLE_INPUTS),
    ):
        family = [ratio for ratio in ratios if (ratio.input_name is None) == is_overall]
        for ratio, p_value in adjusted_p_values(family).items():
            alpha = share * ALPHA * (1 - ratio.level) / (1 - LEVEL)
            value = ratio.estimate.value
            is_large = max(value, 1 / value) > 1 + max(threshold, ratio.exact_within)
            if p_value <= alpha and is_large:
                key = ratio.workload, ratio.contender, ratio.baseline, value > 1
                found.setdefault(key, []).append(ratio)
    return [
        each
        for alike in found.values()
        for each in alike
        if (each.input_name is None) == (alike[0].input_name is None)
    ]


def adjusted_p_values(ratios: Sequence[Ratio]) -> dict[Ratio, float]:
    """Test those that have enough rounds, with Holm's correction for their number."""
    p_values = {ratio: 0.0 if ratio.exact_within else ratio.logarithm.p_value() for ratio in ratios}
    tested = {ratio: p_value for ratio, p_value in p_values.items() if p_value is not None}
    return dict(zip(tested, holm_correction(list(tested.values())), strict=True))


def overall_ratio(run: Run, workload: str, name: str, baseline: str) -> Estimate | None:
    logarithm = pairs.log_ratio(run, workload, name, baseline)
    return logarithm.estimate(run.level) if logarithm else None


def ratios_of(run: Run, *, only_overall: bool = False) -> list[Ratio]:
    if (sides := run.by_machine)[1:]:
        return [ratio for side in sides for ratio in ratios_of(side, only_overall=only_overall)]
    found, exact_within = [], run.measure.repeats_within if pairs.counts_repeat(run) else 0.0
    singles = [] if only_overall else [(row.name, [row]) for row in run.rows]
    for workload in run.settings.workloads:
        for pair in pairs.comparisons(run, workload):
            for input_name, rows in (*singles, (None, run.rows)):
                if logarithm := pairs.log_ratio(run, workload, *pair, rows):
                    found.append(
                        Ratio(input_name, workload, *pair, logarithm, run.level, exact_within)
                    )
    return found


def against_revision(run: Run) -> list[Ratio]:
    twins = {(version.baseline_for, version.name) for version in run.older_versions}
    return [r for r in ratios_of(run) if (r.contender, r.baseline) in twins] if twins else []


def slowdowns(run: Run) -> list[Ratio]:
    """List the worst first."""
    changes = significant_and_large(
        against_revision(run), run.settings.threshold, are_separate=run.has_separate_inputs
    )
    slower = (ratio for ratio in changes if ratio.logarithm.centre > 0)
    return sorted(slower, key=lambda ratio: -ratio.logarithm.centre)


def newly_stopped(run: Run) -> list[tuple[Row, str, ContenderInfo]]:
    """Find where today's version passes `--limit`, and its older one is clearly within it."""
    found = []
    for row, workload, old in product(run.rows, run.called_workloads, run.older_versions):
        then, now = (row.cell(workload, str(name)) for name in (old.name, old.baseline_for))
        if then and then.timed and now and 2 * then.samples[0].median_s < (now.limit_s or 0):
            found.append((row, workload, old))
    return found
