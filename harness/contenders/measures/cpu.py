"""CPU time: the user and system time of all of a contender's threads and child processes.

A command's launcher and a worker read their own. This module reads another live process's.
"""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from harness.contenders.measures.measure import Measure
from harness.contenders.measures.wall import WALL

CPU = Measure(
    "cpu",
    "CPU time",
    "cpu_s",
    tuple(unit._replace(word=f"CPU {unit.word}") for unit in WALL.units),
    is_time=True,
    caveat="It is the sum over all threads and child processes, and leaves out waiting.",
)
SHORTEST_S = 1e-9  # In place of 0, which has no logarithm.

# Positions in /proc/PID/stat after the name, as proc(5) lists them: cminflt, cutime and cstime.
_CHILDRENS_FAULTS, _CHILDRENS_TICKS = 8, slice(13, 15)


class Clocks(NamedTuple):
    own_s: float = 0.0
    reaped_s: float = 0.0  # Of the children that it has waited for, in ticks of 10 ms.
    reaped_faults: int = 0  # Their page faults, which show even a child of less than a tick.

    def since(self, earlier: "Clocks | None") -> "Clocks":
        own_s, reaped_s, faults = earlier or Clocks()
        return Clocks(self.own_s - own_s, self.reaped_s - reaped_s, self.reaped_faults - faults)


def read_clocks(process: psutil.Process) -> Clocks | None:
    """Read a process's clocks, or return None if it has ended."""
    with suppress(OSError, psutil.Error):
        if sys.platform != "linux":
            used = process.cpu_times()
            return Clocks(used.user + used.system, used.children_user + used.children_system)
        # Linux's clock_getcpuclockid, which Python lacks. It counts nanoseconds, and not ticks.
        clock = (~process.pid << 3) | 2
        fields = Path(f"/proc/{process.pid}/stat").read_bytes().rpartition(b")")[2].split()
        reaped_s = sum(map(int, fields[_CHILDRENS_TICKS])) / os.sysconf("SC_CLK_TCK")
        return Clocks(time.clock_gettime(clock), reaped_s, int(fields[_CHILDRENS_FAULTS]))
    return None
