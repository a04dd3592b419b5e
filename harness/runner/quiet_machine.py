"""Keeping a timing to itself: one per machine, on fixed cores, with a record of the rest."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from harness.contenders.processes.host import host_id
from harness.runner.cores import Choice, pinned
from harness.runs.run import Activity

LOCK_VARIABLE = "HEARTCLASS_LOCK"
_LOCK = "/tmp/heartclass-timing.lock"  # Not TMPDIR, which differs between users and jobs.


@contextmanager
def machine_lock(on_wait: Callable[[], None]) -> Iterator[None]:
    """Benchmarks queue up, because two at once would measure each other."""
    import fcntl  # Windows lacks it, and imports this module for the reports.

    lock = _open_lock(os.environ.get(LOCK_VARIABLE) or _LOCK)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        os.close(lock)


def _open_lock(path: str) -> int:
    """Open the file for writing if we may, because NFS gives an exclusive lock only then."""
    try:
        lock = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
        os.fchmod(lock, 0o666)  # Other users must open it, whatever our umask.
        return lock
    except FileExistsError:
        pass
    with suppress(OSError):
        if (status := os.lstat(path)).st_uid == os.getuid() and status.st_mode == 0o100444:
            Path(path).chmod(0o666)  # Earlier releases made it read-only.
    try:
        return os.open(path, os.O_RDWR | os.O_NONBLOCK)
    except OSError:
        return os.open(path, os.O_RDONLY | os.O_NONBLOCK)


@contextmanager
def activity_on(choice: Choice) -> Iterator[Activity]:
    """Keep to these cores, and note what the machine does meanwhile. That is filled in last."""
    cores, before = choice.cores, _core_times()
    with pinned(cores) as is_pinned:
        yield (activity := Activity(host_id(), is_pinned=is_pinned, taken=choice.taken))
    pairs = zip(before, _core_times(), strict=False)
    spent = [[now - then for then, now in zip(*pair, strict=True)] for pair in pairs]
    others = [times for core, times in enumerate(spent) if cores and core not in cores]
    activity.seconds = round(max(total for total, _, _ in spent), 2)
    activity.load = round(os.getloadavg()[0], 2)
    activity.other_cores_busy = _share(others, 1) if others else None
    activity.stolen = _share(spent, 2)


def _core_times() -> list[tuple[float, float, float]]:
    """Return each core's seconds so far: in all, busy, and stolen."""
    found = []
    for times in psutil.cpu_times(percpu=True):
        busy, stolen = times.user + times.nice + times.system, getattr(times, "steal", 0.0)
        found.append((busy + stolen + times.idle + getattr(times, "iowait", 0.0), busy, stolen))
    return found


def _share(spent: list[list[float]], column: int) -> float:
    return round(sum(times[column] for times in spent) / (sum(times[0] for times in spent) or 1), 3)
