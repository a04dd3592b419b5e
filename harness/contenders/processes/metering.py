"""Taking the CPU time and memory of a live process's calls from outside, between its requests."""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from harness.contenders.processes.memory import peak_mib, reset_peak_mib
from harness.contenders.processes.process_tree import ProcessTree

# Positions in /proc/PID/stat after the name, as proc(5) lists them: cminflt, cutime and cstime,
# and sigignore.
_CHILDRENS_FAULTS, _CHILDRENS_TICKS, _IGNORED_SIGNALS = 8, slice(13, 15), 30


class Clocks(NamedTuple):
    direct_s: float = 0.0
    reaped_s: float = 0.0  # Of the children that it has waited for, in ticks of 10 ms.
    reaped_faults: int = 0  # Their page faults, which show even a child of less than a tick.
    ignores_children: bool = False  # The kernel then reaps them, and keeps no count.

    def since(self, earlier: "Clocks | None") -> "Clocks":
        direct_s, reaped_s, faults, _ = earlier or Clocks()
        return Clocks(
            self.direct_s - direct_s,
            self.reaped_s - reaped_s,
            self.reaped_faults - faults,
            self.ignores_children,
        )


def _read_clocks(process: psutil.Process) -> Clocks | None:
    """Read a process's clocks, or return None if it has ended."""
    with suppress(OSError, psutil.Error):
        if sys.platform != "linux":
            used = process.cpu_times()
            return Clocks(used.user + used.system, used.children_user + used.children_system)
        # Linux's clock_getcpuclockid, which Python lacks. It counts nanoseconds, and not ticks.
        clock = (~process.pid << 3) | 2
        fields = Path(f"/proc/{process.pid}/stat").read_bytes().rpartition(b")")[2].split()
        reaped_s = sum(map(int, fields[_CHILDRENS_TICKS])) / os.sysconf("SC_CLK_TCK")
        ignores = bool(int(fields[_IGNORED_SIGNALS]) >> (signal.SIGCHLD - 1) & 1)
        return Clocks(time.clock_gettime(clock), reaped_s, int(fields[_CHILDRENS_FAULTS]), ignores)
    return None


class Timing(NamedTuple):
    """What the clocks and the system tell of some calls, at no cost to them."""

    wall_s: float
    cpu_s: float
    peak_mib: float | None = None  # Of the largest process.
    has_children: bool = False
    has_compiled: bool = False  # Or has done other work that is needed only once.
    misses_children: bool = False  # Their CPU time, since a process ignores SIGCHLD.
    is_clocked_singly: bool = False  # The clock was read around each call of a function.
    checking_s: float = 0.0  # What the request has spent on reading answers, off the clock.

    def per_call(self, loops: int) -> "Timing":
        return self._replace(wall_s=self.wall_s / loops, cpu_s=self.cpu_s / loops)


class Meter:
    """Measures what a process and its children use between `start` and `stop`.

    Use a new meter for each input. The CPU time of ended children comes in coarse ticks, so it is
    averaged over all the requests that the meter has seen.
    """

    def __init__(self, pid: int, tree: ProcessTree, *, children_only: bool) -> None:
        """With `children_only`, the process itself reports what it and its ended children use."""
        self._root, self._tree = pid, tree
        self._left_out = pid if children_only else None
        self._members = self._tree.members()
        self._before: dict[int, Clocks] = {}
        self._wall_s = self._reaped_s = 0.0

    def start(self) -> None:
        self._before = self._clocks()
        for pid in self._before.keys() - {self._left_out}:
            reset_peak_mib(pid)

    def stop(self, wall_s: float) -> Timing:
        self._members = self._tree.members()
        gains = {pid: now.since(self._before.get(pid)) for pid, now in self._clocks().items()}
        counted = {pid: gain for pid, gain in gains.items() if pid != self._left_out}
        # A tick is longer than a turn, so the ticks so far are spread over the turns so far.
        self._wall_s += wall_s
        self._reaped_s += sum(gain.reaped_s for gain in counted.values())
        reaped_s = self._reaped_s * wall_s / self._wall_s if self._wall_s else 0.0
        misses_children = any(gain.ignores_children for gain in gains.values())
        return Timing(
            wall_s,
            sum(gain.direct_s for gain in counted.values()) + reaped_s,
            max(filter(None, map(peak_mib, counted)), default=None),
            misses_children
            or any(pid != self._root or g.reaped_faults for pid, g in gains.items()),
            misses_children=misses_children,
        )

    def _clocks(self) -> dict[int, Clocks]:
        return {each.pid: clocks for each in self._members if (clocks := _read_clocks(each))}
