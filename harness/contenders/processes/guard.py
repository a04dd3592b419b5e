"""Clearing away a contender's processes and files, even if the harness itself is killed."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from harness.contenders.processes import process_tree
from harness.contenders.processes.process_tree import GUARD_VARIABLE, ProcessTree

FOLDER_PREFIX = "heartclass-"
TOOL_FOLDER = "tool"  # In a workspace, for the files of a tool that the contender runs under.
# Each line of input lists the tree's processes, and the input ends when the harness does. The
# paths travel in the environment, so that `pkill -f heartclass` spares the guard.
_SCRIPT = """while read line; do GUARD_PIDS=$line; done; exec "$GUARD_PYTHON" -P "$GUARD_SCRIPT" """


class Workspace:
    """A contender's private folder and log, and the mark by which its processes are found.

    A shell stands guard, to kill the marked processes and remove the folder if the harness dies. A
    suspended process cannot notice that its input has ended, so only a third party can end it.
    """

    def __init__(self) -> None:
        self.mark = secrets.token_hex(8)
        self.folder = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX))
        self.log = (self.folder / "log").open("a+b", buffering=0)
        (self.folder / "log").unlink()  # The folder holds only what the contender is to see.
        settings = {
            "GUARD_PYTHON": sys.executable,
            "GUARD_SCRIPT": process_tree.__file__,
            GUARD_VARIABLE: self.mark,
            "GUARD_FOLDER": str(self.folder),
            "GUARD_PIDS": "",
        }
        self._pids = ""
        self._shell = subprocess.Popen(
            ["/bin/sh", "-c", _SCRIPT],
            bufsize=0,
            env={**os.environ, **settings},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def suspend(self, tree: ProcessTree) -> None:
        """Suspend the whole tree. The shell hears of each process before it is stopped."""
        pids: list[int] = []
        # A process may fork just before it stops, so this looks again.
        while running := tree.unsuspended():
            pids += [process.pid for process in running]
            self._report(" ".join(map(str, pids)))
            tree.suspend(running)

    def close(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        self.log.close()
        if self._shell.returncode is None:
            self._shell.kill()
            self._shell.communicate()

    def _report(self, pids: str) -> None:
        if pids != self._pids and self._shell.stdin:
            self._pids = pids
            with suppress(BrokenPipeError):
                self._shell.stdin.write(f"{pids}\n".encode())
