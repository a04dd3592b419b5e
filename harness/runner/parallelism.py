"""Seeing whether a contender uses more than one core when it is left to itself.

It is a check of each workload's largest input, unpinned and with no limit on threads. Runnable
threads are counted, since that count, unlike CPU time, does not fall on a busy machine. A short
command with threads is also timed on one core, since a runtime may then start in another way.
"""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple, cast

import psutil

from harness.contenders.measures.cpu import CPU
from harness.contenders.processes.supervised import Supervised
from harness.contenders.protocol import Session
from harness.runner.agreement import verify
from harness.runner.cores import allowed_cores
from harness.runner.plan import Plan
from harness.runner.session_pool import SessionPool
from harness.runner.turns import CellCalls
from harness.runs.cells import PROBLEMS, Cell

_PARALLEL_CORES = 1.15  # Below this mean, one core costs a contender under 15% of its speed.
_SECONDS_TO_WATCH = 0.1
# A shell and the child that it has just forked are both runnable, for up to one time slice.
_FEWEST_SIGHTINGS = 10
_MAX_LOOPS = 1000
_SHORT_CALL_S = 1.0  # One core adds about 25 ms to a JVM's start, which matters little beyond this.
_PAIRS_ON_ONE_CORE = 5


class Thread(NamedTuple):
    pid: int
    id: int  # That of a process's first thread is its pid.


@dataclass
class Findings:
    parallel: set[str] = field(default_factory=set)
    problems: list[tuple[str, str, str, Cell]] = field(
        default_factory=list
    )  # By row, workload, name.


def look_for_parallelism(plan: Plan) -> Findings:
    found, roster = Findings(), plan.roster
    with SessionPool(replace(plan.settings, threads=None, schedule=None)) as pool:
        for name, workload in roster.workloads.items():
            inputs = {
                row: of_row[name] for row, of_row in plan.suite.inputs.items() if name in of_row
            }
            open_names = [
                n for n in roster.names_in(name) if roster.contenders[n].traits.cores is None
            ]
            if not inputs:
                continue
            row = max(inputs, key=lambda row: inputs[row].size)
            watch = partial(_watch_calls, found.parallel, pool.call_limit_s)
            cells = verify(pool, roster, workload, inputs[row], open_names, {}, watch)
            found.problems += [(row, name, n, c) for n, c in cells.items() if c.status in PROBLEMS]
    return found


def _watch_calls(parallel: set[str], limit_s: float, calls: CellCalls, session: Session) -> None:
    """Watch its calls after the first, which may compile on threads of its own."""
    wall_s = cpu_s = passed_s = 0.0
    process = cast(Supervised, session.process)
    with process.tree.watched(_runnable_threads) as looks:
        loops = 1
        while passed_s < _SECONDS_TO_WATCH:
            timing = calls.checked.time(loops, limit_s)
            wall_s, cpu_s = wall_s + timing.seconds, cpu_s + timing.measures[CPU.name]
            passed_s, loops = passed_s + calls.checked.passed_s, min(2 * loops, _MAX_LOOPS)
    sightings = Counter(thread for look in looks for thread in look)
    counts = [sum(sightings[thread] >= _FEWEST_SIGHTINGS for thread in look) for look in looks]
    mean_threads = fmean([count for count in counts if count] or [1])
    # A command that is over before its threads are counted still shows in its CPU time.
    is_command = not calls.contender.traits.keeps_process
    if mean_threads > _PARALLEL_CORES or (is_command and cpu_s > _PARALLEL_CORES * wall_s):
        parallel.add(calls.contender.name)
        return
    is_short_command = is_command and calls.call_s < _SHORT_CALL_S
    has_threads = any(thread.id != thread.pid for thread in sightings)
    if is_short_command and has_threads:
        slowdown = _slowdown_on_one_core(calls, process.pid, limit_s)
        if slowdown > _PARALLEL_CORES:
            parallel.add(calls.contender.name)


def _slowdown_on_one_core(calls: CellCalls, launcher_pid: int, limit_s: float) -> float:
    """Give a command's time on one core over that on all, from calls that alternate."""

    def seconds_on(cores: set[int]) -> float:
        with suppress(OSError):
            os.sched_setaffinity(launcher_pid, cores)
        return calls.checked.time(1, limit_s).seconds

    cores = allowed_cores()
    return median(seconds_on({max(cores)}) / seconds_on(cores) for _ in range(_PAIRS_ON_ONE_CORE))


def _runnable_threads(members: Iterable[psutil.Process]) -> list[Thread]:
    return [thread for member in members for thread in _runnable_in(member.pid)]


def _runnable_in(pid: int) -> Iterator[Thread]:
    with suppress(OSError, IndexError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            if (thread / "stat").read_bytes().rpartition(b")")[2].split()[0] == b"R":
                yield Thread(pid, int(thread.name))
