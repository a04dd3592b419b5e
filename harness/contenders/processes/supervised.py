"""A contender's process, which may hang, crash, flood its output or leave children behind.

Every process that the harness starts for a contender is supervised here: builds, commands, servers
and Python workers. What it prints goes to a file, so that no reader competes with it for the core.
"""

import os
import re
import secrets
import selectors
import signal
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, Self

import psutil

from harness.contenders.processes.disk import DiskWatch
from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.process_tree import MARK_VARIABLE, ProcessTree

PADDING_VARIABLE = "HEARTCLASS_PADDING"
_FLOOD_BYTES = 2**26  # Of log while one call or reply is awaited. No honest log comes near it.
_LOOK_EVERY_S = 0.1  # A look at the log and the disk takes 0.1 ms, which disturbs no timing.
_KEPT_BYTES, _KEPT_LINES = 1000, 4  # Of the log's end, for a message.
_MAX_PADDING_BYTES = 4096  # A page, within which the stack's place can change a program's speed.
# How a shell, env and make tell that a tool is not on the PATH. A path is no such tool.
_NOT_FOUND_STATUS = 127
_MISSING_TOOL = re.compile(r": ['‘]?[\w.+-]+['’]?: (not found|command not found|No such file)")
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "JULIA_NUM_THREADS", "RAYON_NUM_THREADS"),
)
_of_caller = ContextVar[Mapping[str, str | None]]("variables")


class TaskError(Exception):
    """A contender raised an error, broke the protocol, or died."""


class TaskTimeoutError(TaskError):
    """A contender passed its time limit."""

    def __init__(self, seconds: float) -> None:
        super().__init__(f"No answer within {seconds:g} s.")
        self.seconds = seconds


class MissingToolError(TaskError):
    """A contender's compiler or interpreter is not installed."""


class DeclinedError(TaskError):
    """A contender sits an input out, which is no failure. Its process can go on."""


class NewInputError(DeclinedError):
    """An older version cannot do an input."""


class FilterError(TaskError):
    """`normalise` has failed on an output, which is kept unless it is too large."""

    def __init__(self, message: str, output: bytes | None = None) -> None:
        super().__init__(message)
        self.output = output


class WrongAnswerError(TaskError):
    """A contender's answer is wrong, unreadable or missing, although its call succeeded."""


def environment_for(threads: int | None) -> dict[str, str]:
    """Give our own environment, with libraries held to a number of threads if one is given."""
    limits = dict.fromkeys(_THREAD_VARIABLES if threads else (), str(threads))
    variables = {**os.environ, **_of_caller.get({}), **limits}
    return {name: value for name, value in variables.items() if value is not None}


def variables_that_dask_sets() -> dict[str, str | None]:
    """Give our own values of those that Dask's nanny sets in each worker, or None for unset."""
    names = "MALLOC_TRIM_THRESHOLD_", "PYTHONHASHSEED", *_THREAD_VARIABLES
    return {name: os.environ.get(name) for name in names}


@contextmanager
def with_variables(variables: Mapping[str, str | None]) -> Iterator[None]:
    """Let the processes that this thread starts get these, in place of our own."""
    token = _of_caller.set(variables)
    try:
        yield
    finally:
        _of_caller.reset(token)


def random_padding() -> int:
    """Choose how many bytes to add to a process's environment, so that its stack's place varies."""
    return secrets.randbelow(_MAX_PADDING_BYTES)


def describe_exit(status: int) -> str:
    return str(signal.strsignal(-status)) if status < 0 else f"exit status {status}"


def tail_of(file: IO[bytes]) -> bytes:
    size = os.fstat(file.fileno()).st_size
    return os.pread(file.fileno(), _KEPT_BYTES, max(0, size - _KEPT_BYTES))


def _last_lines(output: bytes) -> list[str]:
    lines = map(str.strip, output.decode(errors="replace").splitlines())
    return list(filter(None, lines))[-_KEPT_LINES:]


