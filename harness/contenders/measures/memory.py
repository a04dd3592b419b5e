"""Peak resident memory, of all of a contender's processes together.

The kernel keeps each process's peak, which costs nothing to take. It keeps none for a sum, so
several processes are sampled. That would slow them, and is done in a call that is not timed.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress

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


def sampled_peak_mib(
    tree: ProcessTree, apart_from: int | None, call: Callable[[], object]
) -> float:
    """Give the largest total that the tree's processes had during a call."""

    def total_mib(members: Iterable[psutil.Process]) -> float:
        return sum(_share_mib(member) for member in members if member.pid != apart_from)

    with tree.watched(total_mib) as totals:
        call()
    return max(totals, default=0.0)


def _share_mib(process: psutil.Process) -> float:
    """Give the proportional set size where it is known, so that a shared page counts once."""
    with suppress(psutil.Error, OSError):
        sizes = process.memory_full_info() if psutil.LINUX else process.memory_info()
        return float(getattr(sizes, "pss", sizes.rss) / 2**20)
    return 0.0
