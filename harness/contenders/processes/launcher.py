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
from harness.contenders.processes.scratch import naming_a_full_disk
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
    def __init__(self, folder: Path, environment: Mapping[str, str], space: Workspace) -> None:
        compiled, tools = compiled_launcher(), space.folder / TOOL_FOLDER
        launcher = [str(compiled)] if compiled else [sys.executable, "-I", "-S", str(_SCRIPT)]
        tools.mkdir(exist_ok=True)
        self._printed, self._order, self.environment = (
            tools / "printed",
            tools / "order",
            environment,
        )
        self._printed.open("wb").close()
        super().__init__([*launcher, str(self._order)], folder, environment, space)
        self._adopts_children = compiled is not None and sys.platform == "linux"

    def aim(
        self, words: Sequence[str], stdin: Path | None = None, stdout: Path | None = None
    ) -> None:
        """Take files as input and output, since draining a pipe would compete for the core.

        Without a file for it, the output is kept only for messages.
        """
        self._words, self.standard_output = words, stdout or self._printed
        order = "".join(f"{word}\0" for word in (stdin or os.devnull, self.standard_output, *words))
        try:
            with naming_a_full_disk():
                self._order.write_bytes(os.fsencode(order))
        except UnicodeEncodeError:
            raise TaskError(
                f"This locale cannot spell {' '.join(words)!a}. Use a UTF-8 one."
            ) from None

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
