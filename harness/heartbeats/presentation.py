"""How a run of our workloads is reported."""

from collections.abc import Sequence
from math import ceil

from harness.contenders.measures import WALL
from harness.heartbeats import languages, tables
from harness.heartbeats.voting import audit_in_words
from harness.heartbeats.workloads import TOTAL, workloads
from harness.report import costs, summary
from harness.report.exports import Records
from harness.report.formats import Chart
from harness.report.presentation import Presentation
from harness.report.setup import setup_table
from harness.report.table import NOTHING, Table
from harness.runs.cells import Row
from harness.runs.run import Run
from heartclass.profiles import TABLE_PROFILES

_UNCOMPILED = "numpy"


class HeartbeatPresentation(Presentation):
    kept_files = "The input, the model and both answers"

    def agreement(self, names: Sequence[str], rows: Sequence[Row]) -> str:
        has_program = any(self.run.contender(name).command for name in names)
        who = f"All {len(names)} {'contenders' if has_program else 'back ends'} agree"
        if len(names) == 1:
            who = f"{names[0]} agrees with a witness"
        is_table = self.run.settings.suite["profile"] in TABLE_PROFILES
        whole, part = ("table", "rows") if is_table else ("package", "beats")
        count = f"{len(rows)} {whole}{'s' * (len(rows) > 1)}"
        return f"{who} on {count} ({sum(row.size for row in rows):,} {part})."

    def confirmations(self) -> list[str]:
        return audit_in_words(self.run)

    def setup_table(self) -> Table:
        origin, profile = self.run.origin, self.run.settings.suite["profile"]
        model = "{name}, {vectors:,} vectors".format_map(origin.suite["model"])
        table = setup_table(self.run, [("profile", profile), ("model", model)], "back end")
        table.rows.append(["libraries", ", ".join(map(" ".join, origin.libraries.items()))])
        return table

    def time_table(self, workload: str) -> Table:
        table = super().time_table(workload)
        if workload == TOTAL and self.run.measure.is_speed:
            tables.as_table_2(self.run, table)
        return table

    def cost_table(self) -> Table:
        run, table = self.run.judged_by(WALL), costs.cost_table(self.run)
        table.headings[len(table.header)] = f"packages to overtake {_UNCOMPILED}"
        table.headings[len(table.header) + 1] = "the same, with compiling"
        table.header += ["pays off", "cold"]
        for row, (name, cost) in zip(table.rows, run.costs.items(), strict=True):
            row += [_pays_off(run, name, s) for s in (cost.first_call_s, cost.cold_first_call_s)]
        if _UNCOMPILED in run.costs:
            table.notes.append(
                f"A back end overtakes {_UNCOMPILED} once its speed has made up for its start-up "
                "and first call."
            )
        if "numba" in run.costs and run.rounds_done == 1:
            table.notes.append(
                "A quick run does not measure compiling, which needs an empty JIT cache."
            )
        return table

    def peer_table(self) -> Table:
        table = super().peer_table()
        table.rows = [row for row in table.rows if row[2] != "python"]
        return table

    def difference_table(self) -> Table:
        table = summary.difference_table(self.run, parts="labels")
        table.notes.append("Against our verified answer. Clusters are first matched one to one.")
        return table

    def tables_before_times(self) -> list[Table]:
        return self._count_tables(of_clusters=True) + ([] if self.run.is_timed else self.details())

    def tables_after_times(self) -> list[Table]:
        of_time = self.run.judged_by(WALL)
        return [languages.same_loops_table(of_time), tables.languages_table(of_time)]

    def charts(self) -> list[Chart]:
        return list(filter(None, [languages.same_loops_chart(self.run.judged_by(WALL))]))

    def details(self) -> list[Table]:
        return self._count_tables(of_clusters=False)

    def records(self) -> dict[str, Records]:
        has_clusters = "cluster" in self.run.settings.workloads
        return {"clusters.csv": tables.cluster_records(self.run)} if has_clusters else {}

    def _count_tables(self, *, of_clusters: bool) -> list[Table]:
        counted = (
            n for n, w in workloads().items() if w.count and n in self.run.settings.workloads
        )
        return [tables.count_table(self.run, n) for n in counted if (n == "cluster") == of_clusters]


def _pays_off(run: Run, name: str, first_call_s: float | None) -> str:
    if first_call_s is None or name == _UNCOMPILED or _UNCOMPILED not in run.costs:
        return NOTHING
    saving = 0.0
    for workload in run.called_workloads:
        mean, other = (summary.mean_time(run, workload, who) for who in (name, _UNCOMPILED))
        if not (mean and other):
            return NOTHING
        saving += other.value - mean.value
    plain = run.costs[_UNCOMPILED]
    # A command's start-up is in each of its calls already.
    startup_s = 0.0 if run.contender(name).is_command else run.costs[name].import_s or 0.0
    behind = startup_s + first_call_s - (plain.import_s or 0.0) - (plain.first_call_s or 0.0)
    return str(1 + max(0, ceil(behind / saving))) if saving > 0 else "never"
