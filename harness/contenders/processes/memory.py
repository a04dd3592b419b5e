"""A process's peak memory. Other revisions' workers get this too, so it imports nothing of ours."""

import sys
from contextlib import suppress
from pathlib import Path


def peak_mib(pid: int | None = None) -> float | None:
    """Return a process's peak memory, by default this one's. Only Linux tells another's."""
    # On Linux, ru_maxrss starts at the parent's size. VmHWM is the process's own.
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{pid or 'self'}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 2**10
    import resource  # Windows lacks it, and imports this module for the reports.

    unit = 2**20 if sys.platform == "darwin" else 2**10
    return None if pid else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def reset_peak_mib(pid: int | None = None) -> None:
    """Lower a process's recorded peak to its present size. Only Linux can."""
    with suppress(OSError):
        Path(f"/proc/{pid or 'self'}/clear_refs").write_bytes(b"5")
