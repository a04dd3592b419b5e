"""Measures that would disturb the wall time, and so are taken in further calls after the turns."""

from dataclasses import replace
from typing import cast

from harness.contenders.measures import INSTRUCTIONS, MEASURES, MEMORY
from harness.contenders.measures.memory import sampled_peak_mib
from harness.contenders.processes.supervised import Supervised, TaskError
from harness.runner.session_pool import SessionPool
from harness.runner.turns import CellCalls
from harness.runs.cells import Cell, Sample, as_stored
from harness.workloads.protocol import Caveat, CaveatKind, Input, Workload


def completed(
    pool: SessionPool,
    workload: Workload,
    input_: Input,
    calls: CellCalls,
    sample: Sample,
    cell: Cell,
) -> Sample:
    """Add what the turns could not measure, and choose the measure that is judged."""
    judged, measures = pool.settings.measure, dict(sample.measures)
    if calls.has_children or MEMORY.name not in measures:
        largest_process_mib = max(measures.pop(MEMORY.name, [0.0]))
        # Memory changes little between rounds, and a call may be long.
        if judged == MEMORY.name or sample.round == 0:
            peak_mib = max(largest_process_mib, _memory_of_tree(pool, workload, calls))
            measures |= {MEMORY.name: [as_stored(peak_mib)]} if peak_mib else {}
    if judged == INSTRUCTIONS.name:
        measures[judged] = _instructions(pool, workload, input_, calls, cell)
    if judged not in measures:
        raise TaskError(f"Its {MEASURES[judged].noun} cannot be measured on this system.")
    return replace(sample, measures=measures, judged=judged)


def _memory_of_tree(pool: SessionPool, workload: Workload, calls: CellCalls) -> float:
    with pool.turn_of(calls.contender, workload.name) as session:
        process = cast(Supervised, session.process)
        launcher_pid = None if calls.contender.traits.keeps_process else process.pid
        peak_mib = sampled_peak_mib(
            process.tree, launcher_pid, lambda: session.time(calls.loops, pool.call_limit_s)
        )
        calls.checked.check_new_answers()
    return peak_mib


def _instructions(
    pool: SessionPool, workload: Workload, input_: Input, calls: CellCalls, cell: Cell
) -> list[float]:
    with pool.for_counting().turn_of(calls.contender, workload.name) as session:
        counted = session.count_instructions(workload, input_, calls.loops, calls.checked.check)
    if counted.has_forks:
        cell.note_caveats({CaveatKind.FORKS: Caveat("")})
    if min(counted.per_call) <= 0:
        raise TaskError(
            "Its instructions cannot be counted, as they vary by more than its calls add. A JIT "
            "compiler can cause that, and a larger input may mend it."
        )
    return [round(count) or 1 for count in counted.per_call]
