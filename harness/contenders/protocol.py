"""What the harness needs of a contender, which is anything that it checks and times."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.metering import Timing
from harness.contenders.processes.scratch import discard_job
from harness.contenders.processes.supervised import Supervised
from harness.workloads.protocol import DEFAULT_FORMAT, Input, Outcome, Workload

# Caches and CPython's specialiser settle within this, so all Python contenders declare it.
SHORT_WARMUP_S = 0.1


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """What a contender says of itself. docs/contenders.md describes the keys behind the fields."""

    name: str
    workloads: tuple[str, ...]  # Where it has a column.
    exact: bool = True  # Otherwise it is a peer, which is shown with how far it differs.
    description: str = ""
    variant_of: str | None = None  # The family of which it is one setting.
    warmup_s: float | None = None
    cores: int | None = None  # Its number of cores and threads, in place of the run's.
    is_command: bool = False  # It starts anew for each call, and is timed from outside.
    is_in_caller: bool = False  # It is a function, and runs in the process that handed it over.
    command: tuple[str, ...] = ()
    build: tuple[str, ...] = ()
    # By workload, where a table gives them. `command` and `build` are then the first of each.
    commands: dict[str, tuple[str, ...]] = field(default_factory=dict)
    builds: dict[str, tuple[str, ...]] = field(default_factory=dict)
    self_timed: str | None = None  # With None, the workload's keys apply.
    time_unit: str | None = None
    normalise: tuple[str, ...] = ()
    preparation: tuple[str, ...] = ()
    env: dict[str, str] = field(default_factory=dict)
    ok_exit: tuple[int, ...] = (0,)
    input_format: str = DEFAULT_FORMAT


@dataclass(frozen=True, kw_only=True)
class ContenderInfo(Declaration):
    """What a run records of a contender. Reports know contenders by this alone."""

    detail: str = ""
    digest: str = ""  # Of its code, so that a changed one is not resumed.
    version: str = ""  # Of its interpreter, compiler and libraries.
    baseline_for: str | None = None  # The contender of which it is another revision.
    skips: dict[str, str] = field(default_factory=dict)  # Why it sits a workload out.
    problem: str | None = None  # Why it cannot run at all.
    problems: dict[str, str] = field(default_factory=dict)  # Why it cannot do single workloads.
    uninstalled: tuple[str, ...] = ()  # The workloads for which its problem is a missing tool.
    source_digest: str = ""  # Of its variables, and only the files that it names.
    packages: dict[str, str] = field(default_factory=dict)  # The versions in its environment.
    machine: int = 0  # Among those of joined runs.

    def problem_in(self, workload: str) -> str | None:
        return self.problem or self.problems.get(workload)

    def serves(self, workload: str) -> bool:
        return workload in self.workloads and workload not in self.skips


@dataclass(frozen=True)
class Costs:
    """What a contender costs before its steady state, on the run's first input."""

    import_s: float | None = None  # Its start-up.
    first_call_s: float | None = None
    cold_first_call_s: float | None = None  # With an empty JIT cache.
    lines: int | None = None
    peak_mib: float | None = None  # Only in runs of release 0.3.0 or older. Later cells have it.


class Session(ABC):
    """A live contender. After any TaskError but a DeclinedError, it is only stopped or closed."""

    answers_on_request = False  # It tells only its last answer, and asking takes time.
    reads_answers = True  # Otherwise it may save the time, from its next `load` on.
    # What the commands of `prepare` run in, so that a file watch can tell them from the call.
    around_preparation: Callable[[], AbstractContextManager[object]] = nullcontext

    def __init__(self, space: Workspace, environment: Mapping[str, str], timeout_s: float) -> None:
        self.workspace, self.environment, self.timeout_s = space, environment, timeout_s
        self.prefix: list[str] = []  # A tool that its next process runs under.
        # The process that makes the calls, or for a command the one that starts them.
        self.process: Supervised | None = None

    @abstractmethod
    def load(self, workload: Workload, input_: Input) -> None: ...

    @abstractmethod
    def time(self, loops: int, limit_s: float) -> Timing:
        """Do the loaded workload `loops` times."""

    @abstractmethod
    def new_outcomes(self) -> list[Outcome]:
        """Give each answer since `load` that has not been given yet, without repeats.

        An answer's file lasts until the next call, and that of the first until the next `load`.
        """

    def conclude(self) -> None:  # noqa: B027 (most have nothing left to do)
        """Finish the loaded input, after its last call. That may yet show a failure."""

    def finish(self) -> None:
        """End its process in good order. The next `load` starts another."""
        self.stop()

    def stop(self) -> None:
        """End its processes at once, and leave the files of its answers."""
        if self.process:
            self.process.kill()
        self.process = None
        discard_job(self.workspace.folder)

    def close(self) -> None:
        """End its processes at once, and remove its files."""
        self.stop()
        self.workspace.close()


@dataclass(frozen=True, kw_only=True)
class Contender(Declaration, ABC):
    """It is pickled, to go to other processes and hosts."""

    is_bundled: bool = False  # It ships with heartclass, and may lack a tool or a library here.
    is_older_version: bool = False
    can_be_diagnosed: bool = False  # A workload may give it other inputs, to find its fault.
    cache_variable: str | None = None  # It names the folder of its JIT compiler's cache.
    has_timer_in_this_process: bool = False
    advice_if_failing: str = ""
    stage: str = ""  # The one workload that it stands for, if it is a `part`.

    @abstractmethod
    def prepare(self, timeout_s: float) -> ContenderInfo:
        """Build or load it on this host. A failure is the result's `problem`."""

    @abstractmethod
    def start(self, threads: int | None, timeout_s: float) -> Session:
        """With no number of `threads`, its libraries choose for themselves."""

    def info(self, **findings: Any) -> ContenderInfo:
        declared = {each.name: getattr(self, each.name) for each in fields(Declaration)}
        return ContenderInfo(**declared, **findings)

    def part(self, workload: str) -> Self:
        """Give the program that does a workload, which may be one of several."""
        return self

    def published(self, text: str) -> str:
        """Take its secrets out of a message, which may go into a report."""
        return text

    def own_folders(self) -> tuple[list[Path], list[Path]]:
        """Give the trees in which it may keep files, and further single folders."""
        return [], []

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

    def lines_of_code(self, workloads: Collection[str]) -> int | None:
        return None
