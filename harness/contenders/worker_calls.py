"""What a worker process is asked to do: set a call up, time it, and give its answer.

It may run inside another revision of heartclass, as far back as release 0.1.0. So it imports only
what every revision has, when it is called, and its arguments and results are plain values.
"""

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
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace
from typing import Any, NamedTuple

Call = Callable[[], Any]

_PADDING_BLOCKS = 64
_HARNESS_LIBRARIES = ("cloudpickle", "psutil")  # A worker loads them, but no timed call does.
_BUILD_TOOL_PATTERNS = {
    "Cython": rb"_cython_(\d+_\d+_\d+)",
    "Clang": rb"clang version ([\d.]+)",
    "GCC": rb"GCC: \([^)]*\) ([\d.]+)",
}
# What solvers say when they doubt their result: ours, scikit-learn's and libsvm's.
_SOLVER_WARNINGS = r"(?s).*(converge|step limit|terminated early|cannot tell the rows apart)"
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
    """Name Python, the libraries loaded so far, and what compiled the package's extensions."""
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
    return ", ".join(dict.fromkeys(found))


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
        self._originals = [(array, array.copy()) for array in arrays]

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
    """A call to repeat and time. Each is timed alone, so that no work between two counts."""

    def __init__(self, job: Job, *, restores_inputs: bool, reads_results: bool = True) -> None:
        """With `restores_inputs`, each call gets the arguments that the first one had."""
        self._job, self._reads_results, self._edits_inputs = job, reads_results, False
        self._inputs: _WatchedArrays | _WatchedObjects
        if job.has_object_arguments:
            self._inputs = _WatchedObjects(job.call)
        else:
            arrays = _arrays_in(getattr(job.call, "args", ())) if restores_inputs else []
            self._inputs = _WatchedArrays(job.call, arrays)
        self._result: Any = None
        self._has_unread_result = False
        self._seen: set[object] = set()
        self._readings: list[Any] = []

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

    def _time(self, loops: int) -> float:
        before_call, make_concrete, seconds = self._job.before_call, self._job.make_concrete, 0.0
        for _ in range(loops):
            self._read_result()
            if self._edits_inputs:
                self._inputs.restore()
            if before_call:
                before_call()
            call = self._inputs.call
            start = perf_counter()
            self._result = call()
            end = perf_counter()
            if make_concrete and (evaluated := make_concrete(self._result)) is not self._result:
                self._result, end = evaluated, perf_counter()
            seconds += end - start
            self._has_unread_result = self._reads_results
            if not self._reads_results:
                self._result = evaluated = (
                    None  # It must not count towards the next call's peak memory.
                )
        return seconds

    def _read_result(self) -> None:
        if not self._has_unread_result:
            return
        self._has_unread_result = False
        fingerprint = _fingerprint(self._job.essence(self._result))
        if fingerprint not in self._seen:
            self._seen.add(fingerprint)
            self._readings.append(self._job.read_result(self._result))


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


def load(set_up: SetUp, restores_inputs: bool) -> None:
    vars(_job).clear()
    # Where arrays land changes their speed. Varied by process, that shows in the intervals.
    _job.padding = [bytes(random.randrange(600, 2**14)) for _ in range(_PADDING_BLOCKS)]
    _job.given, _job.warnings = set_up(), {}
    _job.call = TimedCall(_job.given, restores_inputs=restores_inputs)
    warnings.filterwarnings("always", _SOLVER_WARNINGS)
    warnings.showwarning = _note_warning


def time_calls(loops: int, has_read_all: bool) -> tuple[dict[str, float], bool]:
    """Return the calls' measures, and whether numba compiled or loaded anything meanwhile."""
    if has_read_all and _job.given.after_reading:
        _job.given.after_reading()
    events = sys.modules.get("numba.core.event")
    with events.install_recorder("numba:compiler_lock") if events else nullcontext() as recorder:
        seconds = _job.call.seconds_for(loops)
    return {"wall": seconds}, bool(recorder and recorder.buffer)


def new_readings() -> tuple[list[Any], tuple[str, ...]]:
    return _job.call.new_readings(), tuple(_job.warnings)


def _note_warning(message: Warning | str, *_: object, **__: object) -> None:
    if re.match(_SOLVER_WARNINGS, str(message), re.IGNORECASE):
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
