"""The options of each kind of run, whatever its workloads."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from harness.contenders.measures import WALL, measures
from harness.declarations import (
    COUNT,
    COUNTS,
    FLAG,
    FOLDER,
    NAMES,
    PERCENT,
    POSITIVE_PERCENT,
    SECONDS,
    SIZES,
    TEXT,
    Kind,
    Names,
    Option,
    PathLike,
    choice,
    option_of,
    options_of,
)
from impls.errors import InputError

DEFAULT_PRECISION_PERCENT = 1.5
SCALING_LIMIT_S = 20.0
_MAX_THREADS = 1024


def _as_words(given: Any) -> tuple[str, ...]:
    if not isinstance(given, str):
        return tuple(map(str, [given] if isinstance(given, os.PathLike) else given))
    try:
        return tuple(shlex.split(given))
    except ValueError:
        raise ValueError("a command line whose quotes are closed") from None


@dataclass(kw_only=True)
class PytestOptions:
    pytest: Option[str | Sequence[PathLike] | None, tuple[str, ...] | None] = Option(
        Kind("str or sequence of str", "'ARGUMENTS'", _as_words),
        None,
        "Run the tests that these arguments of pytest select, and that use the benchmark fixture.",
    )
    python: Option[Names | PathLike, tuple[str, ...]] = Option(
        NAMES, (), "The interpreters for `pytest`, by default the python on the PATH."
    )


@dataclass(kw_only=True)
class RunOptions:
    repo: Option[PathLike | None, Path | None] = Option(
        FOLDER, None, "The git repository of `contenders` or `pytest`. Revisions are then its own."
    )
    threads: Option[int | Sequence[int], tuple[int, ...]] = Option(
        COUNTS,
        (),
        "The cores and threads to use. With several counts, each back end runs at each. "
        "By default it is one for our workloads, and for yours nobody is pinned or limited.",
    )
    timeout: Option[float, float] = Option(
        SECONDS, 600.0, "Seconds after which a call or a build counts as hung."
    )
    out: Option[PathLike | None, Path | None] = Option(
        FOLDER, None, "A folder for the run and its report.", "Without it nothing is written."
    )
    title: Option[str | None, str | None] = Option(TEXT, None, "The title of the report.")
    overwrite: Option[bool, bool] = Option(FLAG, False, "Replace what stands in `out`.")
    scheduler: Option[str | None, str | None] = Option(
        TEXT, None, "Run on the Dask cluster at this address.", metavar="ADDRESS"
    )

    def __post_init__(self) -> None:
        if max(self.threads, default=0) > _MAX_THREADS:
            raise InputError(f"threads must be whole numbers from 1 to {_MAX_THREADS}.")

    @property
    def needs_processes(self) -> bool:
        """Whether even functions must leave their caller's process."""
        return bool(self.scheduler)


@dataclass(kw_only=True)
class GateOptions(RunOptions):
    against: Option[PathLike | None, str | None] = Option(
        TEXT,
        None,
        "A git revision, checkout or environment whose contenders run beside these.",
        metavar="REV",
    )
    limit: Option[float | None, float | None] = Option(
        SECONDS,
        None,
        "Stop a call after so many seconds, without failing the run. Larger sizes are then not "
        f"tried. By default only scaled inputs have a limit, of {SCALING_LIMIT_S:g}.",
    )
    skip_missing: Option[bool, bool] = Option(
        FLAG, False, "Leave out a program whose compiler or interpreter is not installed."
    )


@dataclass(kw_only=True)
class CheckOptions(GateOptions):
    jobs: Option[int, int] = Option(COUNT, 1, "The processes to share the inputs among.")

    @property
    def needs_processes(self) -> bool:
        return super().needs_processes or self.jobs > 1


