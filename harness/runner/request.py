"""What the user asked of `check` or `bench`, and the settings that follow from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

from harness.contenders.contenders_file import Definitions, read_definitions
from harness.workloads import TOTAL, select
from harness.workloads.user_defined import Workload
from heartclass.io.packages import MAX_BEATS
from heartclass.profiles import PROFILES
from impls.errors import InputError
from impls.validation import require_count, require_positive

MIN_ROUNDS = 6  # The fewest whose range is a 95% interval for their median.
MIN_TURNS = 3
SIZES = (1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
_MAX_ROUNDS = 60
_MAX_TURNS = 16
_TURNS_PER_PROCESS = 30  # Of a stage, over all the packages.
_SECONDS_FOR_MORE_ROUNDS = 40.0
_PRECISION_PERCENT = 1.5


@dataclass(frozen=True)
class Commit:
    """One commit of a history."""

    hash: str
    date: str
    subject: str
    versions: dict[str, str]  # For each contender, the entry that stands for it at this commit.


@dataclass(frozen=True)
class Settings:
    profile: str
    stages: tuple[str, ...]
    threads: int = 1
    rounds: int = 0  # Processes that each contender gets in any case. A check has none.
    most_rounds: int = 0
    turns: int = MIN_TURNS  # Per cell and round.
    budget_s: float = 0.0  # Per cell.
    time_budget_s: float | None = None  # No further round begins that would end after this.
    precision: float = 0.0  # Half an interval's width, as a share, that ends the rounds.
    timeout_s: float = 600.0
    beats: int | None = None
    scaling_sizes: tuple[int, ...] = ()
    scaling_limit_s: float = 0.0
    baseline: str | None = None
    threshold: float = 0.0  # The slowdown against another revision to let pass, as a share.
    thread_counts: tuple[int, ...] = ()  # Those that the back ends are compared at, if several.
    # The user's own workloads, each with its `reference` and its `tolerance`.
    workloads: dict[str, dict[str, Any]] = field(default_factory=dict)
    commits: tuple[Commit, ...] = ()  # Oldest first, if the run is a history.

    @property
    def cores(self) -> int:
        return max(self.threads, *self.thread_counts, 1)

    @property
    def row_noun(self) -> str:
        """The word for what a row of the tables stands for."""
        return "input" if self.workloads else "package"

    @property
    def version_lines(self) -> dict[str, list[str]]:
        """Each contender's versions in a history, with an item for each of its commits."""
        lines: dict[str, list[str]] = {}
        for commit in self.commits:
            for contender, version in commit.versions.items():
                lines.setdefault(contender, []).append(version)
        return lines

    @property
    def called_stages(self) -> list[str]:
        return [stage for stage in self.stages if stage != TOTAL]


