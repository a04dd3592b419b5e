"""The overall score of a run with several of a user's workloads."""

from typing import NamedTuple

from harness.runs.cells import ALL, Row, timed_cells, timed_rows
from harness.runs.run import Run
from harness.stats import pairs
from harness.stats.ratios import Ratio


class League(NamedTuple):
    jobs: dict[str, list[Row]]  # The inputs on which anyone was timed, by workload.
    baseline: str | None
    scores: dict[str, Ratio]  # Against the baseline, the best first. One that lacks a job has none.


def has_league(run: Run) -> bool:
    """Tell whether it has timed several of a user's workloads, and is no gate or history."""
    has_versions = run.older_versions or run.settings.history
    return len(run.settings.definitions) > 1 and run.is_timed and not has_versions


def league_of(run: Run) -> League | None:
    """Score each contender by the geometric mean of its ratios. Each workload counts alike."""
    if not has_league(run):
        return None
    settings = run.settings
    jobs = {w: rows for w in settings.workloads if (rows := timed_rows(run.rows, w))}
    complete = [
        contender.name
        for contender in run.contenders
        if jobs
        and all(len(timed_cells(rows, w, contender.name)) == len(rows) for w, rows in jobs.items())
    ]
    if not complete:
        return League(jobs, None, {})
    baseline = settings.baseline if settings.baseline in complete else None
    baseline = baseline or list(_scores(run, jobs, complete, complete[0]))[-1]
    return League(jobs, baseline, _scores(run, jobs, complete, baseline))


def overall_ratios(run: Run) -> list[Ratio]:
    """Give the scores as ratios of the workload `all`."""
    leagues = filter(None, map(league_of, run.by_machine))
    return [r for league in leagues for r in league.scores.values() if r.contender != r.baseline]


def _scores(
    run: Run, jobs: dict[str, list[Row]], names: list[str], baseline: str
) -> dict[str, Ratio]:
    logarithms = {name: pairs.log_ratio_over(run, jobs, name, baseline) for name in names}
    ratios = [
        Ratio(None, ALL, n, baseline, each, run.level) for n, each in logarithms.items() if each
    ]
    return {r.contender: r for r in sorted(ratios, key=lambda ratio: ratio.logarithm.centre)}
