"""What the sessions of Python contenders share, whether they call here or in a worker."""

from collections.abc import Sequence
from typing import Any

from harness.contenders.functions.timed_call import Spent
from harness.contenders.processes.metering import Timing
from harness.contenders.processes.supervised import WrongAnswerError
from harness.contenders.programs.filters import normalise
from harness.workloads.left_files import FILES
from harness.workloads.protocol import OUTPUT, Filter, Outcome


def timing_of(spent: Spent, children: Timing) -> Timing:
    """Add what living children have used to a process's own figures."""
    return children._replace(
        cpu_s=spent.cpu_s + children.cpu_s,
        peak_mib=spent.peak_mib,
        has_compiled=spent.has_compiled,
        is_clocked_singly=spent.is_clocked_singly,
        checking_s=spent.checking_s,
    )


def outcomes_of(
    readings: Sequence[Any], warnings: tuple[str, ...], filters: Sequence[Filter], timeout_s: float
) -> list[Outcome]:
    """Pass each answer through the filters. A reading that is text says why there is none."""
    if faults := [reading for reading in readings if isinstance(reading, str)]:
        raise WrongAnswerError(faults[0])
    outcomes = []
    for answer, tally, *_ in readings:
        output = answer.get(OUTPUT)
        size = normalise(output, answer.get(FILES), filters, timeout_s) if output else None
        outcomes.append(Outcome(answer, tally, warnings, size))
    return outcomes
