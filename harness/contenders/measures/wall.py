"""Wall time, which a worker, a server or a command's launcher reads from its own clock."""

from collections.abc import Mapping, Sequence
from statistics import fmean, median, median_low
from typing import ClassVar

from harness.contenders.measures.cpu import MEASURE as CPU
from harness.contenders.measures.measure import TIME_UNITS, Measure, Probe, Series

MIN_VALUES = 3  # The fewest whose median one outlier cannot decide, and that give an interval.
_MIN_SINGLE_CALL_S = 1e-6  # A lone call finds the processor cold, which cost list.pop up to 0.1 µs.


class WallTime(Measure):
    name, noun, column, units = "wall", "time", "estimate_s", TIME_UNITS
    is_routine = is_time = is_speed = True
    gain, worse, better, best = "speed-up", "slower", "faster", "fastest"
    caveats: ClassVar[Mapping[str, str]] = {
        "singly": "The calls of {names} were clocked one at a time, to make their input ready in "
        "between. That can add 0.1 µs, so let a call do more work."
    }

    def take(self, probe: Probe, *, is_judged: bool) -> list[float]:
        if all(turn.is_clocked_singly and turn.wall_s < _MIN_SINGLE_CALL_S for turn in probe.turns):
            probe.caveats["singly"] = ""
        return [turn.wall_s for turn in probe.turns]

    def of_processes(self, processes: Sequence[Series]) -> list[float]:
        """Give each process's mean, in which the program's slow calls count and stalls do not.

        A slow call that works uses CPU time, and one that waits does so in process after process.
        A stall of the host does neither. So a turn's wait, which is its time off the processor,
        counts only up to the length that most processes have met.
        """
        walls = [series[self.name] for series in processes]
        waits = _waits(walls, [series.get(CPU.name) for series in processes])
        if len(processes) >= MIN_VALUES:
            max_wait_s = median_low(map(max, waits))
        else:
            max_wait_s = median_low(wait for of_process in waits for wait in of_process)
        typical_s = median_low(wall for of_process in walls for wall in of_process)

        def without_stall(wall_s: float, wait_s: float) -> float:
            stall_s = min(wait_s - max_wait_s, wall_s - typical_s)
            return wall_s - max(0.0, stall_s)

        return [fmean(map(without_stall, *each)) for each in zip(walls, waits, strict=True)]


def _waits(
    walls: Sequence[Sequence[float]], cpus: Sequence[Sequence[float] | None]
) -> list[list[float]]:
    """Give each turn's seconds off the processor. The oldest runs have no CPU times."""
    turns = [
        list(zip(wall, cpu or [0.0] * len(wall), strict=True))
        for wall, cpu in zip(walls, cpus, strict=True)
    ]
    threads = max(1.0, median(cpu / wall for of_process in turns for wall, cpu in of_process))
    return [[max(0.0, wall - cpu / threads) for wall, cpu in of_process] for of_process in turns]


MEASURE = WallTime()
