"""Sampling a live contender's stacks, with py-spy for CPython and with perf for anything else."""

import os
import platform
import re
import select
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby, takewhile
from pathlib import Path, PurePath
from subprocess import PIPE
from typing import IO, cast

from harness.contenders.functions import timing_loop
from harness.contenders.protocol import ContenderInfo
from impls.errors import InputError

Stack = tuple[str, ...]  # The outermost function first.
Calls = Callable[[], object]
Sampler = Callable[
    [int, Calls], Counter[Stack]
]  # It watches a pid and its children make the calls.

PROFILE_EXTRA = 'In the clone, run: pip install ".[profile]"'
# Odd rates cannot keep step with a timer. py-spy pauses its target, and so must be slower.
_PERF_HZ, _PY_SPY_HZ = 499, 97
_SECONDS_TO_ATTACH = 30.0
_MAX_QUOTED = 300  # Characters of a sampler's complaint.
_CPYTHON = re.compile(r"python[\d.]*|.*\.py")
_WORKERS_LOOP = f"loop ({timing_loop.FILE_NAME})"
_WORKERS_SCRIPT = "<module> (child.py)"
# py-spy begins a stack with its processes' command lines, which may have any characters.
_PY_SPY_STACK = re.compile(
    r'^(?P<processes>(process \d+:"(?s:.*?)";)+)(?P<frames>.*) (?P<count>\d+)$', re.MULTILINE
)
_JIT_MAP = re.compile(r"perf-\d+\.map$|^//anon")
_PERF_FRAME = re.compile(r"\s+[0-9a-f]+ (.*) \((.*)\)")


def sampler_for(contender: ContenderInfo) -> Sampler:
    if contender.command and not _CPYTHON.fullmatch(PurePath(contender.command[0]).name):
        if not shutil.which("perf"):
            raise InputError(
                f"Profiling {contender.name} needs Linux's perf, which is not on the PATH. "
                "Debian's package is linux-perf, and Ubuntu's is linux-tools-generic."
            )
        return _with_perf
    _py_spy_path()
    if contender.is_command:
        return _of_python_command
    return _with_py_spy if contender.command else _of_worker


def _py_spy_path() -> str:
    if path := shutil.which("py-spy", path=Path(sys.executable).parent) or shutil.which("py-spy"):
        return path
    raise InputError(f"Profiling Python needs py-spy. {PROFILE_EXTRA}")


def _of_worker(pid: int, calls: Calls) -> Counter[Stack]:
    """Keep only what happens inside the timed calls, or in the threads and children of those."""
    stacks = Counter[Stack]()
    for stack, count in _with_py_spy(pid, calls).items():
        if loops := [at for at, name in enumerate(stack) if name == _WORKERS_LOOP]:
            if inside := stack[loops[-1] + 1 :]:
                stacks[inside] += count
        elif _WORKERS_SCRIPT not in stack:
            stacks[stack] += count
    return stacks


def _of_python_command(_launcher_pid: int, calls: Calls) -> Counter[Stack]:
    """Watch the harness's own descendants, since py-spy attaches only to a live interpreter."""
    return _with_py_spy(os.getpid(), calls, children_only=True)


def _with_py_spy(pid: int, calls: Calls, *, children_only: bool = False) -> Counter[Stack]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "stacks")
        command = [_py_spy_path(), "record", f"--pid={pid}", f"--output={output}", "--format=raw"]
        command += [f"--rate={_PY_SPY_HZ}", "--nolineno", "--subprocesses"]
        # Elsewhere py-spy 0.4.0 refuses to show native frames.
        command += ["--native"] * ((sys.platform, platform.machine()) == ("linux", "x86_64"))
        advice = "py-spy needs root, or on Linux: sysctl kernel.yama.ptrace_scope=0"
        with _recording(command, b"", advice):
            calls()
        folded = output.read_text("utf-8", "replace") if output.exists() else ""
    stacks = Counter[Stack]()
    for found in _PY_SPY_STACK.finditer(folded):
        is_of_root = found["processes"].count('";') == 1
        if not (children_only and is_of_root):
            stacks[tuple(map(_python_frame, found["frames"].split(";")))] += int(found["count"])
    return stacks


def _python_frame(frame: str) -> str:
    """Name a function with its file's name alone, or a bare address by its library."""
    function, _, file = frame.removesuffix(")").rpartition(" (")
    name = re.sub(r"\.cpython-[\w-]+", "", PurePath(file).name)
    return (
        f"[{name.strip('[]')}]"
        if function.startswith("0x")
        else f"{function} ({name})"
        if function
        else frame
    )


def _with_perf(pid: int, calls: Calls) -> Counter[Stack]:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "perf.data")
        # The software clock works in virtual machines too, and DWARF needs no frame pointers.
        command = ["perf", "record", f"--pid={pid}", f"--output={data}", "--event=cpu-clock"]
        command += [f"--freq={_PERF_HZ}", "--call-graph=dwarf", "--no-buildid-cache"]
        command += ["--delay=-1", "--control=fd:0,1"]
        advice = "perf needs root, or: sysctl kernel.perf_event_paranoid=1"
        with _recording(command, b"enable\n", advice):
            calls()
        script = ["perf", "script", f"--input={data}", "--fields=comm,ip,sym,dso", "--no-inline"]
        printed = subprocess.run(script, capture_output=True).stdout.decode(errors="replace")
    return _perf_stacks(printed)


def _perf_stacks(printed: str) -> Counter[Stack]:
    stacks = Counter[Stack]()
    for process, *lines in (block.strip("\n").split("\n") for block in printed.split("\n\n")):
        frames = (found.groups() for line in lines if (found := _PERF_FRAME.fullmatch(line)))
        names = [_native_frame(function, file) for function, file in frames]
        # The unwinder reaches the C library's start only sometimes, which would split the graph.
        names = list(takewhile(lambda name: not name.startswith("__libc_start"), names))
        if names and process.strip() != "launcher":
            stacks[(process.strip(), *(name for name, _ in groupby(reversed(names))))] += 1
    return stacks


def _native_frame(function: str, file: str) -> str:
    """Name a function, or else its library. The kernel's own functions are all one frame."""
    if file.startswith("[kernel"):
        return "[kernel]"
    if function == "[unknown]" and _JIT_MAP.search(file):
        return "[JIT]"
    return f"[{PurePath(file).name.strip('[]')}]" if function == "[unknown]" else function


@contextmanager
def _recording(command: list[str], request: bytes, advice: str) -> Iterator[None]:
    """Run a sampler for the length of the block, which begins once it has printed something."""
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=log)
        try:
            with suppress(BrokenPipeError):
                cast(IO[bytes], process.stdin).write(request)
            replies = cast(IO[bytes], process.stdout)
            has_replied = select.select([replies], [], [], _SECONDS_TO_ATTACH)[0]
            if not (has_replied and replies.read(1)):
                log.seek(0)
                complaint = log.read().decode(errors="replace").partition("Stack backtrace")[0]
                said = " ".join(complaint.split())[:_MAX_QUOTED]
                name = PurePath(command[0]).name
                raise InputError(f"{name} cannot watch the program. {advice}. It said: {said}")
            yield
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()  # perf loses its data if its input ends first.
            process.communicate()
