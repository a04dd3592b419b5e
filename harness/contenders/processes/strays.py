"""Finding what a program left running.

As a script, `strays MARK FOLDER` kills what bears the mark and removes the folder.
"""

import os
import shutil
import sys
from collections.abc import Collection
from contextlib import suppress

import psutil

MARK_VARIABLE = "HEARTCLASS_PROGRAM"  # Inherited, so it marks even a child in a new session.


def find_strays(
    mark: str, session: int | None, older: Collection[int] = ()
) -> list[psutil.Process]:
    found = []
    for pid in set(psutil.pids()).difference(older):
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            ours = os.getsid(pid) == session or process.environ().get(MARK_VARIABLE) == mark
            if ours and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def kill_strays(mark: str, session: int | None, older: Collection[int] = ()) -> None:
    for _ in range(100):  # One may fork as another dies.
        if not (strays := find_strays(mark, session, older)):
            return
        for process in strays:
            with suppress(psutil.Error):
                process.kill()


if __name__ == "__main__":
    kill_strays(sys.argv[1], None)
    shutil.rmtree(sys.argv[2], ignore_errors=True)
