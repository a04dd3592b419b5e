"""Finding, suspending and killing a contender's process together with all that it started.

A process belongs to the tree if it is in the leader's session, carries the tree's mark in its
environment, or is the child of a member. The module is also the script that a workspace's guard
runs, so it imports nothing from heartclass.
"""

import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import psutil

MARK_VARIABLE = "HEARTCLASS_PROGRAM"  # Inherited, so it marks even a child in a new session.
GUARD_VARIABLE = "GUARD_MARK"
_MAX_SECONDS_TO_STOP = 0.05  # A process in uninterruptible sleep stops only when it wakes.
# Resuming a process wakes its idle threads. One of them may be the kernel's poller of an io_uring,
# which libuv starts for Julia 1.12. That then spins for 10 ms.
_POLLER_NAME = b"(iou-sqp-"
_MAX_SECONDS_TO_SETTLE, _SECONDS_TO_DOZE = 0.02, 0.0002
_MAX_KILL_PASSES = 100  # One process may fork as another dies.
_SECONDS_BETWEEN_LOOKS = 0.001

Seen = TypeVar("Seen")


class ProcessTree:
    """The processes of one contender.

    `roots` are members whose sessions count as a whole. `unrelated` are processes that existed
    before the tree did, and need no look.
    """

    def __init__(self, mark: str, roots: Collection[int], unrelated: Collection[int] = ()) -> None:
        self._mark, self._roots = mark, set(roots)
        self._examined = set(unrelated)
        self._members: dict[int, psutil.Process] = {}
        self._suspended: list[psutil.Process] = []
        self._idle_threads: list[Path] = []  # Those that had no work when they were suspended.
        self._lock = threading.Lock()  # For `watched`.

    @property
    def is_suspended(self) -> bool:
        return bool(self._suspended)

    def members(self) -> list[psutil.Process]:
        """List the live members. Only processes that are new since the last call are examined."""
        with self._lock:
            self._update_members()
            return [process for process in self._members.values() if _is_running(process)]

    @contextmanager
    def watched(self, look: Callable[[list[psutil.Process]], Seen]) -> Iterator[list[Seen]]:
        """Look at the members again and again while the block runs, and list what was seen."""
        seen: list[Seen] = []
        is_done = threading.Event()

        def keep_looking() -> None:
            while not is_done.wait(_SECONDS_BETWEEN_LOOKS):
                seen.append(look(self.members()))

        (looker := threading.Thread(target=keep_looking, daemon=True)).start()
        try:
            yield seen
        finally:
            is_done.set()
            looker.join()

    def _update_members(self) -> None:
        alive = set(psutil.pids())
        self._members = {pid: process for pid, process in self._members.items() if pid in alive}
        others: dict[psutil.Process, int] = {}
        for pid in alive - self._examined:
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                others[process] = process.ppid()
                if {pid, os.getsid(pid)} & self._roots or self._is_marked(process):
                    self._members[pid] = process
                    del others[process]
        while children := [child for child, parent in others.items() if parent in self._members]:
            for child in children:
                self._members[child.pid] = child
                del others[child]
        self._examined = alive

    def suspend(self, processes: Collection[psutil.Process]) -> None:
        """Stop these members, and return once the roots' threads have left the processor."""
        for process in processes:
            self._suspended.append(process)
            self._idle_threads += filter(_is_idle, _threads_of(process))
            with suppress(psutil.Error):
                process.suspend()
        deadline = time.monotonic() + _MAX_SECONDS_TO_STOP
        while not all(map(_has_stopped, self._roots)) and time.monotonic() < deadline:
            os.sched_yield()

    def unsuspended(self) -> list[psutil.Process]:
        return [process for process in self.members() if process not in self._suspended]

    def resume(self) -> None:
        """Let the members run, and return once their idle threads have gone back to sleep.

        The signal wakes those threads, which would take the core from the call that is timed next.
        A thread that was busy is not waited for, since its work is part of the contender's cost.
        """
        if not self._suspended:
            return
        # Children first, so that a parent never finds one of them stopped.
        while self._suspended:
            with suppress(psutil.Error):
                self._suspended.pop().resume()
        awake, self._idle_threads = self._idle_threads, []
        deadline = time.monotonic() + _MAX_SECONDS_TO_SETTLE
        os.sched_yield()
        while awake := [thread for thread in awake if _name_and_state(thread)[1] == b"R"]:
            if time.monotonic() > deadline:
                return
            time.sleep(_SECONDS_TO_DOZE)

    def kill(self) -> None:
        for _ in range(_MAX_KILL_PASSES):
            # A worker that runs contenders has guards of its own, which clear up after it.
            if not (members := [p for p in self.members() if not _is_guard(p)]):
                return
            for process in members:
                with suppress(psutil.Error):
                    process.send_signal(signal.SIGKILL)

    def _is_marked(self, process: psutil.Process) -> bool:
        return bool(process.environ().get(MARK_VARIABLE) == self._mark)


def _threads_of(process: psutil.Process) -> list[Path]:
    """List the folders of a process's threads. Only Linux has them."""
    try:
        return list(Path(f"/proc/{process.pid}/task").iterdir())
    except OSError:
        return []


def _name_and_state(thread: Path) -> tuple[bytes, bytes]:
    """Read both. The state is R if the thread can run, S if it sleeps, and empty once it ends."""
    try:
        name, _, fields = (thread / "stat").read_bytes().rpartition(b") ")
    except OSError:
        return b"", b""
    return name, fields[:1]


def _is_idle(thread: Path) -> bool:
    name, state = _name_and_state(thread)
    return state == b"S" or _POLLER_NAME in name


def _is_running(process: psutil.Process) -> bool:
    try:
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _is_guard(process: psutil.Process) -> bool:
    try:
        return GUARD_VARIABLE in process.environ()
    except (psutil.Error, OSError):
        return False


def _has_stopped(child: int) -> bool:
    """Tell whether every thread of our child has stopped, or it has ended, without reaping it."""
    try:
        events = os.WSTOPPED | os.WEXITED | os.WNOHANG | os.WNOWAIT
        return os.waitid(os.P_PID, child, events) is not None
    except (ChildProcessError, AttributeError):  # macOS has no waitid before Python 3.13.
        return True


if __name__ == "__main__":
    ProcessTree(os.environ[GUARD_VARIABLE], [*map(int, os.environ["GUARD_PIDS"].split())]).kill()
    shutil.rmtree(os.environ["GUARD_FOLDER"], ignore_errors=True)
