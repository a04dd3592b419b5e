"""What a worker process is asked to do: set a call up, time it, and give its answer.

It may run inside another revision of heartclass, as far back as release 0.1.0. So it imports only
what every revision has, when it is called, and its arguments and results are plain values.
"""

import platform
import random
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import is_dataclass
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace
from typing import Any

Call = Callable[[], Any]
# It gives the parts of a `FunctionCall`.
SetUp = Callable[[], tuple[Call, Callable[[Any], Any], Callable[[], bool]]]

CHANGED_INPUT = "It changed its input file, so its calls do not all do the same job."
_PADDING_BLOCKS = 64
_HARNESS_LIBRARIES = ("cloudpickle", "psutil")  # A worker loads them, but no timed call does.
_BUILD_TOOL_PATTERNS = {
    "Cython": rb"_cython_(\d+_\d+_\d+)",
    "Clang": rb"clang version ([\d.]+)",
    "GCC": rb"GCC: \([^)]*\) ([\d.]+)",
}
_job = SimpleNamespace()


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


class TimedCall:
    """A call to repeat and time. It can give each repeat the inputs that the first one had."""

    def __init__(self, call: Call, *, restores_inputs: bool) -> None:
        self._call, self._edits_inputs = call, False
        inputs = _arrays_in(getattr(call, "args", ())) if restores_inputs else []
        self._originals = [(array, array.copy()) for array in inputs]
        self.result: Any = None

    def seconds_for(self, loops: int) -> float:
        if not self._edits_inputs:
            seconds = self._in_one_stretch(loops)
            self._edits_inputs = any((now != then).any() for now, then in self._originals)
            if loops == 1 or not self._edits_inputs:
                return seconds
        # Each call is timed alone, so that putting its inputs back is not counted.
        seconds = 0.0
        for _ in range(loops):
            for array, original in self._originals:
                if array.flags.writeable:
                    array[...] = original
            seconds += self._in_one_stretch(1)
        return seconds

    def _in_one_stretch(self, loops: int) -> float:
        call, start = self._call, perf_counter()
        for _ in range(loops):
            result = call()
        seconds = perf_counter() - start
        self.result = result
        return seconds


def load(set_up: SetUp, restores_inputs: bool) -> None:
    vars(_job).clear()
    # Where arrays land changes their speed. Varied by process, that shows in the intervals.
    _job.padding = [bytes(random.randrange(600, 2**14)) for _ in range(_PADDING_BLOCKS)]
    call, _job.read_result, _job.restore_files = set_up()
    _job.call = TimedCall(call, restores_inputs=restores_inputs)


def time_calls(loops: int) -> tuple[dict[str, float], bool]:
    """Return the calls' measures, and whether numba compiled or loaded anything meanwhile."""
    from impls.errors import InputError

    events = sys.modules.get("numba.core.event")
    with events.install_recorder("numba:compiler_lock") if events else nullcontext() as recorder:
        seconds = _job.call.seconds_for(loops)
    if _job.restore_files():
        raise InputError(CHANGED_INPUT)
    return {"wall": seconds}, bool(recorder and recorder.buffer)


def _arrays_in(values: Iterable[Any]) -> list[Any]:
    """Find the arrays among a call's arguments, and in the data classes among those."""
    arrays = []
    for value in values:
        if isinstance(value, sys.modules["numpy"].ndarray):
            arrays.append(value)
        elif is_dataclass(value):
            arrays += _arrays_in(vars(value).values())
    return arrays


def outcome() -> tuple[Any, ...]:
    return tuple(_job.read_result(_job.call.result))
