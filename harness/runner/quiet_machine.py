"""Keeping a timing to itself: one per machine, on fixed cores, with a record of the rest."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil

from harness.contenders.processes.host import host_id
from harness.runner.cores import Choice, best_cores, by_core, pinned
from harness.runner.quota import throttled_s
from harness.runs.run import Activity

LOCK_VARIABLE = "HEARTCLASS_LOCK"
_LOCK = "/tmp/heartclass-timing.lock"  # Not TMPDIR, which differs between users and jobs.


@contextmanager
def machine_lock(on_wait: Callable[[], None]) -> Iterator[None]:
    """Benchmarks queue up, because two at once would measure each other."""
    from filelock import FileLock, Timeout

    lock = FileLock(os.environ.get(LOCK_VARIABLE) or _LOCK, mode=0o666)  # Other users open it too.
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        held = lock.acquire()
    with held:
        yield


@contextmanager
def on_best_cores(
    count: int | None, chosen: Choice | None = None
) -> Iterator[tuple[tuple[int, ...], Activity]]:
    """Keep to so many cores, if any, and note what the machine does. That is filled in last."""
    (cores, taken), before = chosen or best_cores(count), _core_times()
    throttled_before_s = throttled_s()
    with pinned(cores) as is_pinned:
        activity = Activity(host_id(), is_pinned=is_pinned or count is None, busy_before=taken)
        # Load on a single core slows everyone alike, and so leaves the ratios alone.
        activity.taken = taken if len(cores) > 1 else 0.0
        yield cores, activity
    pairs = zip(before, _core_times(), strict=False)
    spent = [[now - then for then, now in zip(*pair, strict=True)] for pair in pairs]
    others = [times for core, times in by_core(spent).items() if cores and core not in cores]
    activity.seconds = round(max(total for total, _, _ in spent), 2)
    activity.load = round(os.getloadavg()[0], 2)
    activity.other_cores_busy = _share(others, 1) if others else None
    activity.stolen = _share(spent, 2)
    activity.throttled_s = round(throttled_s() - throttled_before_s, 3)


def _core_times() -> list[tuple[float, float, float]]:
    """Return each core's seconds so far: in all, busy, and stolen."""
    found = []
    for times in psutil.cpu_times(percpu=True):
        busy, stolen = times.user + times.nice + times.system, getattr(times, "steal", 0.0)
        found.append((busy + stolen + times.idle + getattr(times, "iowait", 0.0), busy, stolen))
    return found


def _share(spent: list[list[float]], column: int) -> float:
    return round(sum(times[column] for times in spent) / (sum(times[0] for times in spent) or 1), 3)
