"""How many threads a call may use if its caller names no number."""

import os
from functools import cache

from joblib import cpu_count
from joblib.parallel import get_active_backend

from heartclass.thread_limit import openmp_threads
from impls.threads import allowed_cores


def default_threads() -> int:
    """Count this process's cores, within every limit that its user or its parent has set."""
    limits = [_usable_cores(allowed_cores()), *openmp_threads()]
    if (asked := os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()).isdecimal():
        limits.append(int(asked))  # joblib sets it in the processes of its default back end.
    elif getattr(get_active_backend()[0], "nesting_level", 0):
        return 1  # This is one of joblib's other workers, which share the cores already.
    return max(1, min(limits))


@cache
def _usable_cores(_allowed: tuple[int, ...]) -> int:
    """Joblib also reads a container's quota, which takes longer than a small call."""
    return int(cpu_count())
