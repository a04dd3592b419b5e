"""Who is fastest, in words: on a workload, at each size, and over all workloads."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from harness.report import growth, summary
from harness.report.league import gains_of
from harness.report.ratios import in_words
from harness.report.table import as_ratio, interval
from harness.runs.cells import timed_cells
from harness.runs.run import Run
from harness.stats import pairs
from harness.stats.league import League, league_of
from harness.stats.statistics import Estimate

_MAX_SERIES_NAMED = 3
_MAX_WORKLOADS_NAMED = 8  # Beyond that, the table says it better.


def headlines(run: Run) -> list[str]:
    if (league := league_of(run)) is None:
        return _of_workload(run, run.main_workload)
    named = list(league.jobs) if len(league.jobs) <= _MAX_WORKLOADS_NAMED else []
    return _overall(run, league) + [line for each in named for line in _of_workload(run, each)]


def _overall(run: Run, league: League) -> list[str]:
    def ratio_of(name: str, other: str) -> Estimate | None:
        logarithm = pairs.log_ratio_over(run, league.jobs, name, other)
        return logarithm.estimate(run.level) if logarithm else None

    able = [set(summary.contestants(run, workload)) for workload in league.jobs]
    gains = {name: gain for name, gain in gains_of(league).items() if all(name in a for a in able)}
    if len(gains) < 2 or not league.baseline:
        return []
    ratios = {name: ratio_of(name, next(iter(gains))) for name in gains}
    leaders = [name for name, ratio in ratios.items() if ratio and (ratio.low or ratio.value) <= 1]
    sentence = _sentence(run, leaders, gains, league.baseline, ratio_of)
    count = len(run.settings.workloads)
    which = f"all {count}" if len(league.jobs) == count else f"{len(league.jobs)} of the {count}"
    return [f"Over {which} workloads: {sentence}"]


def _of_workload(run: Run, workload: str) -> list[str]:
    baseline, contestants = summary.baseline(run, workload), summary.contestants(run, workload)
    names = [name for name in contestants if not run.contender(name).baseline_for]
    if changes := _changes_with_size(run, workload, names):
        return changes
    gains = {n: gain for n in names if (gain := summary.speed_up(run, workload, baseline, n))}
    if not (leaders := summary.fastest(run, run.rows, workload, list(gains))):
        return []
    # One that was too slow for the larger inputs has a gain only on the smaller ones.
    gains = {
        name: gain
        for name, gain in gains.items()
        if name in leaders or name == baseline or summary.mean_time(run, workload, name)
    }
    sentence = _sentence(run, leaders, gains, baseline, partial(summary.speed_up, run, workload))
    if set_aside := [n for n in run.names_in(workload, exact=True) if n not in contestants]:
        sentence = f"leaving {', '.join(set_aside)} aside, {sentence}"
    return [f"{run.legend.title_of(workload)}: {sentence}"]


def _sentence(
    run: Run,
    leaders: Sequence[str],
    gains: Mapping[str, Estimate],
    baseline: str,
    ratio_of: Callable[[str, str], Estimate | None],
) -> str:
    """Name the leaders, and set the best against the baseline, or else against the next."""
    measure, best = run.measure, max(leaders, key=lambda name: gains[name].value)
    sentence = f"{_listed(leaders)} {'are' if leaders[1:] else 'is'} {measure.best}"
    others = sorted(gains.keys() - set(leaders), key=lambda name: -gains[name].value)
    if baseline not in leaders:
        gain = gains[best]
        lead = f"{f'and {best} is ' * bool(leaders[1:])}{as_ratio(gain)}× as fast as {baseline}"
        if not measure.is_speed:
            whose = f"the {measure.noun} of {best}" if leaders[1:] else f"its {measure.noun}"
            lead = f"and {baseline} has {as_ratio(gain)}× {whose}"
        sentence += f", {lead}{_bounds(run, gain)}"
    elif others and (ratio := ratio_of(others[0], best)):
        who = f"{others[0]}, the next," if others[1:] else others[0]
        than = f" than {best}" * bool(leaders[1:])
        sentence += f", and {who} is {as_ratio(ratio)}× {measure.worse}{than}{_bounds(run, ratio)}"
    ties = [tie for name in leaders if name != best and (tie := ratio_of(name, best)) and tie.low]
    if ties:
        widest = max(ties, key=lambda tie: max((tie.high or 1) - 1, 1 - (tie.low or 1)))
        sentence += f". Between {_listed(leaders)}: {in_words(widest, measure)}"
    return f"{sentence}."


def _changes_with_size(run: Run, workload: str, names: Sequence[str]) -> list[str]:
    """Give a sentence for each series of sizes in which nobody leads throughout."""
    lines = []
    for series in growth.series_of(run, workload) if run.settings.definitions else ():
        stretches: list[tuple[list[str], list[float]]] = []  # Who leads, and at which sizes.
        for size, row in series.rows.items():
            timed = [name for name in names if timed_cells([row], workload, name)]
            leaders = summary.fastest(run, [row], workload, timed) or timed
            if still := [name for name in leaders if stretches and name in stretches[-1][0]]:
                stretches[-1] = still, [*stretches[-1][1], size]
            elif leaders:
                stretches.append((leaders, [size]))
        if stretches[1:]:
            lines.append(
                f"{series.title(run)}: {_stretches_in_words(run, series.unit, stretches)}."
            )
    return lines[:_MAX_SERIES_NAMED]


def _stretches_in_words(
    run: Run, unit: str, stretches: Sequence[tuple[list[str], list[float]]]
) -> str:
    def at(size: float) -> str:
        return f"{unit}={size:,.15g}"

    (first, first_sizes), *middle, (last, last_sizes) = stretches
    verb = "are" if first[1:] else "is"
    parts = [f"{_listed(first)} {verb} {run.measure.best} up to {at(first_sizes[-1])}"]
    for leaders, sizes in middle:
        span = f"from {at(sizes[0])} to {at(sizes[-1])}" if sizes[1:] else f"at {at(sizes[0])}"
        parts.append(f"{_listed(leaders)} {span}")
    return f"{', '.join(parts)}, and {_listed(last)} from {at(last_sizes[0])}"


def _bounds(run: Run, ratio: Estimate) -> str:
    return f" ({summary.interval_heading(run)} {interval(ratio)})" if ratio.low else ""


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
