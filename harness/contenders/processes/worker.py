"""The parent's handle on a worker process."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from multiprocessing import Pipe
from typing import Any, Self, TypeVar

Result = TypeVar("Result")

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


class TaskError(Exception):
    """A task raised, or its process died."""


class TaskTimeoutError(TaskError):
    """A task passed its time limit, and its process was killed."""


class Worker:
    """Starts on first use, and again after a crash."""

    def __init__(self, threads: int, environment: Mapping[str, str] | None = None) -> None:
        pins = dict.fromkeys(THREAD_VARIABLES, str(threads))
        self._environment = {**os.environ, **pins, **(environment or {})}
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(
        self, function: Callable[..., Result], *arguments: Any, timeout: float | None = None
    ) -> Result:
        process = self._process or self._start()
        result: Result
        try:
            self._connection.send((function, arguments))
            if not self._connection.poll(timeout):
                self.close()
                raise TaskTimeoutError(f"No answer within {timeout:g} s.")
            succeeded, result = self._connection.recv()
        except (EOFError, OSError):
            cause = self._cause_of_death(process)
            self.close()
            raise TaskError(cause) from None
        if not succeeded:
            raise TaskError(result)
        return result

    def kill(self) -> None:
        """Safe from another thread: a waiting `call` sees a crash."""
        if process := self._process:
            process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.communicate()
            self._connection.close()
            self._log.close()

    def _start(self) -> "subprocess.Popen[bytes]":
        self._connection, far_end = Pipe()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        with far_end:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "harness.contenders.processes.child",
                    str(far_end.fileno()),
                ],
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
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        return " ".join([f"The worker died ({how}).", *last_words])
