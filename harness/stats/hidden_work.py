"""Signs that a contender's figure leaves some of its work out."""

from collections.abc import Mapping
from statistics import fmean, median

from harness.contenders.measures import WALL
from harness.contenders.measures.cpu import MEASURE as CPU
from harness.runs.cells import Cell, timed_cells
from harness.runs.run import Run

# A smaller change of speed is within a shared host's noise. On a logarithmic scale, this is halfway
# to the late speed-up of 30% that must be seen.
MIN_GAIN = 1.14
# By how many seconds, and what factor, a first call must exceed later ones to show kept work.
# Cold caches add up to 0.1 ms to a first call, which makes the shortest up to 50 times slower.
_MAX_COLD_CALL_S = 3e-4
_MAX_COLD_START_S = 0.02  # What reading a small program from disk adds to its first start.
_KEPT_IN_A_PROCESS = ((_MAX_COLD_CALL_S, 10), (0.0, 200))
# A command with nothing left to do must still start, so a smaller factor tells.
_KEPT_ON_DISK = ((_MAX_COLD_START_S, 3),)
_MAX_IDLE_CPU_SHARE = 0.25  # A command that merely shares its core with another still gets half.
_MIN_WAIT_S = 0.002  # Starting any process waits for a fraction of this.


def remembering_contenders(run: Run, workload: str) -> dict[str, float]:
    """Find those whose first call on an input is far slower than later ones, with that factor.

    Only an input on which it is well ahead of someone can show kept work. A first input may also
    make a contender compile, so among those, further inputs decide if there are any.
    """
    found = {}
    for name in run.names_in(workload):
        is_command = run.contender(name).is_command
        min_lead_s = _MAX_COLD_START_S if is_command else _MAX_COLD_CALL_S
        ranked = [
            (cell, (_lead_s(cell, row.cells[workload]) > min_lead_s, cell.samples[0].was_warm))
            for row in run.rows
            for cell in timed_cells([row], workload, name)
        ]
        best = max((rank for _, rank in ranked), default=None)
        factors = [
            (None if is_command else _kept_in_a_process(cell)) or _kept_on_disk(cell, is_command)
            for cell, rank in ranked
            if rank == best
        ]
        if (shown := list(filter(None, factors))) and 2 * len(shown) >= len(factors):
            found[name] = median(shown)
    return found


def waiting_commands(run: Run, workload: str) -> dict[str, float]:
    """Give the CPU time as a share of the wall time, for commands that mostly wait."""
    found = {}
    for name in run.names_in(workload):
        cells = timed_cells(run.rows, workload, name) if run.contender(name).is_command else []
        if cells := [cell for cell in cells if cell.by_round(CPU)]:
            wall_s = fmean(fmean(cell.by_round(WALL).values()) for cell in cells)
            cpu_s = fmean(fmean(cell.by_round(CPU).values()) for cell in cells)
            if cpu_s < _MAX_IDLE_CPU_SHARE * wall_s and wall_s - cpu_s > _MIN_WAIT_S:
                found[name] = cpu_s / wall_s
    return found


def rarely_called(run: Run, workload: str) -> dict[str, float]:
    """Count the timed calls of those that made fewer in all than a round has turns."""
    counts = {
        name: sum(
            len(s.times) * s.loops for c in timed_cells(run.rows, workload, name) for s in c.samples
        )
        for name in run.names_in(workload)
    }
    turns = run.settings.schedule.turns if run.settings.schedule else 0
    return {name: count for name, count in counts.items() if 0 < count < turns}


def stalled_contenders(run: Run, workload: str) -> dict[str, float]:
    """Give the mean of all calls over the figure, where much was left out as stalls."""
    found = {}
    for name in run.names_in(workload):
        if cells := timed_cells(run.rows, workload, name):
            found[name] = fmean(
                sum(fmean(sample.times) for sample in cell.samples)
                / sum(cell.by_round(WALL).values())
                for cell in cells
            )
    return {name: factor for name, factor in found.items() if factor > MIN_GAIN}


def _lead_s(cell: Cell, cells: Mapping[str, Cell]) -> float:
    slowest_s = max(other.samples[0].median_s for other in cells.values() if other.timed)
    return slowest_s - cell.samples[0].median_s


def _kept_in_a_process(cell: Cell) -> float | None:
    factors = [_factor(s.first_call_s, s.median_s, _KEPT_IN_A_PROCESS) for s in cell.samples]
    shown = list(filter(None, factors))
    return median(shown) if 2 * len(shown) > len(factors) else None


def _kept_on_disk(cell: Cell, is_command: bool) -> float | None:
    """Set the run's first call against like ones: a command's calls, or new processes' first."""
    first, *later = cell.samples
    if is_command:
        like = [seconds for sample in cell.samples for seconds in sample.times]
    else:
        like = [sample.first_call_s for sample in later if sample.first_call_s]
    limits = _KEPT_ON_DISK + (() if is_command else _KEPT_IN_A_PROCESS)
    return _factor(first.first_call_s, median(like), limits) if like else None


def _factor(
    first_s: float | None, later_s: float, limits: tuple[tuple[float, float], ...]
) -> float | None:
    for min_excess_s, min_factor in limits:
        if first_s and first_s - later_s > min_excess_s and first_s > min_factor * later_s:
            return first_s / later_s
    return None