@dataclass(kw_only=True)
class TimingOptions(RunOptions):
    quick: Option[bool, bool] = Option(FLAG, False, "Run one round only, which gives no intervals.")
    rounds: Option[int | None, int | None] = Option(
        COUNT, None, "The rounds. By default there are 6, and more while the run is under 40 s."
    )
    time_budget: Option[float | None, float | None] = Option(
        SECONDS, None, "Seconds for the rounds. After the first, none begins that would pass them."
    )
    precision: Option[float | None, float | None] = Option(
        POSITIVE_PERCENT,
        None,
        "Stop adding rounds once every ratio is known to within this percentage, by default "
        f"{DEFAULT_PRECISION_PERCENT}.",
    )
    budget: Option[float, float] = Option(
        SECONDS,
        3.0,
        "Seconds of calls for a cell, which is one contender on one workload and input. A slow "
        "cell takes fewer turns and rounds, and a longer call is made only three times.",
    )
    resume: Option[bool, bool] = Option(FLAG, False, "Finish the interrupted run in `out`.")
    measure: Option[str, str] = Option(
        choice(*measures()),
        WALL.name,
        "What the tables and ratios are about.",
    )
    threshold: Option[float | None, float | None] = Option(
        PERCENT,
        None,
        "The increase in percent that `against` lets pass, by default 1, or 0.1 for instructions.",
    )
    usual_threshold_percent: ClassVar[float] = 1.0
    seconds_for_more_rounds: ClassVar[float] = 40.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resume and (self.out is None or self.overwrite):
            raise InputError("--resume needs --out, and excludes --overwrite.")
        if self.quick and (self.rounds or self.time_budget or self.precision):
            raise InputError("--quick means one round, so it excludes what sets their number.")

    @property
    def needs_processes(self) -> bool:
        return super().needs_processes or measures()[self.measure].needs_own_process


@dataclass(kw_only=True)
class BenchmarkOptions(TimingOptions, GateOptions):
    baseline: Option[str | None, str | None] = Option(
        TEXT, None, "The contender that ratios are against, by default the slowest.", metavar="NAME"
    )
    scaling: Option[bool, bool] = Option(FLAG, False, "Also time sizes from 1,000 to 1,000,000.")
    sizes: Option[Sequence[int], tuple[int, ...]] = Option(SIZES, (), "Other sizes for `scaling`.")


@dataclass(kw_only=True)
class HistoryOptions(TimingOptions):
    commits: str  # A range, A..B.
    threshold: Option[float | None, float | None] = Option(
        PERCENT, None, "The smallest step to report, by default 2 percent, or 0.1 for instructions."
    )
    usual_threshold_percent: ClassVar[float] = 2.0


class _ForFirstResult(BenchmarkOptions):
    seconds_for_more_rounds = 2.5  # Below the 3 s that hyperfine gives a single command.


class _ForFirstResultInCaller(BenchmarkOptions):
    seconds_for_more_rounds = 0.4  # What timeit's autorange gives two statements.


@dataclass(kw_only=True)
class TimeOptions:
    """Those options of a benchmark that `time` has too."""

    quick: Option[bool, bool] = option_of(BenchmarkOptions, "quick")
    rounds: Option[int | None, int | None] = Option(
        COUNT,
        None,
        "The rounds. By default there are 6, and more while the run is under 2.5 s.",
        "For functions that is 0.4 s, unless `precision` is given.",
    )
    time_budget: Option[float | None, float | None] = option_of(BenchmarkOptions, "time_budget")
    precision: Option[float | None, float | None] = option_of(BenchmarkOptions, "precision")
    budget: Option[float, float] = option_of(BenchmarkOptions, "budget")
    measure: Option[str, str] = option_of(BenchmarkOptions, "measure")
    baseline: Option[str | None, str | None] = option_of(BenchmarkOptions, "baseline")
    threads: Option[int | Sequence[int], tuple[int, ...]] = Option(
        COUNTS, (), "The cores and threads to use. By default there is no limit.", metavar="N"
    )
    timeout: Option[float, float] = option_of(BenchmarkOptions, "timeout")
    limit: Option[float | None, float | None] = option_of(BenchmarkOptions, "limit")
    title: Option[str | None, str | None] = option_of(BenchmarkOptions, "title")
    out: Option[PathLike | None, Path | None] = option_of(BenchmarkOptions, "out")
    overwrite: Option[bool, bool] = option_of(BenchmarkOptions, "overwrite")

    def for_benchmark(self, *, of_functions: bool) -> BenchmarkOptions:
        is_brief = of_functions and not (
            self.precision or measures()[self.measure].needs_own_process
        )
        kind = _ForFirstResultInCaller if is_brief else _ForFirstResult
        return kind(**{name: getattr(self, name) for name in options_of(TimeOptions)})
