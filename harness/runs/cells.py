"""What is known about one contender, on one workload of one input."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from harness.contenders.measures import WALL
from harness.workloads.protocol import Caveat, CaveatKind


class Status(StrEnum):
    OK = "ok"
    DIFFERS = "differs"
    FAILED = "failed"
    UNVERIFIED = "unverified"  # It answered, but there was no sound answer to compare with.
    SKIPPED = "skipped"
    OVER_LIMIT = "over limit"


PROBLEMS = (Status.DIFFERS, Status.FAILED, Status.UNVERIFIED)
ALL = "all"  # In place of an input's name, it stands for the summary over them all.
NOT_ITS_INPUT = "It is an input of another workload."


def as_stored(value: float) -> float:
    """Round a measure or a ratio to the six digits that a run's files keep. A count stays whole."""
    return value if isinstance(value, int) else float(f"{value:.6g}")


def segment_medians(values: Sequence[float], count: int) -> list[float]:
    """Return the medians of `count` equal stretches, to pair with fewer turns of another."""
    ends = [len(values) * at // count for at in range(count + 1)]
    return [median(values[start:end]) for start, end in pairwise(ends)]


@dataclass(frozen=True)
class Sample:
    """What one process measured."""

    round: int
    measures: dict[str, list[float]]  # By name, per call. Times have a value for each turn.
    loops: int
    date: str
    load: float | None = None
    summed: bool = False  # Added up from the workload's parts.
    host: str = ""
    needed_warmup_s: float = 0.0  # What later processes should get. 0 if it was steady at once.
    unsteady: bool = False  # Its warm-up ran out of time while it was still getting faster.
    first_call_s: float = (
        0.0  # Of the untimed first call on this input. 0 if that is of no interest.
    )
    was_warm: bool = False  # Whether the process had been warmed up on another input by then.
    repeat: list[float] = field(default_factory=list)  # Its wall times at the end of the round.
    judged: str = WALL.name  # The measure that the statistics and the tables are about.

    @property
    def values(self) -> list[float]:
        return self.measures[self.judged]

    @property
    def value(self) -> float:
        return median(self.values)

    @property
    def times(self) -> list[float]:
        """The wall times, in seconds."""
        return self.measures[WALL.name]

    @property
    def seconds(self) -> float:
        return median(self.times)


class Mismatch(NamedTuple):
    """A wrong answer beside the right one, on their way to the run's `differences` folder."""

    answer: str | bytes | None  # None if it is too large to keep.
    expected: str | bytes | None
    input_format: str


@dataclass
class Cell:
    status: Status
    reason: str = ""
    count: int | None = None
    digests: dict[str, str] = field(default_factory=dict)
    samples: list[Sample] = field(default_factory=list)
    added_mib: float | None = None  # How far the call raised the process's peak memory.
    output_bytes: int | None = None  # Of a program's or a function's output, before `normalise`.
    growth: float | None = None  # Under --scaling: its time over that of the size before, paired.
    share_differing: float | None = None  # Of a peer's answer, from the verified one.
    # In a history: how its answer differs from that of an earlier version, by that version's name.
    changes: dict[str, str] = field(default_factory=dict)
    caveats: dict[CaveatKind, Caveat] = field(default_factory=dict)  # The worst of each kind.
    is_unreadable: bool = False  # It failed because its answer was missing or malformed.
    mismatch: Mismatch | None = None  # Not stored with the cell.

    @property
    def timed(self) -> bool:
        return self.status == Status.OK and bool(self.samples)

    @property
    def seconds(self) -> float:
        return median(sample.seconds for sample in self.samples)

    @property
    def value(self) -> float:
        return median(sample.value for sample in self.samples)

    def median_of(self, measure: str) -> float | None:
        """Give the median over the processes that took a measure, if any did."""
        taken = [median(s.measures[measure]) for s in self.samples if measure in s.measures]
        return median(taken) if taken else None

    def judged_by(self, measure: str) -> "Cell":
        samples = [replace(s, judged=measure) for s in self.samples if measure in s.measures]
        return replace(self, samples=samples)

    @property
    def unsteady(self) -> bool:
        return any(sample.unsteady for sample in self.samples)

    @property
    def is_settled(self) -> bool:
        """Whether a resumed run keeps it. A crash is tried again, but a wrong answer stands."""
        return self.is_unreadable or self.status not in (Status.FAILED, Status.UNVERIFIED)

    def note_caveats(self, caveats: Mapping[CaveatKind, Caveat]) -> None:
        for kind, caveat in caveats.items():
            if kind not in self.caveats or caveat.severity > self.caveats[kind].severity:
                self.caveats[kind] = caveat

    def note_warnings(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            self.note_caveats({CaveatKind.WARNING: Caveat(warning)})

    def put(self, sample: Sample) -> None:
        """Add a round's sample, in place of any that the round already has."""
        others = [other for other in self.samples if other.round != sample.round]
        self.samples = sorted([*others, sample], key=lambda kept: kept.round)

    def sample_of(self, round_number: int) -> Sample | None:
        return next((sample for sample in self.samples if sample.round == round_number), None)


@dataclass
class Row:
    """One input's cells, by workload and contender."""

    name: str
    size: int
    cells: dict[str, dict[str, Cell]] = field(default_factory=dict)

    def cell(self, workload: str, contender: str) -> Cell | None:
        return self.cells.get(workload, {}).get(contender)

    def all_cells(self) -> list[Cell]:
        return [cell for cells in self.cells.values() for cell in cells.values()]

    @property
    def hosts(self) -> list[str]:
        """Where it was timed."""
        samples = sorted(
            (s for cell in self.all_cells() for s in cell.samples), key=lambda s: s.round
        )
        return list(dict.fromkeys(sample.host for sample in samples))


def timed_cells(rows: Iterable[Row], workload: str, contender: str) -> list[Cell]:
    return [cell for row in rows if (cell := row.cell(workload, contender)) and cell.timed]


def row_names(names: Collection[str]) -> dict[str, str]:
    """Name each input's row, so that none is taken for the summary."""
    other = f"{ALL} (input)"
    while other in names:
        other += "'"
    return {name: other if name == ALL else name for name in names}
