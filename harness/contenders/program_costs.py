"""What a program costs beside its steady state: its start-up, first call and peak memory."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median

from harness.contenders.processes.worker import TaskError
from harness.contenders.program_sessions import ProgramSession, ServingSession
from harness.contenders.protocol import Costs
from harness.workloads.stage import AnyCase, FileCase, Stage

_SLACK_S = 1.0  # A call on a tiny input may take this much longer than one on a real input.
_TINY_CALLS = 3  # The fewest whose median one stall cannot decide.


def measure_costs(
    start: Callable[[], ProgramSession],
    stages: Sequence[Stage],
    case: AnyCase,
    timeout_s: float,
    lines: int | None,
) -> Costs | None:
    """Take a new process through the stages once, or return None if it fails.

    A server's start-up lasts until it has loaded its first job. A command's cannot be told from its
    work, so it is the time of a call on a tiny input.
    """
    session, startup_s, first_call_s, peaks = start(), None, 0.0, []
    try:
        for stage in stages:
            session.load(stage, case)
            first_call_s += session.time(1, timeout_s).seconds
            peaks.append(session.peak_mib())
        if isinstance(session, ServingSession):
            startup_s = session.startup_s
        else:
            startup_s = _tiny_call_s(session, stages[0], case, first_call_s + _SLACK_S)
    except TaskError:
        return None
    finally:
        session.kill()
    return Costs(startup_s, first_call_s, None, max(filter(None, peaks), default=None), lines)


def _tiny_call_s(
    session: ProgramSession, stage: Stage, case: AnyCase, limit_s: float
) -> float | None:
    with tempfile.TemporaryDirectory() as folder, suppress(TaskError):
        if isinstance(case, FileCase):
            (empty := Path(folder, case.files[stage.name].name)).touch()
            session.load(stage, replace(case, files={stage.name: empty}))
        else:
            session.load(stage, case.miniature())
        return median(session.time(1, limit_s).seconds for _ in range(_TINY_CALLS))
    return None
