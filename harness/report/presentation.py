"""The parts of a report that a suite of workloads may word for itself, or add to."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any, Self

from harness.report import costs, separate_inputs, summary, times
from harness.report.exports import Records
from harness.report.formats import Chart
from harness.report.setup import setup_table
from harness.report.table import Table
from harness.runs.cells import Row, Status
from harness.runs.run import Run
from harness.stats.league import has_league


class Presentation:
    """As it stands, it presents a user's workloads."""

    kept_files = "Both outputs"  # What the run keeps of a wrong answer.

    def __init__(self, run: Run) -> None:
        self.run = run

    @property
    def by_machine(self) -> list[Self]:
        return [type(self)(side) for side in self.run.by_machine]

    def agreement(self, names: Sequence[str], rows: Sequence[Row]) -> str:
        """Say that these contenders were verified on these inputs."""
        if not all(rule.get("checked", True) for rule in self.run.settings.definitions.values()):
            return "The answers were not compared, so the contenders may be doing different jobs."
        if self.run.has_separate_inputs:
            return separate_inputs.agreement(self.run)
        count = f"{len(rows)} input{'s' * (len(rows) > 1)}"
        if (defined := len(self.run.settings.definitions)) > 1:
            columns = (item for row in rows for item in row.cells.items())
            done = len({w for w, of in columns if Status.OK in (c.status for c in of.values())})
            count = f"{f'{done} of the ' * (done < defined)}{defined} workloads"
        if len(names) > 1:
            return f"All {len(names)} contenders agree on {count}."
        if all(rule["reference"] == names[0] for rule in self.run.settings.definitions.values()):
            advice = " To compare variants, give each as a command of its own, or use a matrix."
            has_variants = any("=" in row.name for row in rows)
            return f"No answer was checked, since {names[0]} is alone.{advice * has_variants}"
        return f"{names[0]} gives the reference's output on {count}."

    def confirmations(self) -> list[str]:
        """Say what else speaks for the verified answers."""
        return []

    def setup_table(self) -> Table:
        facts = []
        for name, rule in self.run.settings.definitions.items():
            facts.append((f"workload {name}", _comparison_in_words(rule)))
        return setup_table(self.run, facts)

    def time_table(self, workload: str) -> Table:
        if has_league(self.run) and times.has_one_input(self.run, workload):
            return times.one_input_table(self.run, workload)
        return times.time_table(self.run, workload)

    def cost_table(self) -> Table:
        return costs.cost_table(self.run).without_empty_columns()

    def peer_table(self) -> Table:
        return summary.peer_table(self.run)

    def difference_table(self) -> Table:
        return summary.difference_table(self.run, parts=None)

    def tables_before_times(self) -> list[Table]:
        return []

    def tables_after_times(self) -> list[Table]:
        return []

    def details(self) -> list[Table]:
        return []

    def charts(self) -> list[Chart]:
        """Give charts that come before the usual ones."""
        return []

    def records(self) -> dict[str, Records]:
        """Give further CSV files, by name."""
        return {}


def _comparison_in_words(rule: Mapping[str, Any]) -> str:
    if not rule.get("checked", True):
        return "not compared"
    if "pytest" in rule:
        return f"pytest {rule['pytest']}, with the results compared as values"
    how = "byte for byte"
    if "rtol" in rule:
        kind = "values" if rule.get("in_memory") else "text with numbers"
        how = f"as {kind}, with rtol {rule['rtol']:g} and atol {rule['atol']:g}"
    elif rule.get("tolerance") is not None:  # In a run of release 0.4.0 or older.
        how = f"as numbers, with a tolerance of {rule['tolerance']:g}"
    after = f", after {shlex.join(rule['normalise'])}" if "normalise" in rule else ""
    after += ", without other files" * rule.get("ignore_changes", False)
    after += f", and timed by the line {rule['self_timed']}" if "self_timed" in rule else ""
    before = f"prepared by {shlex.join(rule['prepare'])}, and " if "prepare" in rule else ""
    return f"{before}compared with {rule['reference']}, {how}{after}"
