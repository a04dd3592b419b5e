"""Repeating a Python call on the same arguments, with its answers read while the clock stands.

Other revisions' workers get this module too.
"""

import sys
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from statistics import median
from time import perf_counter, process_time
from typing import Any, NamedTuple

from harness.contenders.functions.lazy_results import (
    awaited,
    first_evaluation,
    lazy_parts,
    outcome_of,
)
from harness.contenders.functions.timing_loop import (
    AS_IT_IS,
    AWAITED,
    LISTED,
    Span,
    TimingLoop,
    shape_of,
)
from harness.contenders.processes.memory import peak_mib
from harness.workloads.originals import Original
from harness.workloads.snapshots import fingerprint

Arguments = tuple[Any, ...]

_CLOCK_READINGS = 21  # To find what reading the clocks costs.
_CLOCK_STEP_S = 1e-9  # No call takes less.
# Reading the CPU clock is a system call, which slows the next call by up to 1 µs.
_SHORT_CALL_S = 1e-4
_count_references = getattr(sys, "getrefcount", lambda _: 0)  # PyPy counts none.
_ALWAYS_CHECKED = 2  # Requests. Some answers are right only once.


class Job(NamedTuple):
    """A call, and what is done before and after it."""

    function: Callable[..., Any]
    read_result: Callable[[Any], Any]  # It gives an answer with its tally, or why there is none.
    essence: Callable[[Any], Any] = lambda result: result  # Results of equal essence are read once.
    arguments: Arguments = ()
    originals: Sequence[Original] | None = None  # What is kept as it is, by default the arguments.
    setup: Callable[[Arguments], Arguments] | None = None  # It gives each call's arguments.
    # From a result and the changed arguments by position, it makes what is read as the result.
    effect_of: Callable[[Any, Mapping[int, Any]], Any] | None = None
    leaves_files: bool = False  # Then every call is checked, since `setup` removes them.
    evaluates: bool = True  # Otherwise a lazy result is left as it is.
    after_reading: Callable[[], None] | None = None  # Once all readings have been fetched.


class Spent(NamedTuple):
    wall_s: float
    cpu_s: float  # With that of children that have ended.
    has_compiled: bool  # Or has done other work that is needed only once, such as an import.
    is_clocked_singly: bool
    is_result_held: bool  # By something else, as it would be by a cache.
    peak_mib: float | None  # The process's so far, but for our copies of the last answer.
    checking_s: float  # Off the clock.


