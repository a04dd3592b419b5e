"""Somebody else's program, which may hang, crash, flood its output or leave children behind."""

import os
import selectors
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

import psutil

from harness.contenders.processes.process_tree import MARK_VARIABLE, ProcessTree
from harness.contenders.processes.worker import (
    TaskError,
    TaskTimeoutError,
    describe_exit,
)

_FLOOD_BYTES = 2**26  # Per request, on both streams together.
_LONGEST_REPLY = 2**14
_LARGEST_FILE = 2**32
_KEPT_BYTES = 1000
_KEPT_LINES = 4
_CHILDREN_GRACE_S = 1.0


class Supervised:
    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        environment: Mapping[str, str],
        mark: str,
        *,
        serves: bool = False,
    ) -> None:
        """Start the process.

        Its standard output holds the replies if it `serves`, or else a log.
        """
        unrelated = psutil.pids()
        self._log, self._replies, self._killed = b"", b"", False
        self._started = self._ended = time.perf_counter()
        try:
            self._process = subprocess.Popen(
                command,
                bufsize=0,
                cwd=folder,
                env={**environment, MARK_VARIABLE: mark},
                stdin=subprocess.PIPE if serves else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if serves else subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise TaskError(f"Cannot start {command[0]}: {error.strerror}.") from None
        self.pid = self._process.pid
        self.tree = ProcessTree(mark, [self.pid], unrelated)
        with suppress(psutil.Error, AttributeError):  # Only Linux sets another process's limits.
            psutil.Process(self.pid).rlimit(psutil.RLIMIT_FSIZE, (_LARGEST_FILE, _LARGEST_FILE))
        # A child may hold the pipes open, so the program's end needs a signal of its own.
        self._end_signal, ended = os.pipe()
        self._waiter = threading.Thread(target=self._wait, args=[ended], daemon=True)
        self._waiter.start()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._end_signal, selectors.EVENT_READ)
        for stream in filter(None, (self._process.stdout, self._process.stderr)):
            is_reply = serves and stream is self._process.stdout
            self._selector.register(stream, selectors.EVENT_READ, is_reply)
        if self._process.stdin:
            os.set_blocking(self._process.stdin.fileno(), False)

    def ask(self, request: str, timeout_s: float) -> str:
        with suppress(BrokenPipeError):  # Its death is reported below, with its last words.
            cast(IO[bytes], self._process.stdin).write(os.fsencode(request) + b"\n")
        self._read_until(lambda: b"\n" in self._replies, timeout_s)
        line, newline, rest = self._replies.partition(b"\n")
        self._replies = b""
        if not newline:
            raise self.failure(f"It ended ({self._exit_description()}) before it replied.")
        if rest.strip():
            raise self.failure(
                f"It printed more than one line for a request, first {_shown(line)!r}. "
                "Other output belongs on standard error."
            )
        return line.decode(errors="replace").strip()

    def wait(self, timeout_s: float) -> float:
        """End its input, and give the seconds from its start to its end."""
        if self._process.stdin:
            self._process.stdin.close()
        self._read_until(lambda: False, timeout_s)
        return self._ended - self._started

    def printed_lines(self) -> list[str]:
        """Give what an ended server has printed: its standard output, then its standard error."""
        text = (self._replies + b"\n" + self._log).decode(errors="replace")
        return [line.strip() for line in text.splitlines() if line.strip()]

    def require_success(self, what: str) -> None:
        if self._process.returncode:
            raise self.failure(f"{what} failed ({self._exit_description()}).")

    def require_no_children(self) -> None:
        deadline = time.monotonic() + _CHILDREN_GRACE_S
        while left := self.tree.members():
            if time.monotonic() > deadline:
                count = f"{len(left)} child process{'es' * (len(left) > 1)}"
                raise TaskError(f"It left {count} running, which would slow what is timed next.")
            time.sleep(0.02)

    def failure(self, cause: str) -> TaskError:
        lines = self._log.decode(errors="replace").strip().splitlines()[-_KEPT_LINES:]
        last_output = " | ".join(filter(None, map(str.strip, lines)))
        return TaskError(f"{cause} Its last output: {last_output}" if last_output else cause)

    def kill(self) -> None:
        if self._killed:
            return
        self._killed = True
        self.tree.members()  # While the parents live, they lead to their children.
        with suppress(OSError):
            os.killpg(self.pid, signal.SIGKILL)
        self.tree.kill()
        self._waiter.join()
        self._selector.close()
        os.close(self._end_signal)
        for stream in filter(
            None, (self._process.stdin, self._process.stdout, self._process.stderr)
        ):
            stream.close()

    def _wait(self, ended: int) -> None:
        self._process.wait()
        self._ended = time.perf_counter()
        os.close(ended)

    def _exit_description(self) -> str:
        return describe_exit(self._process.returncode)

    def _read_until(self, done: Callable[[], bool], timeout_s: float) -> None:
        """Or until the program has ended and nothing waits in its pipes."""
        deadline, received = time.monotonic() + timeout_s, 0
        while not done():
            left = deadline - time.monotonic()
            if left <= 0:
                raise TaskTimeoutError(timeout_s)
            ready = [key for key, _ in self._selector.select(left)]
            if [key.fd for key in ready] == [self._end_signal]:
                return
            for key in ready:
                if key.fd == self._end_signal:
                    continue
                if not (block := os.read(key.fd, 2**16)):
                    self._selector.unregister(key.fd)
                elif key.data:
                    self._replies += block
                else:
                    self._log = (self._log + block)[-_KEPT_BYTES:]
                received += len(block)
            if received > _FLOOD_BYTES or len(self._replies) > _LONGEST_REPLY:
                raise TaskError("It flooded its output, and was stopped.")


def _shown(line: bytes) -> str:
    return line[:60].decode(errors="replace")
