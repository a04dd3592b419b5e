"""What one call allocates at its peak, in this process.

tracemalloc counts every byte that Python, NumPy and numba allocate. Other native code shows only in
the growth of resident memory, once the allocators have handed back what they had kept.
"""

import ctypes
import sys
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from harness.contenders.processes import memory

# Given a mark and a number of calls, it gives the marks before and after those.
BetweenMarks = Callable[[Callable[[], Any], int], tuple[Any, Any]]

_RESIDENT_ERROR_MIB = 1.0  # Linux sums its cores' counts of pages lazily, in batches of 32 or more.
_MIN_MIB = 16 / 2**20  # Python's smallest block, in place of 0, which has no logarithm.
_POLARS_DECAY_S = 1.6  # Its jemalloc keeps freed pages for up to 1.5 s, and cannot be hurried.


class _Mark(NamedTuple):
    peak_mib: float  # Since the last mark.
    level_mib: float


def peak_mib(between_marks: BetweenMarks, sampled_mib: float, *, is_exact: bool) -> float:
    """Measure a call. Unless it `is_exact`, nothing is traced or waited for, which takes long.

    `sampled_mib` is the growth of the process together with its children.
    """
    if is_exact and "polars" in sys.modules:
        time.sleep(_POLARS_DECAY_S)
    resident_mib = max(_growth_mib(between_marks, _resident_mark), sampled_mib)
    if not is_exact:
        return max(resident_mib, _MIN_MIB)
    traced_mib = _traced_mib(between_marks)
    has_untraced = resident_mib > traced_mib + _RESIDENT_ERROR_MIB
    return resident_mib if has_untraced else max(traced_mib, _MIN_MIB)


def _growth_mib(between_marks: BetweenMarks, mark: Callable[[], _Mark], count: int = 1) -> float:
    start, end = between_marks(mark, count)
    return float(end.peak_mib - start.level_mib)


def _traced_mib(between_marks: BetweenMarks) -> float:
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        of_marks_mib = _growth_mib(between_marks, _traced_mark, 0)
        return _growth_mib(between_marks, _traced_mark) - of_marks_mib
    finally:
        if not was_tracing:
            tracemalloc.stop()


def _traced_mark() -> _Mark:
    level, peak = tracemalloc.get_traced_memory()
    tracemalloc.reset_peak()
    return _Mark(peak / 2**20, level / 2**20)


def _resident_mark() -> _Mark:
    peak = memory.peak_mib() or 0.0
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    with suppress(AttributeError):  # Only glibc has it.
        ctypes.CDLL(None).malloc_trim(0)
    memory.reset_peak_mib()
    return _Mark(peak, memory.peak_mib() or 0.0)
