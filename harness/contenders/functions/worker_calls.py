"""What a worker process is asked to do: set a call up, time it, and give its answer.

It may run inside another revision of heartclass, as far back as release 0.1.0. So it imports only
what it is lent or what every revision has, and its arguments and results are plain values.
"""

import gc
import os
import platform
import random
import re
import sys
import warnings
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from harness.contenders.functions.timed_call import Job, Spent, TimedCall
from harness.contenders.processes.memory import reset_peak_mib

SetUp = Callable[[], Job]

_PADDING_BLOCKS = 64
_HARNESS_LIBRARIES = ("cloudpickle", "psutil")  # A worker loads them, but no timed call does.
_BUILD_TOOL_PATTERNS = {
    "Cython": rb"_cython_(\d+_\d+_\d+)",
    "Clang": rb"clang version ([\d.]+)",
    "GCC": rb"GCC: \([^)]*\) ([\d.]+)",
}
_job = SimpleNamespace()


def versions(package: str | None = None, only: Collection[str] | None = None) -> str:
    """Name Python, the loaded libraries, their kernels, and what compiled the package."""
    found = [f"{platform.python_implementation()} {platform.python_version()}"]
    for name, module in sorted(sys.modules.items()):
        version = getattr(module, "__dict__", {}).get("__version__")
        is_library = name.isidentifier() and name[0] != "_" and name not in sys.stdlib_module_names
        is_wanted = name not in _HARNESS_LIBRARIES if only is None else name in only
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


def load(set_up: SetUp, warning_pattern: str | None) -> None:
    """Set a call up. Its warnings are kept if they match the pattern."""
    unload()
    # Where arrays land changes their speed. Varied by process, that shows in the intervals.
    shift = random.Random(os.environ.get("HEARTCLASS_PADDING"))  # Under valgrind, that is fixed.
    _job.padding = [bytes(shift.randrange(600, 2**14)) for _ in range(_PADDING_BLOCKS)]
    _job.call, _job.warnings = TimedCall(set_up()), {}
    if warning_pattern:
        warnings.filterwarnings("always", warning_pattern)
        warnings.showwarning = partial(_note_warning, warning_pattern)


def unload() -> None:
    vars(_job).clear()


def time_calls(loops: int, must_check: bool = False) -> Spent:
    reset_peak_mib()
    call: TimedCall = _job.call
    return call.time(loops, must_check=must_check)


def mark_call(count: int) -> None:
    """Make one call or none, between two of a C function at which callgrind writes its count."""
    gc.freeze()  # The libraries' objects would make each collection take a second there.
    gc.collect()  # Otherwise a collection would fall into some calls and not others.
    _job.call.between_marks(os.ctermid, count)


def new_readings() -> tuple[list[Any], tuple[str, ...]]:
    return _job.call.new_readings(), tuple(_job.warnings)


def _note_warning(pattern: str, message: Warning | str, *_: object, **__: object) -> None:
    if re.match(pattern, str(message), re.IGNORECASE):
        _job.warnings[str(message).partition("\n")[0]] = None