@dataclass(frozen=True)
class Request:
    """The commands' options, under their names and with their defaults."""

    timed: bool = False
    data: tuple[Path, ...] = ()
    tables: Mapping[str, Any] = field(default_factory=dict)  # Data that is in memory, by name.
    profile: str = "standard"
    label: str | None = None
    model: Path | None = None
    annotations: Path | None = None
    packages: tuple[str, ...] = ()
    workloads: tuple[str, ...] = ()
    workload_tables: Mapping[str, Any] = field(default_factory=dict)  # Defined in Python.
    beats: int | None = None
    backends: tuple[str, ...] = ()
    contenders: tuple[Path, ...] = ()
    functions: Mapping[str, Any] = field(default_factory=dict)
    only_named: bool = False  # Whether a file's contenders take part only if `backends` names them.
    peers: bool = False
    against: str | None = None
    repo: Path | None = None
    history: str | None = None  # A range of commits, A..B.
    threads: int | Sequence[int] = 1
    timeout: float = 600.0
    out: Path | None = None
    overwrite: bool = False
    resume: bool = False
    jobs: int = 1
    scheduler: str | None = None
    quick: bool = False
    rounds: int | None = None
    budget: float = 3.0
    time_budget: float | None = None
    precision: float | None = None
    baseline: str | None = None
    threshold: float = 1.0
    scaling: bool = False
    sizes: Sequence[int] = ()
    limit: float = 20.0

    def __post_init__(self) -> None:
        if self.profile not in PROFILES:
            raise InputError(f"profile must be one of {', '.join(PROFILES)}, got {self.profile!r}.")
        for count in self.thread_counts or [0]:
            require_count("threads", count)
        for name in ("jobs", "rounds"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
        for name in ("timeout", "budget", "time_budget", "precision", "limit"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        if not (isinstance(self.threshold, Real) and self.threshold >= 0):
            raise InputError(f"threshold is a percentage from 0 up, got {self.threshold!r}.")
        for name, counts in (("--sizes", self.sizes), ("--beats", {self.beats} - {None})):
            if not all(isinstance(count, int) and 0 < count <= MAX_BEATS for count in counts):
                raise InputError(f"{name} takes whole numbers from 1 to {MAX_BEATS}.")
        if self.resume and (self.out is None or self.overwrite):
            raise InputError("--resume needs --out, and excludes --overwrite.")
        if self.quick and (self.rounds or self.time_budget or self.precision):
            raise InputError("--quick means one round, so it excludes what sets their number.")

    @property
    def thread_counts(self) -> tuple[int, ...]:
        given = self.threads if isinstance(self.threads, list | tuple | range) else [self.threads]
        return tuple(dict.fromkeys(given))  # type: ignore[arg-type]

    @cached_property
    def definitions(self) -> Definitions:
        return read_definitions(self.contenders, self.workload_tables)

    @cached_property
    def stages(self) -> tuple[str, ...]:
        """The stages to run. By default they are the user's own, if the programs do no others."""
        defined = self.definitions.workloads
        programs = (p for programs in self.definitions.programs.values() for p in programs)
        only_defined = defined and all(stage in defined for p in programs for stage in p.stages)
        if only_defined and self.workloads in ((), ("all",)):
            return tuple(defined)
        return select(self.workloads or ["main"], defined)

    @property
    def user_workloads(self) -> list[Workload]:
        """Those of the user's own workloads that are to be run."""
        return [w for name, w in self.definitions.workloads.items() if name in self.stages]

    def settings(self, case_count: int, gated: int = 0) -> Settings:
        """Derive the settings. The time for more rounds grows with the `gated` contenders."""
        threads = self.thread_counts[0]
        common: dict[str, Any] = {
            "timeout_s": self.timeout,
            "beats": self.beats,
            "thread_counts": self.thread_counts if self.thread_counts[1:] else (),
            "workloads": {
                workload.name: {"reference": workload.reference, "tolerance": workload.tolerance}
                for workload in self.user_workloads
            },
        }
        if not self.timed:
            return Settings(self.profile, self.stages, threads, **common)
        most = 1 if self.quick else self.rounds or _MAX_ROUNDS
        least = most if self.rounds and not self.precision else min(most, MIN_ROUNDS)
        turns = min(max(_TURNS_PER_PROCESS // case_count, MIN_TURNS), _MAX_TURNS)
        return Settings(
            self.profile,
            self.stages,
            threads,
            rounds=1 if self.time_budget else least,
            most_rounds=most,
            turns=MIN_TURNS if self.quick else turns,
            budget_s=self.budget,
            time_budget_s=self.time_budget
            or (None if self.rounds else _SECONDS_FOR_MORE_ROUNDS * max(1, gated)),
            precision=(self.precision or _PRECISION_PERCENT) / 100,
            scaling_sizes=tuple(sorted(set(self.sizes))) or (SIZES if self.scaling else ()),
            scaling_limit_s=self.limit,
            baseline=self.baseline,
            threshold=self.threshold / 100,
            **common,
        )
