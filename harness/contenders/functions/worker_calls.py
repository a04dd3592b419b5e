"""What a worker process is asked to do: set a call up, time it, and give its answer.

It may run inside another revision of heartclass, as far back as release 0.1.0. So it imports only
what it is lent or what every revision has, and its arguments and results are plain values.
"""

import ctypes
import gc
import os
import pickle
import platform
import random
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import is_dataclass
from functools import partial
from math import inf
from numbers import Number
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from types import SimpleNamespace
from typing import Any, NamedTuple

from harness.contenders.processes.memory import peak_mib, reset_peak_mib

Call = Callable[[], Any]

_PADDING_BLOCKS = 64
_CLOCK_READINGS = 21  # To find what reading the CPU clock costs.
# Reading the CPU clock is a system call, which slows the next call by up to 1 µs.
_SHORT_CALL_S = 1e-4
_HARNESS_LIBRARIES = ("cloudpickle", "psutil")  # A worker loads them, but no timed call does.
_BUILD_TOOL_PATTERNS = {
    "Cython": rb"_cython_(\d+_\d+_\d+)",
    "Clang": rb"clang version ([\d.]+)",
    "GCC": rb"GCC: \([^)]*\) ([\d.]+)",
}
_job = SimpleNamespace()


class Job(NamedTuple):
    """A call, and what is done with its results."""

    call: Call
    read_result: Callable[[Any], Any]  # It gives an answer with its tally, or why there is none.
    essence: Callable[[Any], Any] = lambda result: result  # Results of equal essence are read once.
    before_call: Callable[[], None] | None = None
    after_reading: Callable[[], None] | None = None
    make_concrete: Callable[[Any], Any] | None = None  # On the clock if it gives a new object.
    has_object_arguments: bool = False  # Otherwise only the arrays among them are watched.


SetUp = Callable[[], Job]


def versions(package: str | None = None, only: tuple[str, ...] | None = None) -> str:
    """Name Python, the loaded libraries, their kernels, and what compiled the package."""
    found = [f"{platform.python_implementation()} {platform.python_version()}"]
    for name, module in sorted(sys.modules.items()):
        version = getattr(module, "__dict__", {}).get("__version__")
        is_library = name.isidentifier() and name[0] != "_" and name not in sys.stdlib_module_names
        is_wanted = name in only if only else name not in _HARNESS_LIBRARIES
        if is_library and is_wanted and isinstance(version, str):
            found.append(f"{name} {version}")
        file = str(getattr(module, "__dict__", {}).get("__file__"))
        if package and f"{name}.".startswith(f"{package}.") and file.endswith(".so"):
            found += _build_tools(Path(file).read_bytes())
    return ", ".join(dict.fromkeys(found + _openblas_kernels()))


def _openblas_kernels() -> list[str]:
    """Name the kernels that each loaded copy of OpenBLAS has chosen for this processor."""
    try:
        from threadpoolctl import threadpool_info
    except ImportError:  # Another revision's environment may lack it.
        return []
    copies = (pool for pool in threadpool_info() if pool["internal_api"] == "openblas")
    return sorted(f"OpenBLAS's {pool.get('architecture')} kernels" for pool in copies)


def _build_tools(library: bytes) -> list[str]:
    """Read the versions that Cython and the compiler leave in a shared library."""
    tools = []
    for tool, pattern in _BUILD_TOOL_PATTERNS.items():
        if match := re.search(pattern, library):
            tools.append(f"{tool} {match[1].decode().replace('_', '.')}")
    return tools


class _WatchedArrays:
    """Undoes what a call changes in the arrays among its arguments."""

    def __init__(self, call: Call, arrays: list[Any]) -> None:
        self.call = call
        self._originals = [(each, each.copy()) for each in {id(a): a for a in arrays}.values()]

    def have_changed(self) -> bool:
        return any(now.tobytes() != then.tobytes() for now, then in self._originals)

    def restore(self) -> None:
        for array, original in self._originals:
            if array.flags.writeable:
                array[...] = original


class _WatchedObjects:
    """Undoes what a call changes in any of its arguments, by giving it new copies of them."""

    def __init__(self, call: Any) -> None:
        self.call = call
        self._original = self._pickled()

    def have_changed(self) -> bool:
        return self._pickled() != self._original

    def restore(self) -> None:
        self.call = partial(self.call.func, *pickle.loads(self._original), **self.call.keywords)

    def _pickled(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps(self.call.args))


