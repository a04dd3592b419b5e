"""One run's paired ratios, and whether it is slower than the revision that it ran against."""

from dataclasses import dataclass
from functools import partial

from harness.runs.run import Run
from harness.stats import pairs, statistics
from harness.stats.pairs import Floats
from harness.stats.statistics import Estimate

# The chance of a false alarm in one run: over the sums, and again over the single inputs.
_ALPHA_FOR_SUMS, _ALPHA_FOR_INPUTS = 0.004, 0.001


@dataclass(frozen=True, eq=False)
class Ratio:
    """A contender's value over the baseline's, so that above 1 is worse."""

    input_name: str | None  # None sums up them all.
    workload: str
    contender: str
    baseline: str
    estimate: Estimate
    logs: Floats


def overall_ratio(run: Run, workload: str, name: str, baseline: str) -> Estimate | None:
    logs = pairs.log_ratios(run.rows, workload, name, baseline)
    return statistics.from_logs(logs, run.level) if len(logs) else None


def ratios_of(run: Run) -> list[Ratio]:
    found = []
    groups = [*((row.name, [row]) for row in run.rows), (None, run.rows)]
    for workload in run.settings.workloads:
        for pair in pairs.comparisons(run, workload):
            for input_name, rows in groups:
                if len(logs := pairs.log_ratios(rows, workload, *pair)):
                    estimate = statistics.from_logs(logs, run.level)
                    found.append(Ratio(input_name, workload, *pair, estimate, logs))
    return found


def against_revision(run: Run) -> list[Ratio]:
    twins = {(version.baseline_for, version.name) for version in run.older_versions}
    return [r for r in ratios_of(run) if (r.contender, r.baseline) in twins] if twins else []


def slowdowns(run: Run) -> list[Ratio]:
    """List the slowdowns against another revision that are significant and above the threshold."""
    ratios = against_revision(run)
    sums = _certain([r for r in ratios if r.input_name is None], _ALPHA_FOR_SUMS, run)
    # One input can hide in the sum.
    singles = _certain([r for r in ratios if r.input_name is not None], _ALPHA_FOR_INPUTS, run)
    told = {(ratio.workload, ratio.contender) for ratio in sums}
    return sums + [ratio for ratio in singles if (ratio.workload, ratio.contender) not in told]


def _certain(ratios: list[Ratio], alpha: float, run: Run) -> list[Ratio]:
    test = partial(statistics.slowdown_p_value, are_exact=pairs.counts_repeat(run))
    p_values = {ratio: p for ratio in ratios if (p := test(ratio.logs)) is not None}
    adjusted = zip(p_values, statistics.holm_correction(list(p_values.values())), strict=True)
    limit = 1 + run.settings.threshold
    return [
        ratio for ratio, p_value in adjusted if p_value <= alpha and ratio.estimate.value > limit
    ]
