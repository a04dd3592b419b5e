"""The rule that tells whether a contender was still getting faster while it was timed.

At the end of a round, everyone repeats its first input in turns. Both times are paired with the
others', which removes the host's drift. benchmarks/steadiness.py shows the rule's errors.
"""

from collections.abc import Sequence, Set
from math import log
from statistics import median

from harness.contenders.measures.wall import MIN_VALUES
from harness.runs.cells import Cell, Row, Sample, segment_medians, timed_cells
from harness.runs.run import Run
from harness.stats.hidden_work import MIN_GAIN, remembering_contenders

# One or two processes cannot outvote a fluke, which reaches 20% on a shared host.
_MIN_GAIN_OF_FEW = 1.5


def unsteady_contenders(run: Run, workload: str) -> list[str]:
    """Name those whose paired ratio has fallen in most of their processes.

    A process whose warm-up never settled counts too. A command has no process that could warm up.
    """
    if not run.measure.is_time:
        return []
    names = run.names_in(workload)
    # One that only looks its answer up does no work that the host's speed would show in.
    partners = set(names) - set(remembering_contenders(run, workload))
    alive = [name for name in names if not run.contender(name).is_command]
    return [name for name in alive if _is_unsteady(run.rows, workload, name, partners - {name})]


def _is_unsteady(rows: Sequence[Row], workload: str, name: str, partners: Set[str]) -> bool:
    samples = [sample for cell in timed_cells(rows, workload, name) for sample in cell.samples]
    processes = {sample.round for sample in samples}
    min_gain = MIN_GAIN if len(processes) >= MIN_VALUES else _MIN_GAIN_OF_FEW
    moved = {sample.round for sample in samples if sample.unsteady}
    for row in rows:
        others = [cell for partner in partners for cell in timed_cells([row], workload, partner)]
        for cell in timed_cells([row], workload, name):
            repeated = (sample for sample in cell.samples if sample.repeat)
            moved |= {s.round for s in repeated if _log_gain(s, others) > log(min_gain)}
    return 2 * len(moved) > len(processes)


def _log_gain(sample: Sample, others: Sequence[Cell]) -> float:
    """Give how far a process has gained on the others, or on itself if it is alone."""
    gains = [
        _log_ratio(sample.times, other.times) - _log_ratio(sample.repeat, other.repeat)
        for other in (cell.sample_of(sample.round) for cell in others)
        if other and other.repeat
    ]
    return median(gains) if gains else log(sample.median_s / median(sample.repeat))


def _log_ratio(times: Sequence[float], other_times: Sequence[float]) -> float:
    turns = min(len(times), len(other_times))
    pairs = zip(segment_medians(times, turns), segment_medians(other_times, turns), strict=True)
    return median(log(one / other) for one, other in pairs)
