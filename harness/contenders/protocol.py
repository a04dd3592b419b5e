"""What the harness needs of a contender, which is anything that it checks and times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple, Protocol

from harness.contenders.measures.instructions import Counted
from harness.contenders.measures.wall import WALL
from harness.contenders.processes.supervised import Supervised
from harness.workloads.protocol import DEFAULT_FORMAT, Input, Outcome, Task, Workload

Check = Callable[[Outcome], None]  # It raises WrongAnswerError.


class Role(StrEnum):
    VOTER = "own"  # A majority of these decides what the answer is.
    MUST_MATCH = "held"  # It must give the reference's answer.
    PEER = "peer"  # It is shown with how far it differs.
    VERSION = "version"  # In a history, its answer is compared with that of the commit before.


@dataclass(frozen=True)
class ContenderInfo:
    """What a run records of a contender. Reports know contenders by this alone."""

    name: str
    role: Role
    workloads: tuple[str, ...]  # Where it has a column.
    detail: str = ""
    digest: str = ""  # Of its code, so that a changed one is not resumed.
    command: tuple[str, ...] = ()
    build: tuple[str, ...] = ()
    timed_outside: bool = False  # Its times include start-up and files.
    baseline_for: str | None = None  # The contender of which it is another revision.
    skips: dict[str, str] = field(default_factory=dict)  # Why it sits a workload out.
    problem: str | None = None  # Why it cannot run at all.
    version: str = ""  # Of its interpreter, compiler and libraries.
    env: dict[str, str] = field(default_factory=dict)  # The variables that its file or we set.
    warmup_s: float | None = None  # The least warm-up that its file asks for.
    variant_of: str | None = None  # The family of which it is one setting.
    cores: int | None = None  # The number that its file asks for.
    description: str = ""  # The user's phrase for it.
    normalise: tuple[str, ...] = ()
    lost_settings: tuple[str, ...] = ()  # Variables that a function's caller has set in a module.

    def serves(self, workload: str) -> bool:
        return workload in self.workloads and workload not in self.skips


@dataclass(frozen=True)
class Costs:
    """What a contender costs before its steady state, on the run's first input."""

    import_s: float | None  # For a program, its start-up.
    first_call_s: float
    cold_first_call_s: float | None  # With an empty JIT cache.
    lines: int | None
    peak_mib: float | None = None  # Only in runs of release 0.3.0 or older. Later cells have it.


@dataclass(frozen=True)
class Traits:
    """How a contender wants to be treated, which is known before it is built."""

    exact: bool = True  # It is held to the reference's answer.
    family: str | None = None  # The name of the set of which it is one variant, if any.
    input_format: str = DEFAULT_FORMAT
    is_bundled: bool = False  # It ships with heartclass, and may lack a tool or a library here.
    is_older_version: bool = False
    # We know its code to have no tiered JIT, no long pauses and no side effects. So it needs only a
    # short warm-up, and one long call may stand for a cell.
    predictable: bool = False
    warmup_s: float | None = None  # The least seconds of untimed calls. None leaves it to us.
    cores: int | None = None  # Its own number of cores and threads, in place of the run's.
    keeps_process: bool = True  # One process makes all its calls of a round.
    follows_settings: bool = False  # It is told all of an input's settings, as a diagnosis needs.
    answers_on_request: bool = False  # It tells only its last answer, and asking takes time.
    runs_in_caller: bool = False  # It has a `timer_in_this_process`.


class Timing(NamedTuple):
    measures: dict[str, float]  # By name, for all the calls together. Wall time is the first.
    warm: bool  # False if the calls may have included imports or compilation.
    has_children: bool = False  # Its peak memory is then only that of its largest process.

    @property
    def seconds(self) -> float:
        return self.measures[WALL.name]


class Session(Protocol):
    """A live contender. After a TaskError from any method, it is only stopped or killed."""

    @property
    def process(self) -> Supervised | None:
        """The process that makes the calls, or for a command the one that starts them."""

    def load(self, workload: Workload, input_: Input) -> None: ...

    def time(self, loops: int, limit_s: float) -> Timing:
        """Do the loaded workload `loops` times."""

    def new_outcomes(self) -> list[Outcome]:
        """Give each answer since `load` that has not been given yet, without repeats.

        A server knows only that of its last call. An answer's file lasts until the next call, and
        that of the first answer until the next `load`.
        """

    def count_instructions(
        self, workload: Workload, input_: Input, loops: int, check: Check
    ) -> Counted:
        """Load an input, and count a warm call's instructions once or more. `loops` make a turn.

        The session then runs under valgrind, so it must never have been timed, nor be so later.
        """

    def finish(self) -> None:
        """End in good order."""

    def stop(self) -> None:
        """End its processes at once, and leave the files of its answers."""

    def kill(self) -> None:
        """End its processes at once, and remove its files."""


class Contender(Protocol):
    """It is pickled, to go to other processes and hosts."""

    if TYPE_CHECKING:  # At run time, these would keep a data class from having such fields.

        @property
        def name(self) -> str: ...

        @property
        def workloads(self) -> tuple[str, ...]: ...

        @property
        def traits(self) -> Traits: ...

    def prepare(self, timeout_s: float) -> ContenderInfo:
        """Build or load it on this host. A failure is the result's `problem`."""

    def start(self, threads: int | None, timeout_s: float) -> Session:
        """With no number of `threads`, its libraries choose for themselves."""

    def reason_to_skip(self, workload: Workload, input_: Input) -> str | None:
        return None

    def at_thread_counts(self, counts: Sequence[int]) -> list["Contender"]:
        """Give a variant for each number of threads, or none if we do not control its threads."""
        return []

    def timer_in_this_process(
        self, workload: Workload, input_: Input, threads: int
    ) -> Callable[[int], float]:
        """Give a warm function from a number of calls to their seconds, with no session."""
        raise TypeError(f"{self.name} runs only in a process of its own")

    def startup_costs(
        self, tasks: Sequence[Task], threads: int | None, timeout_s: float, *, cold: bool
    ) -> Costs | None:
        return None
