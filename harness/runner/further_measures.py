"""Measures that would disturb the wall time, and so are taken in further calls after the turns."""

from dataclasses import replace
from functools import partial
from typing import cast

from harness.contenders.measures import INSTRUCTIONS, MEASURES, MEMORY
from harness.contenders.measures.memory import sampled_peak_mib
from harness.contenders.processes.supervised import Supervised, TaskError
from harness.runner.checked_session import CheckedCalls
from harness.runner.session_pool import SessionPool
from harness.runner.turns import CellCalls
from harness.runs.cells import Cell, Sample, as_stored
from harness.workloads.protocol import Caveat, CaveatKind, Input, Workload

# Contenders of like speed have turns of equally many calls. These make a leak show, at little cost.
_TURNS_FOR_LEAKS, _LONG_CALL_S = 16, 0.1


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
    peak_mib = None
    if judged == MEMORY.name and calls.contender.traits.keeps_process:
        peak_mib = _memory_after_equal_calls(pool.second_pool(), workload, input_, calls)
    elif calls.has_children or MEMORY.name not in measures:
        largest_process_mib = max(measures.pop(MEMORY.name, [0.0]))
        # Memory changes little between rounds, and a call may be long.
        if judged == MEMORY.name or sample.round == 0:
            with pool.turn_of(calls.contender, workload.name):
                peak_mib = max(
                    largest_process_mib, _memory_of_tree(pool, calls.checked, calls.loops)
                )
    if peak_mib:
        measures[MEMORY.name] = [as_stored(peak_mib)]
    if judged == INSTRUCTIONS.name:
        measures[judged] = _instructions(pool, workload, input_, calls, cell)
    if judged not in measures:
        raise TaskError(f"Its {MEASURES[judged].noun} cannot be measured on this system.")
    return replace(sample, measures=measures, judged=judged)


def _memory_after_equal_calls(
    pool: SessionPool, workload: Workload, input_: Input, calls: CellCalls
) -> float:
    """Use a process with no warm-up, whose length varies and would decide the size of a leak."""
    with pool.turn_of(calls.contender, workload.name) as session:
        session.load(workload, input_)
        checked = CheckedCalls(session, calls.contender.traits, calls.checked.check)
        turns = _TURNS_FOR_LEAKS if calls.call_s < _LONG_CALL_S else 1
        for _ in range(turns + 1):
            timing = checked.time(calls.loops, pool.call_limit_s)
        checked.check_new_answers()
        peak_mib = timing.measures.get(MEMORY.name, 0.0)
        if timing.has_children or not peak_mib:
            return max(peak_mib, _memory_of_tree(pool, checked, calls.loops))
    return peak_mib


def _memory_of_tree(pool: SessionPool, checked: CheckedCalls, loops: int) -> float:
    process = cast(Supervised, checked.session.process)
    launcher_pid = None if checked.traits.keeps_process else process.pid
    call = partial(checked.session.time, loops, pool.call_limit_s)
    peak_mib = sampled_peak_mib(process.tree, launcher_pid, call)
    checked.check_new_answers()
    return peak_mib


def _instructions(
    pool: SessionPool, workload: Workload, input_: Input, calls: CellCalls, cell: Cell
) -> list[float]:
    with pool.second_pool().turn_of(calls.contender, workload.name) as session:
        counted = session.count_instructions(workload, input_, calls.loops, calls.checked.check)
    if counted.has_forks:
        cell.note_caveats({CaveatKind.FORKS: Caveat("")})
    if min(counted.per_call) <= 0:
        raise TaskError(
            "Its instructions cannot be counted, as they vary by more than its calls add. A JIT "
            "compiler can cause that, and a larger input may mend it."
        )
    return [round(count) or 1 for count in counted.per_call]
