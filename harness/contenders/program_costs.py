"""What a program costs beside its steady state: its start-up and its first call."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from statistics import median

from harness.contenders.processes.supervised import TaskError
from harness.contenders.program_sessions import ProgramSession, ServingSession
from harness.contenders.protocol import Costs
from harness.workloads.protocol import Input, Task, Workload

_SLACK_S = 1.0  # A call on a tiny input may take this much longer than one on a real input.
_TINY_CALLS = 3  # The fewest whose median one stall cannot decide.


def measure_costs(
    start: Callable[[], ProgramSession], tasks: Sequence[Task], timeout_s: float, lines: int | None
) -> Costs | None:
    """Take a new process through the workloads once, or return None if it fails.

    A server's start-up lasts until it has loaded its first input. A command's cannot be told from
    its work, so it is the time of a call on a tiny input.
    """
    session, startup_s, first_call_s = start(), None, 0.0
    try:
        for workload, input_ in tasks:
            session.load(workload, input_)
            first_call_s += session.time(1, timeout_s).seconds
        if isinstance(session, ServingSession):
            startup_s = session.startup_s
        else:
            startup_s = _tiny_call_s(session, *tasks[-1], first_call_s + _SLACK_S)
    except TaskError:
        return None
    finally:
        session.kill()
    return Costs(startup_s, first_call_s, None, lines)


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
        seconds = median(session.time(1, limit_s).seconds for _ in range(_TINY_CALLS))
        answers = [workload.digests(outcome.answer) for outcome in session.new_outcomes()]
        # Answers that vary, within a tolerance, would differ from the real one in any case.
        return seconds if len(answers) == 1 and answers != [real_digests] else None
    return None