class TimedCall:
    """Times batches of calls of one function, and undoes their changes to its arguments.

    The result of a batch's last call is read after the clock has stopped. After the first batches,
    that is skipped until the calls since the last reading have taken as long as it did.
    """

    def __init__(self, job: Job, *, checks_again: bool = True) -> None:
        self._job, self._checks_again = job, checks_again
        watched = job.originals if job.originals is not None else map(Original, job.arguments)
        # The parts that calls have been seen to change, for each argument.
        self._changed_parts = {original: set[int]() for original in watched}
        self._loop = TimingLoop(job.function, shape_of(job.arguments))
        self._call_s = inf  # The mean time of the last calls.
        self._checks = 0
        self._checking_s = 0.0  # For the last check.
        self._unchecked_s = 0.0  # Of calls since then.
        self._spent_checking_s = 0.0  # In the present request.
        self._has_learnt = False  # Of something that makes the calls of this request unfit.
        self._peak_mib: float | None = None
        self._is_result_held = False
        self._seen: set[object] = set()
        self._readings: list[Any] = []
        empty = [self._clocked(job.arguments, 0, process_time) for _ in range(_CLOCK_READINGS)]
        self._clock_cost_s = median(wall_s for wall_s, _, _ in empty)
        self._cpu_clock_cost_s = median(cpu_s for _, cpu_s, _ in empty)

    def time(self, loops: int, *, lead_in: int = 0, must_check: bool = False) -> Spent:
        """Make calls. The untimed ones of the `lead_in` first refill the caches and the heap."""
        if self._job.after_reading and not self._readings:
            self._job.after_reading()
        is_first, self._spent_checking_s = not self._checks, 0.0
        loaded, seen, readings = is_first and self._loaded(), set(self._seen), list(self._readings)
        with self._restoring_after_errors(), _watching_numba() as compilations:
            for _ in range(lead_in):
                self._run(self._next_arguments(looks_anew=False), 1, float, keeps=False)
            wall_s, cpu_s = self._time_calls(loops, must_check)
            if self._has_learnt and loops > 1:  # Neither these calls' time nor their answer counts.
                self._seen, self._readings, self._checking_s = seen, readings, 0.0
                wall_s, cpu_s = self._time_calls(loops, must_check)
        self._call_s = wall_s / loops
        has_compiled = bool(compilations) or (is_first and self._loaded() != loaded)
        return Spent(
            wall_s,
            cpu_s,
            has_compiled,
            self._is_clocked_singly,
            self._is_result_held,
            self._peak_mib,
            self._spent_checking_s,
        )

    def between_marks(
        self, mark: Callable[[], Any], count: int = 1, *, drops_items: bool = False
    ) -> tuple[Any, Any]:
        """Give two marks, between which there is nothing but one call, or none.

        With `drops_items`, an iterator's items are not kept, and so cannot be checked.
        """
        with self._restoring_after_errors():
            arguments = self._next_arguments(looks_anew=True)
            if drops_items and self._loop.evaluate is list:
                dropping = replace(self._loop, evaluate=deque[Any](maxlen=0).extend)
                span = dropping.run(arguments, count, mark, keeps=False)
                self._restore()
            else:
                before = self._fingerprints(arguments)
                span = self._run(arguments, count, mark, keeps=count > 0)
                if count:
                    self._check(span.kept, arguments, before)
        return span.start, span.end

    def new_readings(self) -> list[Any]:
        readings, self._readings = self._readings, []
        return readings

    def finish(self) -> None:
        """Leave the arguments as they were, whatever the calls since the last check have done."""
        if self._unchecked_s:
            self._restore()

    def _restore(self) -> None:
        """Undo every change to the arguments, and note which parts had one."""
        for original, parts in self._changed_parts.items():
            if fingerprint(original.value) != original.fingerprint:
                self._has_learnt |= not parts
                parts.update(original.restore())

    @contextmanager
    def _restoring_after_errors(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._restore()
            raise

    def _time_calls(self, loops: int, must_check: bool) -> tuple[float, float]:
        """Give the wall and CPU time."""
        self._has_learnt = False
        counts = self._batches(loops)
        is_short = counts[0] == 1 < loops and self._call_s < _SHORT_CALL_S
        cpu_clock = float if is_short else process_time  # `float()` is 0, and costs nothing.
        is_early = self._checks < (_ALWAYS_CHECKED if self._checks_again else 1)
        is_affordable = self._checks_again and self._unchecked_s >= self._checking_s
        is_due = must_check or is_early or is_affordable
        wall_s, cpu_s, children_s = 0.0, 0.0, _ended_childrens_cpu_s()
        cpu_start, start = process_time(), perf_counter()
        for number, count in enumerate(counts, 1):
            is_checked = self._job.leaves_files or (is_due and number == len(counts))
            arguments = self._next_arguments(looks_anew=is_checked)
            self._run(arguments, 0, perf_counter, keeps=False)  # It warms the loop and the clock.
            step = self._checked if is_checked else self._clocked
            more_wall_s, more_cpu_s, _ = step(arguments, count, cpu_clock)
            wall_s += more_wall_s - self._clock_cost_s
            cpu_s += more_cpu_s - self._cpu_clock_cost_s
        passed_s = perf_counter() - start
        if is_short:
            cpu_s = wall_s * (process_time() - cpu_start) / passed_s
        if not is_due:
            self._unchecked_s += passed_s
            self._peak_mib = peak_mib()
            if self._is_changing:
                self._restore()
        return max(wall_s, loops * _CLOCK_STEP_S), cpu_s + _ended_childrens_cpu_s() - children_s

    @property
    def _is_clocked_singly(self) -> bool:
        """Whether the clock must stop after each call, for the arguments to be made ready."""
        changed = self._changed_parts.items()
        return bool(self._job.setup) or not all(each.are_random_states(p) for each, p in changed)

    def _batches(self, loops: int) -> list[int]:
        if self._is_clocked_singly:
            return [1] * loops
        # A random generator may run on, as it does by hand, until the call that is checked.
        return [loops - 1, 1] if self._is_changing and loops > 1 else [loops]

    def _clocked(
        self, arguments: Arguments, count: int, cpu_clock: Callable[[], float], keeps: bool = False
    ) -> tuple[float, float, Any]:
        cpu_start = cpu_clock()
        start, end, kept = self._run(arguments, count, perf_counter, keeps=keeps)
        return end - start, cpu_clock() - cpu_start, kept

    def _checked(
        self, arguments: Arguments, count: int, cpu_clock: Callable[[], float]
    ) -> tuple[float, float, None]:
        """Clock calls, and stop the clock while the last one's result is read."""
        start = perf_counter()
        before = self._fingerprints(arguments)
        wall_s, cpu_s, result = self._clocked(arguments, count, cpu_clock, keeps=True)
        result, evaluating_s = self._evaluated(result) if self._job.evaluates else (result, 0.0)
        self._peak_mib, unshared = peak_mib(), object()
        is_shared = _count_references(result) > _count_references(unshared)
        self._is_result_held = is_shared and id(result) not in map(id, arguments)
        self._check(result, arguments, before)
        freeing_start = perf_counter()
        del result  # Freeing it is part of the work.
        end = perf_counter()
        rest_s = evaluating_s + max(0.0, end - freeing_start - self._clock_cost_s)
        self._checking_s, self._unchecked_s = end - start - wall_s - rest_s, 0.0
        self._spent_checking_s += self._checking_s
        self._checks += 1
        return wall_s + rest_s, cpu_s + rest_s, None

    def _run(
        self, arguments: Arguments, count: int, clock: Callable[[], Any], *, keeps: bool
    ) -> Span:
        if shape_of(arguments) != self._loop.shape:  # A setup may give any number.
            self._loop = replace(self._loop, shape=shape_of(arguments))
        return self._loop.run(arguments, count, clock, keeps=keeps)

    def _evaluated(self, result: Any) -> tuple[Any, float]:
        """Finish and time the work that a result has put off, and have the loop do so from now."""
        seconds, loop = 0.0, self._loop
        if isinstance(result, (Awaitable, AsyncIterator)) and loop.form == AS_IT_IS:
            form = AWAITED if isinstance(result, Awaitable) else LISTED
            result, seconds = awaited(_timed(result))
            self._loop = replace(self._loop, form=form)
        if not loop.evaluate and lazy_parts(result):
            start = perf_counter()
            result, evaluate = first_evaluation(result)
            seconds += perf_counter() - start
            self._loop = replace(self._loop, evaluate=evaluate)
        self._has_learnt |= self._loop is not loop
        return result, seconds

    @property
    def _is_changing(self) -> bool:
        return any(self._changed_parts.values())

    def _next_arguments(self, *, looks_anew: bool) -> Arguments:
        """Put back the parts that calls are known to change, or look for all that have changed."""
        if looks_anew and self._is_changing:
            self._restore()
        else:
            for original, parts in self._changed_parts.items():
                original.put_back(parts)
        return self._job.setup(self._job.arguments) if self._job.setup else self._job.arguments

    def _fingerprints(self, arguments: Arguments) -> list[object]:
        """Note the state in which a call gets its arguments, if its changes are to be read."""
        if self._job.effect_of is None:
            return []
        if self._job.setup:
            return list(map(fingerprint, arguments))
        return [original.fingerprint for original in self._changed_parts]

    def _check(self, result: Any, arguments: Arguments, before: list[object]) -> None:
        job, changes = self._job, None
        if job.effect_of:
            pairs = enumerate(zip(arguments, before))
            changes = {at: now for at, (now, then) in pairs if fingerprint(now) != then}
            result = job.effect_of(result, changes)
        if (essence := fingerprint(job.essence(result))) not in self._seen:
            self._seen.add(essence)
            self._readings.append(job.read_result(result))
        if job.setup or changes != {} or self._is_changing:
            self._restore()

    def _loaded(self) -> tuple[object, ...]:
        """Give what a first call changes if it imports, fills its input's caches or is lazy."""
        cached = [original.cached_items() for original in self._changed_parts]
        return len(sys.modules), self._loop.evaluate, cached


@contextmanager
def _watching_numba() -> Iterator[Sequence[object]]:
    """Give a list that fills if numba compiles or loads a function."""
    if (events := sys.modules.get("numba.core.event")) is None:
        yield []
        return
    with events.install_recorder("numba:compiler_lock") as recorder:
        yield recorder.buffer


async def _timed(pending: Any) -> tuple[Any, float]:
    start = perf_counter()
    return await outcome_of(pending), perf_counter() - start


def _ended_childrens_cpu_s() -> float:
    import resource  # Windows lacks it, and imports this module for the reports.

    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
