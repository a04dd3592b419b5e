"""A program that reads a request and prints a reply, a line at a time."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.supervised import Supervised, TaskError, TaskTimeoutError

_LONGEST_REPLY = 2**14  # Bytes.


class Server(Supervised):
    def __init__(
        self, command: Sequence[str], folder: Path, environment: Mapping[str, str], space: Workspace
    ) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        super().__init__(command, folder, environment, space, **pipes)
        self._requests = cast(IO[bytes], self.stdin)
        self._replies = cast(IO[bytes], self.stdout).fileno()
        os.set_blocking(self._requests.fileno(), False)  # It may never read them.

    def ask(self, request: str, timeout_s: float) -> str:
        with suppress(BrokenPipeError):  # Its death is reported below, with its last words.
            self._requests.write(os.fsencode(request) + b"\n")
        try:
            line, newline, rest = self._read_line(self.waited_s + timeout_s).partition(b"\n")
        except TaskTimeoutError:
            raise TaskTimeoutError(timeout_s) from None
        if not newline:
            raise self.failure(f"It ended ({self.describe_exit()}) before it replied.")
        if rest.strip():
            raise self.failure(
                "It printed more than one line for a request, first "
                f"{line[:60].decode(errors='replace')!r}. Other output belongs on standard error."
            )
        return line.decode(errors="replace").strip()

    def _read_line(self, deadline_s: float) -> bytes:
        """Read up to a newline, or all that there is once the program has ended."""
        received = b""
        while b"\n" not in received and self.wait_for(self._replies, deadline_s - self.waited_s):
            if not (block := os.read(self._replies, 2**16)):
                self.wait(deadline_s - self.waited_s)
                break
            received += block
            if len(received) > _LONGEST_REPLY:
                raise TaskError("It flooded its output, and was stopped.")
        return received
