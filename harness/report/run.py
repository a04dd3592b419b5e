"""What is said about a run: its verdict and its tables, in their order."""

from dataclasses import dataclass, field, replace
from typing import Any

from harness.contenders.measures import measures
from harness.report import (
    brief,
    conditions,
    costs,
    exports,
    growth,
    history,
    ratios,
    separate_inputs,
    summary,
    times,
)
from harness.report.league import league_table
from harness.report.presentation import Presentation
from harness.report.setup import machine_table
from harness.report.table import Table
from harness.report.verdict import failures, findings, warnings
from harness.runs.run import Run
from harness.runs.settings import History
from harness.stats.league import has_league, league_of
from harness.stats.separate_inputs import findings_of


@dataclass(frozen=True)
class Body:
    """The part of a report that depends on the kind of run."""

    summaries: list[Table]  # One for each machine, as all of these have.
    briefs: list[Table]  # For a pull request.
    tables: list[Table] = field(default_factory=list)
    details: list[Table] = field(default_factory=list)  # These are left out of the terminal.
    records: dict[str, exports.Records] = field(default_factory=dict)  # CSV files, by name.
    short_form: list[Table] = field(default_factory=list)  # If any, all that the terminal gets.
    json_fields: dict[str, object] = field(default_factory=dict)


class Report:
    """A run's verdict and tables. Every format has them in the same order."""

    def __init__(self, presentation: Presentation) -> None:
        self.run, self.presentation = presentation.run, presentation
        self.findings, self.warnings = findings(presentation), warnings(self.run)
        if self.run.settings.history:
            self.body = _of_history(self.run, self.run.settings.history)
        else:
            of_kind = _of_benchmark if self.run.is_timed else _of_check
            of_kind = _of_separate_inputs if self.run.has_separate_inputs else of_kind
            self.body = _together([of_kind(side) for side in presentation.by_machine])

    @property
    def verdict(self) -> list[str]:
        return self.findings + self.warnings

    @property
    def lead(self) -> list[str]:
        """What a document opens with. Its warnings follow the summary."""
        count = sum(line.startswith("Warning") for line in self.warnings)
        pointer = "See the warning below." if count == 1 else f"See the {count} warnings below."
        return self.findings + conditions.machine(self.run) + [pointer] * bool(count)

    @property
    def has_bad_news(self) -> bool:
        """Whether the run has failed, or a history has found a setback, which is no failure."""
        commits = self.run.settings.history
        return bool(failures(self.run) or (commits and history.has_setback(self.run, commits)))

    @property
    def for_terminal(self) -> list[Table]:
        """The summary comes last here, since the end is what stays on the screen.

        A note that several tables have stays with the last of them.
        """
        chosen = self.body.short_form or [*self.body.tables, *self.body.summaries]
        tables = [table.for_readers() for table in chosen if table.rows]
        last_with = {note: at for at, table in enumerate(tables) for note in table.notes}
        return [
            replace(table, notes=[note for note in table.notes if last_with[note] == at])
            for at, table in enumerate(tables)
        ]

    def as_json(self) -> str:
        return brief.as_json(self.run, self.verdict, self.body.json_fields)

    def in_brief(self) -> str:
        lines = self.findings + conditions.machine(self.run) + self.warnings
        return brief.as_markdown(self.run.title or "heartclass", lines, self.body.briefs)


def _together(bodies: list[Body]) -> Body:
    """Put the tables of several machines one after the other."""
    if not bodies[1:]:
        return bodies[0]
    kinds = "summaries", "briefs", "tables", "details", "short_form"
    lists: dict[str, Any] = {
        kind: [
            on_machine(table, n)
            for n, body in enumerate(bodies, 1)
            for table in getattr(body, kind)
        ]
        for kind in kinds
    }
    return Body(**lists)


def on_machine(table: Table, number: int) -> Table:
    return replace(
        table, key=f"{table.key}-machine-{number}", title=f"Machine {number}. {table.title}"
    )


def _of_check(presentation: Presentation) -> Body:
    run = presentation.run
    verified = summary.agreement_table(run)
    tables = [
        *presentation.tables_before_times(),
        *(costs.output_size_table(run, workload) for workload in run.called_workloads),
        presentation.difference_table(),
        summary.skip_table(run),
    ]
    in_brief = ratios.ratio_table(run) if run.older_versions else verified
    return Body([verified], [in_brief], tables, [machine_table(run)])


