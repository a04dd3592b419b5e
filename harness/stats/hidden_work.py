"""Signs that a contender's median leaves some of its work out."""

from statistics import fmean, median

from harness.contenders.measures import CPU
from harness.runs.cells import Cell, Sample, timed_cells
from harness.runs.run import Run
from harness.runs.settings import MIN_TURNS

# The host's own noise puts the mean of a steady contender's turns up to about 5% above their
# median.
_MIN_PAUSE_FACTOR = 1.1
# Cold caches add up to 0.1 ms to a first call, which makes the shortest up to 50 times slower.
_FAR_SLOWER, _COLD_CACHES_S, _BEYOND_COLD_CACHES = 10, 3e-4, 200
_MAX_IDLE_CPU_SHARE = 0.25  # A command that merely shares its core with another still gets half.
_MIN_WAIT_S = 0.002  # Starting any process waits for a fraction of this.


def remembering_contenders(run: Run, workload: str) -> dict[str, float]:
    """Find those whose warm process takes far longer for its first call on a new input.

    That must hold in most of its new inputs, or on one of them in most of several processes. The
    result has the typical factor by which those first calls were slower.
    """
    found = {}
    for name in run.names_in(workload):
        by_input = [
            [s for s in samples if s.was_warm] for samples in _first_calls(run, workload, name)
        ]
        overall = [sample for samples in by_input for sample in samples]
        groups = [overall, *(samples for samples in by_input if len(samples) >= MIN_TURNS)]
        if factors := [factor for samples in groups if (factor := _first_call_factor(samples))]:
            found[name] = factors[0]
    return found


def slow_starters(run: Run, workload: str) -> dict[str, float]:
    """Find those with a far slower first call, where no second input can show its cause."""
    found = {}
    for name in run.names_in(workload):
        samples = [sample for of_input in _first_calls(run, workload, name) for sample in of_input]
        if not any(sample.was_warm for sample in samples) and (
            factor := _first_call_factor(samples)
        ):
            found[name] = factor
    return found


def waiting_commands(run: Run, workload: str) -> dict[str, float]:
    """Give the CPU time as a share of the wall time, for commands that mostly wait."""
    found = {}
    for name in run.names_in(workload):
        cells = timed_cells(run.rows, workload, name) if run.contender(name).timed_outside else []
        samples = [
            sample for cell in cells for sample in cell.samples if CPU.name in sample.measures
        ]
        wall_s = sum(sample.seconds for sample in samples)
        cpu_s = sum(median(sample.measures[CPU.name]) for sample in samples)
        if cpu_s < _MAX_IDLE_CPU_SHARE * wall_s and wall_s - cpu_s > _MIN_WAIT_S * len(samples):
            found[name] = cpu_s / wall_s
    return found


def pausing_contenders(run: Run, workload: str) -> dict[str, float]:
    """Give the mean over the median, for processes whose turns have pauses that others' do not."""
    factors = {}
    for name in run.names_in(workload):
        if factor := _mean_over_median(timed_cells(run.rows, workload, name)):
            factors[name] = factor
    # What every contender suffers comes from the host.
    shared = max(1.0, min(factors.values())) if len(factors) > 1 else 1.0
    pausing = (name for name, factor in factors.items() if factor > _MIN_PAUSE_FACTOR * shared)
    return {name: factors[name] for name in pausing if not run.contender(name).timed_outside}


def _first_calls(run: Run, workload: str, name: str) -> list[list[Sample]]:
    """List each input's samples whose first call was new to the contender.

    A command keeps nothing in a process, so to it an input is new only in the first round.
    """
    is_command = run.contender(name).timed_outside
    return [
        [s for s in cell.samples if s.first_call_s and not (is_command and s.round)]
        for cell in timed_cells(run.rows, workload, name)
    ]


def _first_call_factor(samples: list[Sample]) -> float | None:
    """Give the typical factor by which first calls were far slower, if most of them were."""
    factors = []
    for sample in samples:
        factor, excess_s = (
            sample.first_call_s / sample.seconds,
            sample.first_call_s - sample.seconds,
        )
        if factor > (_FAR_SLOWER if excess_s > _COLD_CACHES_S else _BEYOND_COLD_CACHES):
            factors.append(factor)
    return median(factors) if 2 * len(factors) > len(samples) else None


def _mean_over_median(cells: list[Cell]) -> float | None:
    samples = [s for cell in cells for s in cell.samples if len(s.times) >= MIN_TURNS]
    return fmean(fmean(sample.times) / sample.seconds for sample in samples) if samples else None
