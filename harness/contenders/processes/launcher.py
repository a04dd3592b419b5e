"""Calling a command through a small launcher, which reads the same times as hyperfine does."""

import os
import platform
import subprocess
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from harness.contenders.processes.guard import TOOL_FOLDER, Workspace
from harness.contenders.processes.metering import Timing
from harness.contenders.processes.server import Server
from harness.contenders.processes.sources import build_folder, digest_of, fill_once
from harness.contenders.processes.supervised import (
    TaskError,
    describe_exit,
    random_padding,
    tail_of,
)

_SOURCE = Path(__file__).with_name("launcher.c")
_SCRIPT = Path(__file__).with_name("launcher_script.py")
_SHELL_OPERATORS = ("|", ">", ">>", "<", "2>", "2>&1", "&&")


class Launcher(Server):
    def __init__(
        self,
        words: Sequence[str],
        streams: tuple[Path | None, Path | None],
        folder: Path,
        environment: Mapping[str, str],
        space: Workspace,
    ) -> None:
        """Take files as input and output, since draining a pipe would compete for the core.

        Without a file for it, the output is kept only for messages.
        """
        compiled = compiled_launcher()
        launcher = [str(compiled)] if compiled else [sys.executable, "-I", "-S", str(_SCRIPT)]
        (space.folder / TOOL_FOLDER).mkdir(exist_ok=True)
        self._printed = space.folder / TOOL_FOLDER / "printed"
        self._printed.open("wb").close()
        self.standard_output = streams[1] or self._printed
        files = str(streams[0] or os.devnull), str(self.standard_output)
        super().__init__([*launcher, *files, *words], folder, environment, space)
        self._words = words
        self._adopts_children = compiled is not None and sys.platform == "linux"

    def call(self, ok_exit: Collection[int], timeout_s: float) -> Timing:
        self.forget_log()
        reply = self.ask(str(random_padding()), timeout_s)
        if reply.startswith("error"):
            raise TaskError(f"Cannot start {self._words[0]}: {reply.removeprefix('error ')}.")
        status, wall_ns, cpu_ns, peak_kib, *flags = map(int, reply.split())
        had_children, are_children_left, misses_children = map(bool, flags)
        if status not in ok_exit:
            raise self.failure(
                f"It failed ({describe_exit(status)}).{self._advice(status)}", status
            )
        if are_children_left or not self._adopts_children:
            self.require_no_children(grace_s=0)
        return Timing(
            wall_ns / 1e9,
            cpu_ns / 1e9,
            peak_kib / 2**10 or None,
            had_children,
            misses_children=misses_children,
        )

    def log_bytes(self) -> int:
        return super().log_bytes() + self._printed.stat().st_size

    def last_output(self) -> bytes:
        with self._printed.open("rb") as printed:
            return tail_of(printed) + b"\n" + super().last_output()

    def _advice(self, status: int) -> str:
        if operators := [word for word in self._words if word in _SHELL_OPERATORS]:
            return f" There is no shell, so {operators[0]} was an ordinary argument."
        if status == 1 and not self.last_output().strip():
            return " If that is no failure, as when grep finds nothing, see ok_exit or --ok-exit."
        return ""


@cache
def compiled_launcher() -> Path | None:
    """Build the launcher in the cache, once, or return None if it cannot be built."""
    folder = build_folder(digest_of([_SOURCE]), platform.node())

    def compile_into(draft: Path) -> None:
        command = ["cc", "-O2", str(_SOURCE), "-o", str(draft / "launcher")]
        subprocess.run(command, check=True, capture_output=True)

    with suppress(OSError, subprocess.CalledProcessError):
        fill_once(folder, compile_into)
    return folder / "launcher" if os.access(folder / "launcher", os.X_OK) else None