def _of_benchmark(presentation: Presentation) -> Body:
    run = presentation.run
    totals = [name for name in run.settings.workloads if name in run.legend.totals]
    # A total speaks for a part, unless someone takes that part alone.
    parts = [p for t in totals for p in run.legend.totals[t] if run.names_in(p) == run.names_in(t)]
    others = [name for name in run.called_workloads if name not in parts]
    tables = [
        *presentation.tables_before_times(),
        *map(presentation.time_table, (*totals, *others)),
        *presentation.tables_after_times(),
        summary.workload_table(run),
        summary.variant_table(run),
        presentation.peer_table(),
        presentation.cost_table(),
    ]
    details = [*map(presentation.time_table, parts), *presentation.details()]
    for measure in measures().values():
        if measure.is_peak and measure != run.measure:
            details += [times.peak_table(run, workload, measure) for workload in (*totals, *others)]
    (tables if asks_for_ratios(run) else details).append(ratios.ratio_table(run))
    tables += [growth.scaling_table(run, series) for series in growth.all_series(run)]
    tables += [growth.scaled_memory_table(run, workload) for workload in run.called_workloads]
    sizes = [costs.output_size_table(run, workload) for workload in run.called_workloads]
    exceptions = [presentation.difference_table(), summary.skip_table(run)]
    tables += [*sizes, *exceptions]
    details.append(machine_table(run))
    league = league_of(run)
    first = league_table(run, league) if league else summary.summary_table(run)
    short_form = [*sizes, *exceptions, *_times_in_short(run)] if run.settings.definitions else []
    short_form += [first] * bool(league)
    for table in (first, *tables, *details, *short_form):
        _note_outside_timing(run, table)
    in_brief = ratios.ratio_table(run) if run.older_versions else first
    return Body([first], [in_brief], tables, details, short_form=short_form)


def _of_separate_inputs(presentation: Presentation) -> Body:
    """Lead with what has changed. With nobody to compare with, that is every figure."""
    run, findings = presentation.run, findings_of(presentation.run)
    changes = separate_inputs.change_table(run, findings)
    worst = separate_inputs.change_table(run, findings, separate_inputs.MAX_CHANGES_SHOWN)
    everything = separate_inputs.full_table(run)
    details = [everything, separate_inputs.remark_table(run), separate_inputs.package_table(run)]
    if len(run.contenders) == 1:
        return Body([everything], [everything], details=details[1:])
    if len(findings) > len(worst.rows):
        details.insert(0, replace(changes, key="all-changes", title=f"All {changes.title.lower()}"))
    return Body([worst], [worst], details=[*details, machine_table(run)])


def _times_in_short(run: Run) -> list[Table]:
    """Give one table for each of a user's workloads, with only the notes that it cannot lack."""
    several = [each for each in run.called_workloads if not times.has_one_input(run, each)]
    # With one input, a column of the league table has the times.
    single = (
        [] if has_league(run) else [each for each in run.called_workloads if each not in several]
    )
    tables = [times.one_input_table(run, workload) for workload in single]
    return tables + [times.time_table(run, workload, in_short=True) for workload in several]


def _of_history(run: Run, commits: History) -> Body:
    records = history.records(run, commits)
    changes = [dict(zip(records.header, row, strict=True)) for row in records.rows if row[-1]]
    details = []
    if run.has_separate_inputs:
        of_inputs = separate_inputs.change_table(run, findings_of(run))
        details = [of_inputs, separate_inputs.remark_table(run), separate_inputs.package_table(run)]
    return Body(
        [history.table(run, commits)],
        [history.table(run, commits, only_changes=True)],
        details=details,
        records={"history.csv": records},
        json_fields={"changes": changes},
    )


def asks_for_ratios(run: Run) -> bool:
    return bool(run.settings.baseline or run.older_versions)


def _note_outside_timing(run: Run, table: Table) -> None:
    shown = {*table.header, *(cell for row in table.rows for cell in row[: table.text_columns])}
    if any(each.is_command and each.name in shown for each in run.contenders):
        table.notes += [note for note in summary.outside_note(run) if note not in table.notes]
