"""Choosing the cores that contenders run on, and pinning them there."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypeVar

import psutil

Figure = TypeVar("Figure")

_DEVICES = Path("/sys/devices")
_SECONDS_TO_LOOK = 0.05  # Five of the kernel's ticks, by which it counts a core's load.
_BUSY_PERCENT = 50


class Choice(NamedTuple):
    cores: tuple[int, ...]  # The best first.
    taken: float  # The share of them that other programs were using.


def allowed_cores() -> set[int]:
    """Return the cores that this thread may run on, or none where the system does not tell."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def best_cores(count: int | None) -> Choice:
    """Choose this many cores, or with None all of them."""
    loads = by_core(psutil.cpu_percent(_SECONDS_TO_LOOK, percpu=True))
    cores = tuple(ranked(allowed_cores(), loads)[:count])
    taken = fmean([loads.get(core, 0.0) for core in cores] or [0.0]) / 100
    return Choice(cores, round(taken, 3))


def by_core(figures: Sequence[Figure]) -> dict[int, Figure]:
    """Give psutil's figures their cores' numbers. It lists only the cores that are online."""
    online = sorted(_listed(_text(_DEVICES / "system/cpu/online")))
    return dict(
        zip(online, figures, strict=True) if len(online) == len(figures) else enumerate(figures)
    )


def ranked(cores: Collection[int], loads: Mapping[int, float]) -> list[int]:
    """Put idle cores before busy ones, and performance cores before efficiency cores.

    Hyperthreads share a physical core, so a core counts as busy if its sibling is, or has been
    chosen.
    """
    siblings = {
        core: _listed(_of_core(core, "topology/thread_siblings_list")) | {core} for core in cores
    }
    capacities = {core: _capacity(core) for core in cores}
    order: list[int] = []

    def rank(core: int) -> tuple[bool, bool, int, float, int]:
        load = sum(loads.get(sibling, 0.0) for sibling in siblings[core])
        shares_a_core = not siblings[core].isdisjoint(order)
        return load > _BUSY_PERCENT, shares_a_core, -capacities[core], load, -core

    while left := set(cores) - set(order):
        order.append(min(left, key=rank))
    return order


def pin(cores: Sequence[int]) -> bool:
    """Pin this thread, and so the processes that it starts. macOS and some containers cannot."""
    with suppress(OSError, AttributeError):
        os.sched_setaffinity(0, cores)
        return True
    return False


@contextmanager
def pinned(cores: Sequence[int]) -> Iterator[bool]:
    before = sorted(allowed_cores())
    try:
        yield pin(cores)
    finally:
        pin(before)


def _capacity(core: int) -> int:
    """Give a figure that is larger for a faster kind of core. ARM states one, and Intel a list."""
    if efficiency_cores := _listed(_text(_DEVICES / "cpu_atom/cpus")):
        return core not in efficiency_cores
    return int(_of_core(core, "cpu_capacity") or 0)


def _of_core(core: int, name: str) -> str:
    return _text(_DEVICES / f"system/cpu/cpu{core}" / name)


def _text(file: Path) -> str:
    try:
        return file.read_text().strip()
    except OSError:
        return ""


def _listed(text: str) -> set[int]:
    """Read a list such as 0-3,8."""
    spans = re.findall(r"(\d+)(?:-(\d+))?", text)
    return {core for first, last in spans for core in range(int(first), int(last or first) + 1)}
