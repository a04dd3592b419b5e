"""A script that runs a command and writes its peak memory in MiB to a file. It needs Linux.

Usage: python peak_of_command.py FILE COMMAND...

A process's recorded peak starts at the size of the parent that it was forked from, which would hide
a small program behind Python. So a shell starts the command and exits, and this script adopts it.
"""

import os
import sys

_PR_SET_CHILD_SUBREAPER = 36


def main(report: str, *command: str) -> None:
    import ctypes
    from contextlib import suppress
    from pathlib import Path

    if sys.platform != "linux" or ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        return
    # The command waits for the shell to be gone, or the shell might collect its exit status.
    script = '{ while kill -0 $$ 2>/dev/null; do :; done; exec "$@"; } &'
    os.waitpid(os.posix_spawn("/bin/sh", ["sh", "-c", script, "sh", *command], os.environ), 0)
    peak_kib = 0
    with suppress(ChildProcessError):
        while True:
            peak_kib = max(peak_kib, os.wait4(-1, 0)[2].ru_maxrss)
    if peak_kib:
        Path(report).write_text(str(peak_kib / 2**10))


if __name__ == "__main__":
    main(*sys.argv[1:])
