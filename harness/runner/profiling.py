"""Sampling where a verified contender spends its time, in its warm calls and nowhere else."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import cast

from harness.contenders.processes.supervised import Supervised
from harness.contenders.protocol import Contender
from harness.contenders.samplers import Sampler, Stack
from harness.runner import schedule
from harness.runner.calls import Task
from harness.runner.plan import Plan
from harness.runner.session_pool import SessionPool
from harness.runs.cells import Status
from harness.runs.run import Run

MAX_INPUTS = 4  # Unless the user names them. A sampler takes up to a second to attach to each.
_SECONDS_TO_SAMPLE = 5.0  # At py-spy's rate, a share of 10% is then known to within 3 points.


def evenly_spread(names: Sequence[str]) -> list[str]:
    count = min(len(names), MAX_INPUTS)
    return [names[(2 * at + 1) * len(names) // (2 * count)] for at in range(count)]


def sample_stacks(plan: Plan, run: Run, contender: Contender, sampler: Sampler) -> Counter[Stack]:
    """Do each verified task equally often, so that each has its weight in the whole job."""
    stacks = Counter[Stack]()
    with SessionPool(plan.settings) as pool:
        tasks = [
            (Task(pool, plan.roster, workload, inputs[name]), cell.digests)
            for row, inputs in zip(run.rows, plan.inputs, strict=True)
            for name, workload in plan.roster.workloads.items()
            if (cell := row.cell(name, contender.name)) and cell.status == Status.OK
        ]
        job_s = sum(schedule.warm_calls(task, contender, digests).pace_s for task, digests in tasks)
        for task, digests in tasks:
            calls = schedule.warm_calls(task, contender, digests)
            limit_s = plan.settings.timeout_s + _SECONDS_TO_SAMPLE
            with calls.turn() as session:
                loops, pid = ceil(_SECONDS_TO_SAMPLE / job_s), cast(Supervised, session.process).pid
                stacks += sampler(pid, partial(session.time, loops, limit_s))
                calls.check_new_answers(session)
    return stacks
