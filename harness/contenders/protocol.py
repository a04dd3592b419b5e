"""What the harness needs of anything that it checks and times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, Protocol

from harness.workloads.stage import Answer, AnyCase, Stage


class Role(StrEnum):
    BUILT_IN = "own"  # A majority of these decides what the answer is.
    MUST_MATCH = "held"  # It must give that answer.
    PEER = "peer"  # It is shown with how far it differs.
    VERSION = "version"  # In a history, its answer is compared with that of the commit before.


@dataclass(frozen=True)
class Entry:
    """What a run records of a contender. Reports know contenders by this alone."""

    name: str
    role: Role
    stages: tuple[str, ...]  # Where it has a column.
    detail: str = ""
    digest: str = ""  # Of its code, so that a changed one is not resumed.
    command: tuple[str, ...] = ()
    build: tuple[str, ...] = ()
    timed_outside: bool = False  # Its times include start-up and files.
    baseline_for: str | None = None  # The contender of which it is another revision.
    skips: dict[str, str] = field(default_factory=dict)  # Why it sits a stage out.
    problem: str | None = None  # Why it cannot run at all.
    version: str = ""  # Of its interpreter, compiler and libraries.
    env: dict[str, str] = field(default_factory=dict)  # The variables that its file sets.
    warmup_s: float | None = None  # The least warm-up that its file asks for.
    variant_of: str | None = None  # The matrix or back end of which it is one setting.

    def serves(self, stage: str) -> bool:
        return stage in self.stages and stage not in self.skips


@dataclass(frozen=True)
class Costs:
    """What a contender costs before its steady state, on the run's first input."""

    import_s: float | None  # For a program, its start-up.
    first_call_s: float
    cold_first_call_s: float | None  # With an empty JIT cache.
    peak_mib: float | None
    lines: int | None


class Timing(NamedTuple):
    seconds: float  # For all the calls.
    warm: bool  # False if they may have included imports or compilation.


@dataclass(frozen=True)
class Outcome:
    answer: Answer  # Empty where a peer has none to compare.
    count: int | None


class Session(Protocol):
    """A live contender. Any method may raise TaskError, after which only `kill` is called."""

    @property
    def pid(self) -> int | None:
        """The process that stays alive and makes the calls, if there is one."""

    def load(self, stage: Stage, case: AnyCase) -> None: ...

    def time(self, loops: int, limit_s: float) -> Timing:
        """Do the loaded job `loops` times."""

    def outcome(self) -> Outcome:
        """Return the answer of the last call."""

    def suspend(self) -> None:
        """Keep its threads and children off the processor until `resume`."""

    def resume(self) -> None: ...

    def finish(self) -> None:
        """End in good order."""

    def kill(self) -> None: ...


class Contender(Protocol):
    """It is pickled, to go to other processes and hosts."""

    @property
    def name(self) -> str: ...

    @property
    def family(self) -> str | None:
        """The matrix or back end of which it is one variant, if any."""
        return None

    @property
    def predictable(self) -> bool:
        """Whether we know its code to have no tiered JIT, no long pauses and no side effects.

        Such a contender needs only a short warm-up, and one long call may stand for a cell.
        """
        return False

    @property
    def warmup_s(self) -> float | None:
        """The least seconds of untimed calls, or None to let the harness decide."""
        return None

    @property
    def keeps_process(self) -> bool:
        """Whether one process serves all its calls of a round, and loses its warm-up after it."""
        return True

    @property
    def takes_max_clusters(self) -> bool:
        """Whether its G-means is told a case's `max_clusters`."""
        return False

    def prepare(self, timeout_s: float) -> Entry:
        """Build or load it on this host. A failure is the entry's `problem`."""

    def start(self, threads: int, timeout_s: float) -> Session: ...

    def reason_to_skip(self, stage: Stage, case: AnyCase) -> str | None:
        return None

    def startup_costs(
        self, stages: Sequence[Stage], case: AnyCase, threads: int, timeout_s: float, *, cold: bool
    ) -> Costs | None:
        return None
