"""CPU time: the user and system time of all of a contender's threads and child processes."""

from harness.contenders.measures.measure import TIME_UNITS, Measure, Probe
from harness.contenders.processes.supervised import TaskError

_CLOCK_STEP_S = 1e-9  # In place of 0, which has no logarithm.


class CpuTime(Measure):
    name, noun, column = "cpu", "CPU time", "cpu_s"
    units = tuple(unit._replace(word=f"CPU {unit.word}") for unit in TIME_UNITS)
    is_routine = is_time = True
    remark = "It is the sum over all threads and child processes, and leaves out waiting."

    def take(self, probe: Probe, *, is_judged: bool) -> list[float]:
        if any(turn.misses_children for turn in probe.turns):
            if is_judged:
                raise TaskError("It ignores SIGCHLD, so its children's CPU time cannot be counted.")
            return []
        return [max(turn.cpu_s, _CLOCK_STEP_S) for turn in probe.turns]


MEASURE = CpuTime()
