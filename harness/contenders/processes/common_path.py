"""One path under which every contender finds its own scratch folder, since programs print paths."""

import os
import tempfile
import threading
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path


def shown_as(folder: Path) -> Path:
    """Let the common path lead to a folder, until it is asked for another, and give that path."""
    link = _claimed_folder(os.getpid(), threading.get_ident()) / "scratch"
    with suppress(OSError):
        if link.readlink() == folder:
            return link
    link.unlink(missing_ok=True)
    link.symlink_to(folder)
    return link


@cache
def _claimed_folder(_process: int, _thread: int) -> Path:
    """Take the first folder that nobody else holds. A resumed run then finds the same one."""
    import fcntl  # Windows lacks it, and imports this module for the reports.

    # Not TMPDIR, which differs between jobs.
    parent = Path("/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir())
    for slot in count():
        folder = parent / f"heartclass.{os.getuid()}.{slot}"
        with suppress(FileExistsError):
            folder.mkdir(0o700)
        if folder.is_symlink() or folder.stat().st_uid != os.getuid():
            continue
        lock = os.open(folder, os.O_RDONLY)  # It is held until this process ends.
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            os.close(lock)
    return folder
