"""What a program costs beside its steady state: its start-up and its first call."""

from collections.abc import Sequence
from contextlib import suppress
from statistics import median

from harness.contenders.measures.wall import MIN_VALUES
from harness.contenders.processes.supervised import TaskError
from harness.contenders.programs.sessions import ProgramSession, ServingSession
from harness.contenders.protocol import Costs
from harness.workloads.protocol import Input, Workload

_SLACK_S = 1.0  # A call on a tiny input may take this much longer than one on a real input.


def measure_costs(session: ProgramSession, jobs: Sequence[tuple[Workload, Input]]) -> Costs:
    """Take a new session through the workloads once.

    A server's start-up lasts until it has loaded its first input. A command's cannot be told from
    its work, so it is the time of a call on a tiny input.
    """
    first_call_s = 0.0
    try:
        for workload, input_ in jobs:
            session.load(workload, input_)
            first_call_s += session.time(1, session.timeout_s).wall_s
        if isinstance(session, ServingSession):
            return Costs(session.startup_s, first_call_s)
        return Costs(_tiny_call_s(session, *jobs[-1], first_call_s + _SLACK_S), first_call_s)
    finally:
        session.kill()


def _tiny_call_s(
    session: ProgramSession, workload: Workload, input_: Input, limit_s: float
) -> float | None:
    """Time a tiny input, in a session that has just done the real one.

    If the answer is the same, the program may ignore its input, and would do the whole job.
    """
    if (miniature := workload.miniature(input_)) is None:
        return None
    with suppress(TaskError):
        real_digests = workload.digests(session.new_outcomes()[0].answer)
        session.load(workload, miniature)
        seconds = median(session.time(1, limit_s).wall_s for _ in range(MIN_VALUES))
        answers = [workload.digests(outcome.answer) for outcome in session.new_outcomes()]
        # Answers that vary, within a tolerance, would differ from the real one in any case.
        return seconds if len(answers) == 1 and answers != [real_digests] else None
    return None
