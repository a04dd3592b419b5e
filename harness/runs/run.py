"""A run in memory: what was done, where, and with what result."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import product
from pathlib import Path
from typing import Any

from harness.contenders.measures import Measure, measures
from harness.contenders.measures.wall import MIN_VALUES
from harness.contenders.protocol import ContenderInfo, Costs
from harness.runs.cells import Row
from harness.runs.legend import Legend
from harness.runs.settings import Settings

LEVEL = 0.95
# Rounds stop when the spread happens to look small. A wider interval then keeps the coverage.
EARLY_LEVEL = 0.99


class Ending(StrEnum):
    """Why no further round was played."""

    ROUNDS = "rounds"
    NARROW = "narrow"
    TIME = "time"
    REPEATED = "repeated"  # Every count did.


@dataclass(frozen=True)
class Origin:
    """Everything that a run's numbers depend on, beside its settings and contenders."""

    machine: dict[str, str]
    libraries: dict[str, str]
    code: str
    inputs: dict[str, str]  # The digest of each file or table that the inputs were made from.
    suite: dict[str, Any] = field(default_factory=dict)  # What else its workloads depend on.


@dataclass
class Activity:
    """How busy a host was during one round."""

    host: str
    seconds: float = 0.0
    load: float = 0.0
    other_cores_busy: float | None = None  # A share. None if the timing had every core.
    stolen: float = 0.0  # The share of time that a virtual machine's host took back.
    is_pinned: bool = True
    taken: float = 0.0  # If it had several cores, the share that others used just before it.
    busy_before: float = 0.0  # That share, however many cores it had.
    throttled_s: float = 0.0  # For which a container's CPU quota stopped it.


@dataclass(frozen=True)
class Source:
    """One of the runs that were joined. No two share the number of a round."""

    started: str
    digest: str  # It tells if the same run is joined twice.
    machine_number: int
    machine: dict[str, str]
    hosts: dict[str, dict[str, str]]
    rounds: tuple[int, ...]


@dataclass(kw_only=True)
class Run:
    settings: Settings
    origin: Origin
    contenders: list[ContenderInfo]
    rows: list[Row]  # One for each input.
    scaling: list[Row] = field(default_factory=list)  # One for each size.
    started: str = ""
    commit: str | None = None
    unavailable: dict[str, str] = field(default_factory=dict)  # Those left out, and why.
    costs: dict[str, Costs] = field(default_factory=dict)
    hosts: dict[str, dict[str, str]] = field(default_factory=dict)  # Each one's description.
    activity: list[Activity] = field(default_factory=list)
    rounds_done: int = 0
    spent_s: float = 0.0
    ending: Ending | None = None
    trouble: str | None = None  # What cut it short.
    complete: bool = False
    warnings: list[str] = field(default_factory=list)  # About how the run was set up.
    title: str | None = None
    sources: list[Source] = field(default_factory=list)  # If it was joined from several.
    # These two are not stored.
    folder: Path | None = None
    legend: Legend = field(default_factory=Legend)

    @property
    def all_rows(self) -> list[Row]:
        return [*self.rows, *self.scaling]

    @property
    def rounds_timed(self) -> int:
        """Slow cells sit rounds out, so this may be below `rounds_done`."""
        cells = (cell for row in self.all_rows for cell in row.all_cells())
        return len({sample.round for cell in cells for sample in cell.samples})

    @property
    def has_intervals(self) -> bool:
        return self.rounds_done >= MIN_VALUES

    @property
    def is_in_caller(self) -> bool:
        """Whether its contenders were functions in their caller's process."""
        return any(contender.is_in_caller for contender in self.contenders)

    @property
    def has_separate_inputs(self) -> bool:
        return bool(self.rows) and self.rows[0].is_separate

    @property
    def is_timed(self) -> bool:
        return self.settings.schedule is not None

    @property
    def measure(self) -> Measure:
        return measures()[self.settings.measure]

    @property
    def level(self) -> float:
        """Of the intervals for its ratios."""
        schedule = self.settings.schedule
        may_stop_early = bool(schedule and schedule.rounds < schedule.max_rounds)
        stops_by_input = self.has_separate_inputs and may_stop_early
        return EARLY_LEVEL if self.ending == Ending.NARROW or stops_by_input else LEVEL

    @property
    def called_workloads(self) -> list[str]:
        return [name for name in self.settings.workloads if name not in self.legend.totals]

    @property
    def main_workload(self) -> str:
        """The one that headlines speak of, which is a total if there is one."""
        return min(self.settings.workloads, key=lambda name: name not in self.legend.totals)

    @property
    def older_versions(self) -> list[ContenderInfo]:
        """The contenders of the revision that a gate ran against."""
        return [contender for contender in self.contenders if contender.baseline_for]

    @property
    def machine_kinds(self) -> set[str]:
        """Of the hosts that timed its inputs."""
        return {str(self.machine_of(host)) for row in self.rows for host in row.hosts}

    @property
    def by_machine(self) -> list["Run"]:
        """The run itself, or one for each machine if it was joined from several machines' runs."""
        numbers = sorted({source.machine_number for source in self.sources})
        return [self._on_machine(number) for number in numbers] if numbers[1:] else [self]

    def is_self_timed(self, workload: str, name: str) -> bool:
        contender = self.contender(name)
        of_workload = self.settings.definitions.get(workload, {}).get("self_timed")
        pattern = of_workload if contender.self_timed is None else contender.self_timed
        return contender.is_command and bool(pattern)

    def judged_by(self, measure: Measure) -> "Run":
        """Give a copy whose statistics and tables are about another of its measures."""
        return replace(self, settings=replace(self.settings, measure=measure.name))

    def names_in(self, workload: str, *, exact: bool | None = None) -> list[str]:
        """Name a workload's contenders: all, those who must be right, or the peers."""
        chosen = (each for each in self.contenders if exact in (None, each.exact))
        return [contender.name for contender in chosen if workload in contender.workloads]

    def set_legend(self, legend: Legend) -> None:
        """Say what its names mean, and so which of its cells are sums of others."""
        self.legend = legend
        for row, (total, parts) in product(self.all_rows, legend.totals.items()):
            for name, cell in row.cells.get(total, {}).items():
                of_parts = [row.cell(part, name) for part in parts]
                if cell.timed and cell.samples[0].summed and all(of_parts):
                    cell.parts = list(filter(None, of_parts))

    def contender(self, name: str) -> ContenderInfo:
        return next(contender for contender in self.contenders if contender.name == name)

    def machine_of(self, host: str) -> dict[str, str]:
        return self.hosts.get(host, self.origin.machine)

    def _on_machine(self, number: int) -> "Run":
        contenders = [contender for contender in self.contenders if contender.machine == number]
        sources = [source for source in self.sources if source.machine_number == number]
        names, hosts = (
            {c.name for c in contenders},
            {h: m for s in sources for h, m in s.hosts.items()},
        )

        def narrowed(row: Row) -> Row:
            cells = {w: {n: c for n, c in of.items() if n in names} for w, of in row.cells.items()}
            return replace(row, cells=cells)

        return replace(
            self,
            origin=replace(self.origin, machine=sources[0].machine),
            contenders=contenders,
            rows=list(map(narrowed, self.rows)),
            scaling=list(map(narrowed, self.scaling)),
            started=sources[0].started,
            costs={name: costs for name, costs in self.costs.items() if name in names},
            hosts=hosts,
            activity=[each for each in self.activity if each.host in hosts],
            sources=sources,
        )

    def note_activity(self, activity: Activity, machine: dict[str, str]) -> None:
        self.activity.append(activity)
        self.hosts[activity.host] = machine
