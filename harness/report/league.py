"""The league table: contenders by workloads, in the order of their overall scores."""

from harness.report import summary
from harness.report.table import NOTHING, UNIT, UNSTEADY_NOTE, Table, number
from harness.runs.run import Run
from harness.stats.league import League
from harness.stats.statistics import Estimate


def gains_of(league: League) -> dict[str, Estimate]:
    """Give the scores as speed-ups, the best first."""
    gains = {name: ratio.estimate.inverse() for name, ratio in league.scores.items()}
    return gains | ({league.baseline: Estimate(1.0)} if league.baseline else {})


def unscored(run: Run, league: League) -> list[str]:
    """Name those who lack a job. Those with most jobs come first."""
    names = [each.name for each in run.contenders if each.name not in league.scores]
    counts = {n: sum(bool(summary.mean_time(run, w, n)) for w in league.jobs) for n in names}
    return sorted(names, key=lambda name: -counts[name])


def league_table(run: Run, league: League) -> Table:
    workloads, measure, phrases = run.settings.workloads, run.measure, run.legend.descriptions
    texts = [run.legend.contender_noun, *["what it is"] * any(phrases.values())]
    header = [*texts, measure.gain, summary.interval_heading(run)]
    headings = {at: f"{name}, {UNIT}" for at, name in enumerate(workloads, len(header))}
    header += [f"{name}, {measure.stored_unit.symbol}" for name in workloads]
    table = Table("summary", "League table", [*header, "peak MiB"], text_columns=len(texts))
    table.measure, table.headings, table.descriptions = measure, headings, phrases
    columns = [summary.mean_cells(run, workload) for workload in workloads]
    gains, apart = gains_of(league), unscored(run, league)
    for name in (*gains, *apart):
        remark = summary.remark_on(run, workloads, name, run.rows)
        table.add_row(
            *[name, phrases.get(name, "")][: len(texts)],
            *summary.gain_cells(gains.get(name), remark),
            *(column[name] for column in columns),
            NOTHING if measure.is_peak else number(summary.peak_mib(run.rows, workloads, name)),
        )
    table.summary_rows = len(apart) if gains else 0
    table.notes = _notes(run, league, apart) + [summary.bold_note(run)] * bool(table.bold)
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
    return table


def _notes(run: Run, league: League, apart: list[str]) -> list[str]:
    if not league.baseline:
        return ["Nobody has done every workload, so there is no overall score."]
    notes = [
        f"The {run.measure.gain} is the geometric mean of the ratios to {league.baseline}, in "
        "which each workload counts alike."
    ]
    if run.settings.baseline not in (None, league.baseline):
        notes[0] += f" {run.settings.baseline} cannot be the baseline, as it lacks a workload."
    if any(len(rows) > 1 for rows in league.jobs.values()):
        notes += [
            "A workload's figure is the mean over its inputs.",
            *summary.why_ratios_differ(run),
        ]
    return notes + ["Those who lack a workload or an input come last, without a score."] * bool(
        apart
    )