class TimedCall:
    """A call to repeat and time. Every result is read, and that work is off the clock."""

    def __init__(self, job: Job, *, reads_results: bool = True) -> None:
        """Each call gets the arguments that the first one had."""
        self._job, self._reads_results, self._edits_inputs = job, reads_results, False
        self._inputs: _WatchedArrays | _WatchedObjects
        if job.has_object_arguments:
            self._inputs = _WatchedObjects(job.call)
        else:
            self._inputs = _WatchedArrays(job.call, _arrays_in(getattr(job.call, "args", ())))
        self._result: Any = None
        self._has_unread_result = False
        self._call_s = inf  # The mean time of the last calls.
        self._seen: set[object] = set()
        self._readings: list[Any] = []
        self._clock_cost_s = median(_clock_cost_s() for _ in range(_CLOCK_READINGS))
        self.cpu_s, self.peak_mib = 0.0, peak_mib()  # Of the last calls that were timed.

    def seconds_for(self, loops: int) -> float:
        self._read_result()
        known = set(self._seen), list(self._readings)
        seconds = self._time(loops)
        if not self._edits_inputs and self._inputs.have_changed():
            self._edits_inputs = True
            if loops > 1:  # These calls had other inputs, so neither their times nor answers count.
                (self._seen, self._readings), self._has_unread_result = known, False
                return self._time(loops)
        return seconds

    def new_readings(self) -> list[Any]:
        self._read_result()
        readings, self._readings = self._readings, []
        return readings

    def between_marks(self, mark: Callable[[], int], *, is_empty: bool) -> list[int]:
        """Make one call, or else nothing, as the only work between the first and the last mark."""
        call = self._next_call() if not is_empty else type(None)
        make_concrete = self._job.make_concrete
        gc.collect()  # Otherwise a collection would fall into some calls and not others.
        first = mark()
        result = call()
        marks = [first, mark()]
        if make_concrete and (evaluated := make_concrete(result)) is not result:
            result, marks = evaluated, [*marks, mark()]
        if not is_empty:
            self._result, self._has_unread_result = result, True
        return marks

    def _time(self, loops: int) -> float:
        is_short = loops > 1 and self._call_s < _SHORT_CALL_S and not self._job.before_call
        if is_short and isinstance(self._result, Number) and not self._edits_inputs:
            wall_s = self._time_together(loops)
        else:
            wall_s = self._time_one_by_one(loops, is_short)
        self._call_s = wall_s / loops
        return wall_s

    def _time_together(self, loops: int) -> float:
        """Time calls as `timeit` does. No call can change a number, so all are read afterwards."""
        call, make_concrete = self._next_call(), self._job.make_concrete
        reset_peak_mib()
        cpu_start, start = process_time(), perf_counter()
        results = [call() for _ in range(loops)]
        wall_s, self.cpu_s = perf_counter() - start, process_time() - cpu_start
        self.peak_mib = peak_mib()
        for result in results:
            self._result = make_concrete(result) if make_concrete else result
            self._has_unread_result = self._reads_results
            self._read_result()
        are_numbers = all(isinstance(result, Number) for result in results)
        return wall_s if are_numbers else self._time_one_by_one(loops, is_short=True)

    def _time_one_by_one(self, loops: int, is_short: bool) -> float:
        """Time each call alone. Short ones share one reading of the CPU clock."""
        cpu_clock = float if is_short else process_time  # `float()` is 0, and costs nothing.
        make_concrete, wall_s, cpu_s = self._job.make_concrete, 0.0, 0.0
        turn_cpu_start, turn_start = process_time(), perf_counter()
        for calls_left in reversed(range(loops)):
            call = self._next_call()
            if not calls_left:  # The peak must leave out our own copies of the last result.
                reset_peak_mib()
            result, self._result = self._result, None
            cpu_start, start = cpu_clock(), perf_counter()
            del result  # Freeing it is part of the work, and it must not add to the peak.
            result = call()
            end, cpu_end = perf_counter(), cpu_clock()
            if make_concrete and (evaluated := make_concrete(result)) is not result:
                result, end, cpu_end = evaluated, perf_counter(), cpu_clock()
            self._result, result, evaluated = result, None, None
            wall_s += end - start
            cpu_s += cpu_end - cpu_start - self._clock_cost_s
            self._has_unread_result = self._reads_results
        if is_short:
            cpu_s = wall_s * (process_time() - turn_cpu_start) / (perf_counter() - turn_start)
        self.cpu_s, self.peak_mib = cpu_s, peak_mib()
        return wall_s

    def _next_call(self) -> Call:
        self._read_result()
        if self._edits_inputs:
            self._inputs.restore()
        if self._job.before_call:
            self._job.before_call()
        return self._inputs.call

    def _read_result(self) -> None:
        if not self._has_unread_result:
            return
        self._has_unread_result = False
        fingerprint = _fingerprint(self._job.essence(self._result))
        if fingerprint not in self._seen:
            self._seen.add(fingerprint)
            self._readings.append(self._job.read_result(self._result))