class Supervised:
    def __init__(
        self,
        command: Sequence[str],
        folder: Path | None,
        environment: Mapping[str, str],
        workspace: Workspace,
        **streams: Any,
    ) -> None:
        """Start the process. Unless `streams` tell Popen otherwise, all its output is its log."""
        unrelated = psutil.pids()
        self._workspace, self._log, self._killed = workspace, workspace.log, False
        self.forget_log()
        streams = {"stdin": subprocess.DEVNULL, "stdout": self._log, "stderr": self._log, **streams}
        padding = {PADDING_VARIABLE: "x" * random_padding()}
        self._folders = [folder] if folder else []
        self.waited_s = 0.0  # In all, and only while the harness itself was running.
        try:
            self._process = subprocess.Popen(
                command,
                bufsize=0,
                cwd=folder,
                env={**environment, MARK_VARIABLE: workspace.mark, **padding},
                start_new_session=True,  # Ctrl-C is the harness's to handle.
                **streams,
            )
        except OSError as error:
            raise TaskError(f"Cannot start {command[0]}: {error.strerror}.") from None
        except UnicodeEncodeError as error:
            raise TaskError(
                f"This locale cannot spell {error.object!a}. Use a UTF-8 one."
            ) from None
        self.pid = self._process.pid
        self.stdin: IO[bytes] | None = self._process.stdin
        self.stdout: IO[bytes] | None = self._process.stdout
        self.tree = ProcessTree(workspace.mark, [self.pid], unrelated)
        # A child may hold the pipes open, so the process's end needs a signal of its own.
        self._end_signal, ended = os.pipe()
        self._waiter = threading.Thread(target=self._note_end, args=[ended], daemon=True)
        self._waiter.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def describe_exit(self) -> str:
        return describe_exit(self._process.returncode or 0)

    def wait_for(self, descriptor: int, timeout_s: float) -> bool:
        """Wait until a descriptor can be read, and return False if the process ends first.

        Time in which the harness is stopped, as by Ctrl-Z, does not count towards the timeout.
        """
        deadline_s = self.waited_s + timeout_s
        disk = DiskWatch(self._workspace.folder, self._folders)
        with selectors.PollSelector() as selector:
            for watched in {descriptor, self._end_signal}:
                selector.register(watched, selectors.EVENT_READ)
            while (left_s := deadline_s - self.waited_s) > 0:
                start, slice_s = time.monotonic(), min(left_s, _LOOK_EVERY_S)
                ready = [key.fd for key, _ in selector.select(slice_s)]
                self.waited_s += min(time.monotonic() - start, slice_s) if ready else slice_s
                if self.log_bytes() > _FLOOD_BYTES:
                    raise TaskError("It flooded its output, and was stopped.")
                if ready:
                    return descriptor in ready
                if trouble := disk.trouble():
                    raise TaskError(trouble)
        raise TaskTimeoutError(timeout_s)

    def wait(self, timeout_s: float) -> None:
        """End its input, and wait for it to end."""
        if self.stdin:
            self.stdin.close()
        self.wait_for(self._end_signal, timeout_s)

    def require_success(self, what: str) -> None:
        if self._process.returncode:
            raise self.failure(f"{what} failed ({self.describe_exit()}).", self._process.returncode)

    def require_no_children(self, grace_s: float) -> None:
        deadline = time.monotonic() + grace_s
        while left := [member for member in self.tree.members() if member.pid != self.pid]:
            if time.monotonic() >= deadline:
                count = f"{len(left)} child process{'es' * (len(left) > 1)}"
                raise TaskError(f"It left {count} running, which would slow what is timed next.")
            time.sleep(0.02)

    def forget_log(self) -> None:
        self._log.truncate(0)

    def log_tail(self) -> bytes:
        return tail_of(self._log)

    def whole_log(self) -> bytes:
        return os.pread(self._log.fileno(), os.fstat(self._log.fileno()).st_size, 0)

    def replace_log(self, text: bytes) -> None:
        self.forget_log()
        self._log.write(text)

    def log_bytes(self) -> int:
        return os.fstat(self._log.fileno()).st_size

    def last_output(self) -> bytes:
        return self.log_tail()

    def last_error_line(self) -> str:
        return "".join(_last_lines(self.log_tail())[-1:])

    def shorten_log(self) -> None:
        """Keep only the log's end, so that the limit for a flood holds for each request anew."""
        if len(tail := self.log_tail()) == _KEPT_BYTES:
            self.replace_log(tail)

    def failure(self, cause: str, status: int = 0) -> TaskError:
        last_output = " | ".join(_last_lines(self.last_output()))
        is_not_found = status == _NOT_FOUND_STATUS or f"Error {_NOT_FOUND_STATUS}" in last_output
        kind = MissingToolError if is_not_found and _MISSING_TOOL.search(last_output) else TaskError
        return kind(f"{cause} Its last output: {last_output}" if last_output else cause)

    def suspend(self) -> None:
        """Keep its threads and children off the processor until `resume`."""
        self._workspace.suspend(self.tree)

    def resume(self) -> None:
        self.tree.resume()

    @contextmanager
    def awake(self) -> Iterator[None]:
        """Let it run for a moment, also out of its turn."""
        was_suspended = self.tree.is_suspended
        self.resume()
        yield
        if was_suspended:
            self.suspend()

    def interrupt(self) -> None:
        """End the process from another thread. Whoever waits for it sees a crash."""
        self._process.kill()

    def kill(self) -> None:
        if self._killed:
            return
        self._killed = True
        self.tree.members()  # While the parents live, they lead to their children.
        with suppress(OSError):
            os.killpg(self.pid, signal.SIGKILL)
        self.tree.kill()
        self._waiter.join()
        os.close(self._end_signal)
        for stream in filter(None, (self.stdin, self.stdout)):
            stream.close()

    def _note_end(self, ended: int) -> None:
        self._process.wait()
        os.close(ended)
