"""Sampling where a verified contender spends its time, in its warm calls and nowhere else."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import NamedTuple, cast

from harness.contenders.processes.supervised import Supervised
from harness.contenders.protocol import Contender
from harness.contenders.samplers import Sampler, Stack
from harness.runner.checked_session import CheckedCalls, against_digests
from harness.runner.warm_up import min_warmup_s, warm_up
from harness.workloads.protocol import Input, Workload

MAX_INPUTS = 4  # Unless the user names them. A sampler takes up to a second to attach to each.
_SECONDS_TO_SAMPLE = 5.0  # At py-spy's rate, a share of 10% is then known to within 3 points.
_SECONDS_FOR_PACE = 0.02  # A batch of calls hides the cost of its request.


class VerifiedTask(NamedTuple):
    workload: Workload
    input: Input
    digests: dict[str, str]


def evenly_spread(names: Sequence[str]) -> list[str]:
    count = min(len(names), MAX_INPUTS)
    return [names[(2 * at + 1) * len(names) // (2 * count)] for at in range(count)]


def sample_stacks(
    contender: Contender,
    tasks: Sequence[VerifiedTask],
    sampler: Sampler,
    threads: int | None,
    timeout_s: float,
) -> Counter[Stack]:
    """Do each task equally often, so that each has the weight that it has in the whole job."""
    session = contender.start(contender.traits.cores or threads, timeout_s)

    def loaded(task: VerifiedTask) -> CheckedCalls:
        session.load(task.workload, task.input)
        check = against_digests(task.workload, task.digests)
        calls = CheckedCalls(session, contender.traits, check)
        calls.time(1, timeout_s)
        return calls

    try:
        job_s, warm, stacks = 0.0, set[str](), Counter[Stack]()
        for task in tasks:
            calls = loaded(task)
            if task.workload.name not in warm:
                warm_up(calls, min_warmup_s(contender.traits, None), timeout_s)
                warm.add(task.workload.name)
            batch = ceil(_SECONDS_FOR_PACE / calls.passed_s)
            calls.time(batch, timeout_s)
            job_s += calls.passed_s / batch
        loops = ceil(_SECONDS_TO_SAMPLE / job_s)
        for task in tasks:
            calls = loaded(task)
            pid = cast(Supervised, session.process).pid
            stacks += sampler(pid, partial(session.time, loops, timeout_s + _SECONDS_TO_SAMPLE))
            calls.check_new_answers()
    finally:
        session.kill()
    return stacks
