"""What a worker process is asked to do.

It may run inside another revision of heartclass, as far back as release 0.1.0. So it imports only
what every revision has, when it is called, and its arguments and results are plain values.
"""

import pickle
import platform
import random
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import fields, is_dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace
from typing import Any

Call = Callable[[], Any]
Finish = Callable[[Any], tuple[dict[str, Any], int | None]]  # From a result to answer and count.
Bind = Callable[[str, Any, int], tuple[Call, Finish]]  # From a stage, a case and the threads.

_PADDING_BLOCKS = 64
_HARNESS_LIBRARIES = ("cloudpickle", "psutil")  # A worker loads them, but no timed call does.
# What our own back ends compute with. These libraries import others, which no call of ours uses.
_OUR_LIBRARIES = ("llvmlite", "numba", "numpy", "scipy")
_BUILD_TOOL_PATTERNS = {
    "Cython": rb"_cython_(\d+_\d+_\d+)",
    "Clang": rb"clang version ([\d.]+)",
    "GCC": rb"GCC: \([^)]*\) ([\d.]+)",
}
_job = SimpleNamespace()


def probe(name: str) -> tuple[str, dict[str, list[str]], list[str], str]:
    """Describe a back end: its detail, the kernels it lacks by stage, its files and versions."""
    from harness.workloads import stages
    from impls.registry import BUILT_IN, load_backend, module_of

    backend = load_backend(name)
    lacking = {
        key: [kernel for kernel in stage.kernels if not backend.supplies(kernel)]
        for key, stage in stages().items()
    }
    modules = sys.modules["impls"], import_module(module_of(name))
    files = [str(module.__file__) for module in modules]
    versions = _versions(module_of(name), only=_OUR_LIBRARIES if name in BUILT_IN else None)
    return str(backend.detail), lacking, files, versions


def probe_pickled(pickled: bytes, search_path: list[str]) -> str:
    """Give the versions of Python and of the libraries that a caller's function brings in."""
    _unpickled(pickled, search_path)
    return _versions(None)


def _versions(package: str | None, only: tuple[str, ...] | None = None) -> str:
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


def bind_backend(name: str, stage_name: str, case: Any, threads: int) -> tuple[Call, Finish]:
    from harness.workloads import stages
    from impls.registry import load_backend

    backend = load_backend(name)
    stage = stages()[stage_name]

    def finish(result: Any) -> tuple[dict[str, Any], int | None]:
        answer = stage.answer(result, case)
        return answer, len(answer[stage.count]) if stage.count else None

    return partial(stage.run, backend, case, threads), finish


def bind_fields(
    bind: Bind, stage: str, case_fields: dict[str, Any], threads: int
) -> tuple[Call, Finish]:
    """Bind a case that came as plain values, since this revision's class may differ."""
    return bind(stage, _as_case(stage, case_fields), threads)


def bind_pickled(pickled: bytes, search_path: list[str], *arguments: Any) -> tuple[Call, Finish]:
    """Load a caller's function, whose modules lie where the caller found them."""
    return _unpickled(pickled, search_path)(*arguments)


def _unpickled(pickled: bytes, search_path: list[str]) -> Callable[..., tuple[Call, Finish]]:
    sys.path += [folder for folder in search_path if folder not in sys.path]
    bind: Callable[..., tuple[Call, Finish]] = pickle.loads(pickled)
    return bind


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


def load(bound: Callable[[], tuple[Call, Finish]], restores_inputs: bool) -> None:
    vars(_job).clear()
    # Where arrays land changes their speed. Varied by process, that shows in the intervals.
    _job.padding = [bytes(random.randrange(600, 2**14)) for _ in range(_PADDING_BLOCKS)]
    call, _job.finish = bound()
    _job.call = TimedCall(call, restores_inputs=restores_inputs)


def time_calls(loops: int) -> tuple[float, bool]:
    """Return the seconds for the calls, and whether numba compiled or loaded anything meanwhile."""
    events = sys.modules.get("numba.core.event")
    with events.install_recorder("numba:compiler_lock") if events else nullcontext() as recorder:
        seconds = _job.call.seconds_for(loops)
    return seconds, bool(recorder and recorder.buffer)


def _arrays_in(values: Iterable[Any]) -> list[Any]:
    """Find the arrays among a call's arguments, and in the case or model that they hold."""
    arrays = []
    for value in values:
        if isinstance(value, sys.modules["numpy"].ndarray):
            arrays.append(value)
        elif is_dataclass(value):
            arrays += _arrays_in(vars(value).values())
    return arrays


def outcome() -> tuple[dict[str, Any], int | None]:
    finish: Finish = _job.finish
    return finish(_job.call.result)


def first_call(name: str, stages: list[str], case: Any, threads: int) -> tuple[float, float]:
    """Time the import and the first call, in a new process."""
    import_module("harness.workloads").stages()
    import_module("impls.registry")
    start = perf_counter()
    calls = [bind_backend(name, stage, case, threads)[0] for stage in stages]
    loaded = perf_counter()
    for call in calls:
        call()
    return loaded - start, perf_counter() - loaded


def _as_case(stage: str, given: dict[str, Any]) -> Any:
    from harness.workloads import stages

    kind = sys.modules[type(stages()[stage]).__module__].Case
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given})
