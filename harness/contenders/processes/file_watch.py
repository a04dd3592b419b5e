"""Seeing which files are opened or written. Linux's inotify reports that, but not by whom."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from harness.contenders.processes.drain import Drain

# As inotify(7) numbers them.
ACCESS, MODIFY, CLOSE_NOWRITE, OPEN, MOVED_TO, CREATE = 0x1, 0x2, 0x10, 0x20, 0x80, 0x100
OVERFLOW, IS_FOLDER = 0x4000, 0x40000000
_NOT_THE_PROJECTS = (".git", "node_modules")


class Event(NamedTuple):
    path: Path
    mask: int


class FileWatch:
    def __init__(self, mask: int) -> None:
        self._mask, self._folders = mask, dict[int, Path]()
        self._queue: Drain | None = None
        self.has_overflowed = False
        if sys.platform == "linux":
            from inotify_simple import INotify

            with suppress(OSError):  # The system limits the number of queues.
                self._inotify = INotify(closefd=False)
                self._queue = Drain(self._inotify.fileno())

    def add(self, folders: Iterable[Path]) -> bool:
        """Watch the files in these folders, and tell whether the system has allowed that."""
        if self._queue is None:
            return False
        is_complete = True
        for folder in folders:
            try:
                self._folders[self._inotify.add_watch(folder, self._mask)] = folder
            except (FileNotFoundError, PermissionError):
                continue  # A contender can open nothing there either.
            except OSError:
                is_complete = False
        return is_complete

    def events(self) -> list[Event]:
        """List those since the last time, in order."""
        if self._queue is None:
            return []
        from inotify_simple import parse_events

        events = parse_events(self._queue.take())
        self.has_overflowed |= any(event.mask & OVERFLOW for event in events)
        known = (event for event in events if event.wd in self._folders)
        return [Event(self._folders[event.wd] / event.name, event.mask) for event in known]

    def close(self) -> None:
        if self._queue:
            self._queue.close()


def folders_under(top: Path, is_left_out: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield a project's folders, the nearest first, without its environments."""
    waiting = deque([top])
    while waiting:
        yield (folder := waiting.popleft())
        with suppress(OSError), os.scandir(folder) as entries:
            inner = [Path(entry.path) for entry in entries if entry.is_dir(follow_symlinks=False)]
            own = (each for each in inner if each.name not in _NOT_THE_PROJECTS)
            waiting += (each for each in own if not (is_environment(each) or is_left_out(each)))


def is_environment(folder: Path) -> bool:
    """Tell whether a folder is the top of a virtual or conda environment."""
    return any(os.path.lexists(folder / name) for name in ("pyvenv.cfg", "conda-meta"))
