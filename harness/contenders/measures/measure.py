"""What a measure is: how it is taken, how it is summed up, and how it is worded."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from statistics import fmean
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

if TYPE_CHECKING:  # The command's help lists the measures, and must not wait for NumPy.
    from harness.contenders.processes.metering import Timing
    from harness.contenders.protocol import Contender, Session

Series = Mapping[str, Sequence[float]]  # One process's values for a cell, by measure.


class Unit(NamedTuple):
    factor: float  # From a stored value to this unit.
    symbol: str
    word: str


TIME_UNITS = (
    Unit(1, "s", "seconds"),
    Unit(1e3, "ms", "milliseconds"),
    Unit(1e6, "µs", "microseconds"),
)


class Probe(Protocol):
    """A contender that has taken its turns on an input. A measure may call it further."""

    contender: "Contender"
    turns: list["Timing"]  # For one call of each.
    loops: int  # The calls of a turn.
    can_spare_a_call: bool  # For a measure that the run does not judge.
    caveats: dict[str, str]  # An example of each kind. `Measure.caveats` words them.

    def turn(self, *, spare: bool = False) -> AbstractContextManager["Session"]:
        """Let its timed session run, or else a spare one, which is never timed."""

    def load(self, session: "Session") -> None: ...

    def prime(self, session: "Session", loops: int) -> None:
        """Call it on a tiny input, if the workload has one."""

    def call(self, session: "Session", loops: int) -> "Timing":
        """Make calls, and check their answers as often as that is cheap."""

    def check_new_answers(self, session: "Session") -> None: ...


class Measure(ABC):
    name: str  # As in --measure, and in a run's files.
    noun: str
    column: str  # Of timings.csv.
    units: tuple[Unit, ...]  # The largest first.
    is_routine = False  # It is taken in every run, and not only where it is judged.
    is_time = False  # It follows the host's speed, which drifts.
    is_speed = False  # Its ratios are worded as speeds, which are their inverse.
    is_peak = False  # The values of several calls combine by their maximum, and not by their sum.
    repeats_within = 0.0  # Values that differ by less than this share have repeated exactly.
    threshold_percent: float | None = None  # For a gate or a history, in place of the usual one.
    needs_own_process = False  # So a function cannot stay in its caller's.
    remark = ""  # What the verdict says of it.
    remark_in_caller = ""  # In its place, where functions ran in their caller's process.
    caveats: ClassVar[Mapping[str, str]] = {}  # A sentence for each kind that `take` may note.
    # How a comparison is worded.
    gain, worse, better, best = "gain", "higher", "lower", "lowest"

    @property
    def stored_unit(self) -> Unit:
        return next(unit for unit in self.units if unit.factor == 1)

    def require_tools(self) -> None:  # noqa: B027 (most need none)
        """Raise InputError if this machine cannot take it."""

    @abstractmethod
    def take(self, probe: Probe, *, is_judged: bool) -> list[float]:
        """Give one or more values for a call, or none if it cannot be had."""

    def of_processes(self, processes: Sequence[Series]) -> list[float]:
        """Sum up each of a cell's processes in one value."""
        return [fmean(series[self.name]) for series in processes]
