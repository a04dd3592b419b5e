"""What is known about one contender, on one workload of one input."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import groupby, pairwise
from statistics import median, median_low
from typing import NamedTuple

from harness.contenders.measures import WALL, Measure


class Status(StrEnum):
    OK = "ok"
    DIFFERS = "differs"
    FAILED = "failed"
    UNVERIFIED = "unverified"  # It answered, but there was no sound answer to compare with.
    SKIPPED = "skipped"
    OVER_LIMIT = "over limit"


PROBLEMS = (Status.DIFFERS, Status.FAILED, Status.UNVERIFIED)
ALL = "all"  # In place of an input's name, it stands for the summary over them all.
VACUOUS, WARNED = "vacuous", "warning"  # The kinds of caveat that any workload may have.
NOT_COMPARED = "not compared"  # And that of a workload whose answers may vary.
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
    measures: dict[str, list[int | float]]  # By name, per call. Times have a value for each turn.
    loops: int
    date: str
    load: float | None = None
    summed: bool = False  # Added up from the workload's parts.
    host: str = ""
    needed_warmup_s: float | None = None  # What later processes should get, once that is known.
    unsteady: bool = False  # Its warm-up ran out of time while it was still getting faster.
    first_call_s: float | None = None  # On this input, unless that call is known to have compiled.
    was_warm: bool = False  # Whether the process had done another input by then.
    repeat: list[float] = field(default_factory=list)  # Its wall times at the end of the round.
    source: int = 0  # Among joined runs.

    @property
    def times(self) -> list[float]:
        """The wall times, in seconds."""
        return self.measures[WALL.name]

    @property
    def median_s(self) -> float:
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
    output_bytes: int | None = None  # Of a program's or a function's output, before `normalise`.
    share_differing: float | None = None  # Of a peer's answer, from the verified one.
    # In a history: how its answer differs from that of an earlier version, by that version's name.
    changes: dict[str, str] = field(default_factory=dict)
    caveats: dict[str, str] = field(default_factory=dict)  # An example of each kind of doubt.
    is_unreadable: bool = False  # It failed because its answer was missing or malformed.
    is_uninstalled: bool = False  # It failed or was skipped for lack of a tool.
    is_new: bool = False  # It was skipped since an older version cannot do the input.
    limit_s: float | None = None  # The one that it is over.
    added_mib: float | None = None  # Runs of release 0.4.0 or older have this for a scaled input.

    def __post_init__(self) -> None:  # These are not stored.
        self.mismatch: Mismatch | None = None
        self.parts: list[Cell] = []  # Of a total.
        self._values: dict[str, dict[int, float]] = {}

    @property
    def timed(self) -> bool:
        return self.status == Status.OK and bool(self.samples)

    @property
    def label(self) -> str:
        """What a table shows in place of a time."""
        if self.is_uninstalled:
            return "not installed"
        if self.is_new:
            return "new"
        return f"> {self.limit_s:g} s" if self.limit_s else str(self.status)

    @property
    def is_settled(self) -> bool:
        """Whether a resumed run keeps it. A crash is tried again, but a wrong answer stands."""
        return self.is_unreadable or self.status not in (Status.FAILED, Status.UNVERIFIED)

    def by_round(self, measure: Measure) -> dict[int, float]:
        """Give the value of each process that took a measure. Every figure comes from these."""
        if measure.name not in self._values:
            taken = {s.round: s.measures for s in self.samples if measure.name in s.measures}
            if self.parts:
                combine = max if measure.is_peak else sum
                values = [
                    combine([part.by_round(measure)[n] for part in self.parts]) for n in taken
                ]
            else:
                # Each of joined runs is judged alone, or a slower one would pass for a stall.
                of_measure = (sample for sample in self.samples if sample.round in taken)
                runs = groupby(of_measure, lambda sample: sample.source)
                values = [
                    v for _, of in runs for v in measure.of_processes([s.measures for s in of])
                ]
            self._values[measure.name] = dict(zip(taken, values, strict=True))
        return self._values[measure.name]

    def typical_by_round(self, measure: Measure) -> dict[int, float]:
        """Give each process's median, which follows the host's speed and not its own slow calls."""
        taken = (sample for sample in self.samples if measure.name in sample.measures)
        return {sample.round: median_low(sample.measures[measure.name]) for sample in taken}

    def put(self, sample: Sample) -> None:
        """Add a round's sample, in place of any that the round already has."""
        others = [other for other in self.samples if other.round != sample.round]
        self.samples = sorted([*others, sample], key=lambda kept: kept.round)
        self._values.clear()

    def sample_of(self, round_number: int) -> Sample | None:
        return next((sample for sample in self.samples if sample.round == round_number), None)


@dataclass
class Row:
    """One input's cells, by workload and contender."""

    name: str
    size: int
    cells: dict[str, dict[str, Cell]] = field(default_factory=dict)
    is_scaled: bool = False  # `--scaling` made it, so it stays out of the means.
    is_separate: bool = False  # It is a job of its own, as a test is, and is judged on its own.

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


def timed_rows(rows: Iterable[Row], workload: str) -> list[Row]:
    """List the inputs on which anyone was timed."""
    return [row for row in rows if any(c.timed for c in row.cells.get(workload, {}).values())]


def timed_cells(rows: Iterable[Row], workload: str, contender: str) -> list[Cell]:
    return [cell for row in rows if (cell := row.cell(workload, contender)) and cell.timed]


def row_names(names: Collection[str]) -> dict[str, str]:
    """Name each input's row, so that none is taken for the summary."""
    other = f"{ALL} (input)"
    while other in names:
        other += "'"
    return {name: other if name == ALL else name for name in names}