def _clock_cost_s() -> float:
    """Give the CPU time that lies between the readings of the two clocks."""
    cpu_start, start = process_time(), perf_counter()
    end, cpu_end = perf_counter(), process_time()
    return (cpu_end - cpu_start) - (end - start)


def _fingerprint(value: Any) -> object:
    if (
        type(value) is getattr(sys.modules.get("numpy"), "ndarray", None)
        and not value.dtype.hasobject
    ):
        return value.dtype, value.shape, hash(value.tobytes())
    try:
        return hash(pickle.dumps(value))
    except Exception:  # Any object's own __reduce__ may raise. It then counts as new.
        return object()


def load(set_up: SetUp, warning_pattern: str | None) -> None:
    """Set a call up. Its warnings are kept if they match the pattern."""
    vars(_job).clear()
    # Where arrays land changes their speed. Varied by process, that shows in the intervals.
    shift = random.Random(os.environ.get("HEARTCLASS_PADDING"))  # Under valgrind, that is fixed.
    _job.padding = [bytes(shift.randrange(600, 2**14)) for _ in range(_PADDING_BLOCKS)]
    _job.given, _job.warnings = set_up(), {}
    _job.call = TimedCall(_job.given)
    if warning_pattern:
        warnings.filterwarnings("always", warning_pattern)
        warnings.showwarning = partial(_note_warning, warning_pattern)


def time_calls(loops: int, has_read_all: bool) -> tuple[float, float, float | None, bool]:
    """Return the wall time, the CPU time, the peak MiB, and whether numba compiled or loaded."""
    if has_read_all and _job.given.after_reading:
        _job.given.after_reading()
    events, children_s = sys.modules.get("numba.core.event"), _ended_childrens_cpu_s()
    with events.install_recorder("numba:compiler_lock") if events else nullcontext() as recorder:
        seconds = _job.call.seconds_for(loops)
    cpu_s = _job.call.cpu_s + _ended_childrens_cpu_s() - children_s
    return seconds, cpu_s, _job.call.peak_mib, bool(recorder and recorder.buffer)


def mark_call(is_empty: bool) -> list[int]:
    """Under cachegrind, give the pids of children that have left our count around one call."""
    gc.freeze()  # The libraries' objects would make each collection take a second there.
    # Python's own fork would run its handlers, whose work varies.
    fork = ctypes.PyDLL(None).fork

    def mark() -> int:
        if not (pid := fork()):
            os._exit(0)
        return os.waitpid(pid, 0)[0]

    return list(_job.call.between_marks(mark, is_empty=is_empty))


def _ended_childrens_cpu_s() -> float:
    import resource  # Windows lacks it, and imports this module for the reports.

    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def new_readings() -> tuple[list[Any], tuple[str, ...]]:
    return _job.call.new_readings(), tuple(_job.warnings)


def _note_warning(pattern: str, message: Warning | str, *_: object, **__: object) -> None:
    if re.match(pattern, str(message), re.IGNORECASE):
        _job.warnings[str(message).partition("\n")[0]] = None


def _arrays_in(values: Iterable[Any]) -> list[Any]:
    """Find the arrays among a call's arguments, and in the data classes among those."""
    arrays = []
    for value in values:
        if isinstance(value, sys.modules["numpy"].ndarray):
            arrays.append(value)
        elif is_dataclass(value):
            arrays += _arrays_in(vars(value).values())
    return arrays
