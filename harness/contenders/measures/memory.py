"""Peak resident memory, of all of a contender's processes together.

The kernel keeps each process's peak, which costs nothing to take. It keeps none for a sum, so
several processes are sampled. That would slow them, and is done in a call that is not timed.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import psutil

from harness.contenders.measures.measure import Measure, Unit
from harness.contenders.processes.process_tree import ProcessTree

MEMORY = Measure(
    "memory",
    "peak memory",
    "peak_mib",
    (Unit(1, "MiB", "peak MiB"),),
    is_peak=True,
    caveat="A peak is of resident memory, with the runtime, the input and all child processes.",
)


class _Sizes(NamedTuple):
    """A process's bytes, with a shared page counted whole, in part, or not at all."""

    resident: int
    proportional: int
    private: int


_NONE = _Sizes(0, 0, 0)


def sampled_peak_mib(
    tree: ProcessTree, apart_from: int | None, call: Callable[[], object]
) -> float:
    """Give the largest total that the tree's processes had during a call."""

    def total_mib(members: Iterable[psutil.Process]) -> float:
        sizes = sorted(_sizes(member) for member in members if member.pid != apart_from) or [_NONE]
        # A lone process is judged with all its resident pages, so the largest here is too. Pages
        # that only the others share show in their proportional sizes.
        with_largest = sizes[-1].resident + sum(each.private for each in sizes[:-1])
        return max(with_largest, sum(each.proportional for each in sizes)) / 2**20

    with tree.watched(total_mib) as totals:
        call()
    return max(totals, default=0.0)


def _sizes(process: psutil.Process) -> _Sizes:
    with suppress(psutil.Error, OSError):
        if not psutil.LINUX:  # Elsewhere, only root may learn which pages are shared.
            return _Sizes(*[process.memory_info().rss] * 3)
        sizes = process.memory_full_info()
        return _Sizes(sizes.rss, sizes.pss, sizes.uss)
    return _NONE
