"""Taking the CPU time and memory of a live process's calls from outside, between its requests."""

from typing import NamedTuple

from harness.contenders.measures.cpu import Clocks, read_clocks
from harness.contenders.processes.memory import peak_mib, reset_peak_mib
from harness.contenders.processes.supervised import Supervised


class Used(NamedTuple):
    cpu_s: float
    peak_mib: float | None  # Of the largest process.
    has_children: bool


class Meter:
    """Measures what a process and its children use between `start` and `stop`.

    Use a new meter for each input. The CPU time of ended children comes in coarse ticks, so it is
    averaged over all the requests that the meter has seen.
    """

    def __init__(self, process: Supervised, *, children_only: bool) -> None:
        """With `children_only`, the process itself reports what it and its ended children use."""
        self._root, self._tree = process.pid, process.tree
        self._left_out = process.pid if children_only else None
        self._members = self._tree.members()
        self._before: dict[int, Clocks] = {}
        self._wall_s = self._reaped_s = 0.0

    def start(self) -> None:
        self._before = self._clocks()
        for pid in self._before.keys() - {self._left_out}:
            reset_peak_mib(pid)

    def stop(self, wall_s: float) -> Used:
        self._members = self._tree.members()
        gains = {pid: now.since(self._before.get(pid)) for pid, now in self._clocks().items()}
        counted = {pid: gain for pid, gain in gains.items() if pid != self._left_out}
        # A tick is longer than a turn, so the ticks so far are spread over the turns so far.
        self._wall_s += wall_s
        self._reaped_s += sum(gain.reaped_s for gain in counted.values())
        reaped_s = self._reaped_s * wall_s / self._wall_s if self._wall_s else 0.0
        return Used(
            sum(gain.own_s for gain in counted.values()) + reaped_s,
            max(filter(None, map(peak_mib, counted)), default=None),
            any(pid != self._root or gain.reaped_faults for pid, gain in gains.items()),
        )

    def _clocks(self) -> dict[int, Clocks]:
        return {each.pid: clocks for each in self._members if (clocks := read_clocks(each))}
