"""The parent's handle on a worker process."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from harness.contenders.processes.guard import Guard, new_mark
from harness.contenders.processes.process_tree import MARK_VARIABLE, ProcessTree

Result = TypeVar("Result")

ROOT = Path(__file__).parents[3]
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "JULIA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)
# glibc moves these limits as a process frees memory. Left to chance, one of two equal processes
# may fault its pages in again at every call. These are the values at which the limits come to rest.
_SETTLED_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


class TaskError(Exception):
    """A task raised, or its process died."""


class TaskTimeoutError(TaskError):
    """A task passed its time limit, and its process was killed."""

    def __init__(self, seconds: float | None) -> None:
        super().__init__(f"No answer within {seconds:g} s.")


class Installation(NamedTuple):
    """An interpreter, and the folder with the heartclass that it runs if not its own."""

    python: str = sys.executable
    root: Path | None = ROOT


def environment_for(threads: int) -> dict[str, str]:
    return {**_SETTLED_ALLOCATOR, **os.environ, **dict.fromkeys(_THREAD_VARIABLES, str(threads))}


def describe_exit(status: int) -> str:
    return str(signal.strsignal(-status)) if status < 0 else f"exit status {status}"


class Worker:
    """Starts on first use, and again after a crash."""

    def __init__(
        self,
        threads: int,
        environment: Mapping[str, str] | None = None,
        installation: Installation | None = None,
    ) -> None:
        self._environment = environment_for(threads) | dict(environment or {})
        self._environment[MARK_VARIABLE] = new_mark()
        self._guarded: tuple[Guard, ProcessTree] | None = None  # From its first suspension on.
        self._installation = installation or Installation()
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def call(
        self, function: Callable[..., Result], *arguments: Any, timeout: float | None = None
    ) -> Result:
        process = self._process or self._start()
        result: Result
        try:
            self._connection.send((function, arguments))
            if not self._connection.poll(timeout):
                self.close()
                raise TaskTimeoutError(timeout)
            succeeded, result = self._connection.recv()
        except (EOFError, OSError):
            cause = self._cause_of_death(process)
            self.close()
            raise TaskError(cause) from None
        if not succeeded:
            raise TaskError(result)
        return result

    def suspend(self) -> None:
        """Stop the process, with its threads and children, until `resume`."""
        if self._process is None:
            return
        if self._guarded is None:
            mark = self._environment[MARK_VARIABLE]
            self._guarded = Guard(mark), ProcessTree(mark, [self._process.pid])
        guard, tree = self._guarded
        guard.suspend(tree)

    def resume(self) -> None:
        if self._guarded:
            self._guarded[1].resume()

    def kill(self) -> None:
        """Safe from another thread: a waiting `call` sees a crash."""
        if process := self._process:
            process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if self._guarded:
            guard, tree = self._guarded
            self._guarded = None
            tree.kill()
            guard.close()
        if process:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()
            self._connection.close()
            self._log.close()

    def _start(self) -> "subprocess.Popen[bytes]":
        self._connection, far_end = Pipe()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        python, root = self._installation
        arguments = [Path(__file__).with_name("child.py"), far_end.fileno(), *filter(None, [root])]
        with far_end:
            self._process = subprocess.Popen(
                [python, "-P", *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=self._log,
                env=self._environment,
                pass_fds=[far_end.fileno()],
                start_new_session=True,  # Ctrl-C is the parent's to handle.
            )
        return self._process

    def _cause_of_death(self, process: "subprocess.Popen[bytes]") -> str:
        try:
            status = process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            return "The worker stopped answering."
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last_output = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        return " ".join([f"The worker died ({describe_exit(status)}).", *last_output])
