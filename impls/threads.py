"""Running GIL-free kernels side by side, without OpenMP."""

import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def allowed_cores() -> tuple[int, ...]:
    """Return the cores that this thread may run on, or none where the system does not tell."""
    return tuple(sorted(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else ()


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    if threads <= 1 or len(items) <= 1:
        return [function(item) for item in items]
    return list(_pool(threads, os.getpid(), allowed_cores()).map(function, items))


@cache
def _pool(threads: int, process: int, cores: tuple[int, ...]) -> ThreadPoolExecutor:
    """Make a pool that is kept for later calls. A forked child needs its own.

    Linux tends to wake a thread on its waker's core, and leaves it there for longer than most of
    our calls last. So the cores are dealt out, and each thread keeps to its share of them.
    """
    numbers = itertools.count()

    def take_a_share() -> None:
        if len(cores) >= threads:
            with suppress(OSError):  # A container may have lost a core since.
                os.sched_setaffinity(0, cores[next(numbers) :: threads])

    return ThreadPoolExecutor(threads, "heartclass", initializer=take_a_share)


def blocks(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
