"""Peak resident memory of all of a contender's processes, or what a function's call allocates.

The kernel keeps each process's peak, which costs nothing to take. It keeps none for a sum, so
several processes are sampled. That would slow them, and is done in a call that is not timed.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from statistics import median
from typing import TYPE_CHECKING, ClassVar, NamedTuple, cast

import psutil

from harness.contenders.measures import allocation
from harness.contenders.measures.measure import Measure, Probe, Series, Unit
from harness.contenders.measures.wall import MIN_VALUES

if TYPE_CHECKING:
    from harness.contenders.functions.caller_session import CallerSession
    from harness.contenders.protocol import Session

_UNTRACED_LIBRARIES = {"duckdb", "jax", "polars", "pyarrow", "sqlite3", "torch"}
_MIN_PAGED_MIB = 20  # A huge page of 2 MiB is a tenth of this.


class PeakMemory(Measure):
    name, noun, column = "memory", "peak memory", "peak_mib"
    units = (Unit(1, "MiB", "peak MiB"),)
    is_routine = is_peak = True
    remark = "A peak is of resident memory, with the runtime, the input and all child processes."
    remark_in_caller = "A peak is what a call allocates, in Python and in native code."
    caveats: ClassVar[Mapping[str, str]] = {
        "paged": "What {names} allocated in native code is known only to about 2 MiB, so take a "
        "larger input."
    }

    def take(self, probe: Probe, *, is_judged: bool) -> list[float]:
        if probe.contender.is_in_caller:
            return _allocated_mib(probe, is_judged)
        is_spare = is_judged and not probe.contender.is_command
        turns = probe.turns
        if is_spare:  # The length of a warm-up varies, and would decide the size of a leak.
            with probe.turn(spare=True) as session:
                probe.load(session)
                turns = [probe.call(session, probe.loops) for _ in range(MIN_VALUES + 1)][-1:]
                probe.check_new_answers(session)
        peaks = [turn.peak_mib for turn in turns if turn.peak_mib]
        if peaks and not any(turn.has_children for turn in turns):
            return peaks
        if not (is_judged or probe.can_spare_a_call):
            return []
        with probe.turn(spare=is_spare) as session:
            peak_mib = max([*peaks, _sampled_peak_mib(probe, session)])
        return [peak_mib] if peak_mib else []

    def of_processes(self, processes: Sequence[Series]) -> list[float]:
        return [median(series[self.name]) for series in processes]


class _Sizes(NamedTuple):
    """A process's bytes, with a shared page counted whole, in part, or not at all."""

    resident: int
    proportional: int
    private: int


_NONE = _Sizes(0, 0, 0)


def _sampled_peak_mib(probe: Probe, session: "Session") -> float:
    """Give the largest total that a session's processes have during one more turn."""
    if (process := session.process) is None:
        return 0.0
    apart_from = process.pid if probe.contender.is_command else None  # That is our launcher.

    with process.tree.watched(partial(_total_mib, apart_from=apart_from)) as totals:
        session.time(probe.loops, session.timeout_s)
    probe.check_new_answers(session)
    return max(totals, default=0.0)


def _allocated_mib(probe: Probe, is_judged: bool) -> list[float]:
    """Make further calls of a function in its caller, whose own size says nothing about it."""
    with probe.turn() as session:
        caller, with_children_mib = cast("CallerSession", session), 0.0
        shows_growth = psutil.LINUX and "polars" not in caller.libraries
        if not (is_judged or (probe.can_spare_a_call and shows_growth)):
            return []
        if any(turn.has_children for turn in probe.turns):
            before_mib = _total_mib(caller.tree.members())
            with caller.tree.watched(_total_mib) as totals:
                caller.between_marks(float)
            with_children_mib = max(totals, default=0.0) - before_mib
        peak_mib = allocation.peak_mib(caller.between_marks, with_children_mib, is_exact=is_judged)
        probe.check_new_answers(session)
    if peak_mib < _MIN_PAGED_MIB and caller.libraries & _UNTRACED_LIBRARIES:
        probe.caveats["paged"] = ""
    return [peak_mib]


def _total_mib(members: Iterable[psutil.Process], apart_from: int | None = None) -> float:
    counted = (each for each in members if each.pid != apart_from and not _is_lodging(each))
    sizes = sorted(map(_sizes, counted)) or [_NONE]
    # A lone process is judged with all its resident pages, so the largest here is too. Pages
    # that only the others share show in their proportional sizes.
    with_largest = sizes[-1].resident + sum(each.private for each in sizes[:-1])
    return max(with_largest, sum(each.proportional for each in sizes)) / 2**20


def _is_lodging(process: psutil.Process) -> bool:
    """Tell whether it is a child of vfork, which reports its parent's memory until it execs."""
    with suppress(psutil.Error, OSError):
        parent = psutil.Process(process.ppid())
        # The parent's other threads may allocate between two readings.
        before, own, after = (each.memory_info() for each in (parent, process, parent))
        return bool(own in (before, after))
    return False


def _sizes(process: psutil.Process) -> _Sizes:
    with suppress(psutil.Error, OSError):
        if not psutil.LINUX:  # Elsewhere, only root may learn which pages are shared.
            return _Sizes(*[process.memory_info().rss] * 3)
        sizes = process.memory_full_info()
        return _Sizes(sizes.rss, sizes.pss, sizes.uss)
    return _NONE


MEASURE = PeakMemory()
