"""What the names in a run mean. A user's own workloads need only the defaults."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from harness.workloads.catalogue import Totals


@dataclass(frozen=True)
class Legend:
    input_noun: str = "input"
    contender_noun: str = "contender"
    size_unit: str = "bytes"
    titles: Mapping[str, str] = field(default_factory=dict)  # Of the workloads.
    totals: Totals = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)  # Of the contenders, in a phrase.
    inexact: Collection[str] = ()  # The workloads whose right answers need not have one digest.
    baselines: Collection[str] = ()  # The default baseline is one of these, if any was timed.
    caveats: Mapping[str, str] = field(default_factory=dict)  # A sentence for each further kind.
    # What two runs must share for any comparison, and for that of a workload, by its plural name.
    conditions: Mapping[str, str] = field(default_factory=dict)
    prerequisites: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def parts_of(self, workload: str) -> tuple[str, ...]:
        """Give the workloads that are called to time this one."""
        return self.totals.get(workload, (workload,))

    def title_of(self, workload: str) -> str:
        return " and ".join(self.titles.get(part, part) for part in self.parts_of(workload))
