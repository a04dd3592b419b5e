"""Instructions executed, as valgrind's cachegrind counts them.

Cachegrind gives a process's count only when that process ends. The calls of a process that stays
alive are therefore counted as a difference, in which start-up and loading cancel.
"""

import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple, cast

from harness.contenders.measures.measure import Measure, Probe, Unit
from harness.contenders.processes.guard import TOOL_FOLDER
from harness.contenders.processes.supervised import (
    PADDING_VARIABLE,
    TaskError,
    TaskTimeoutError,
    WrongAnswerError,
)
from impls.errors import InputError

if TYPE_CHECKING:
    from harness.contenders.functions.worker_session import WorkerSession
    from harness.contenders.protocol import Session

_CALLS_TO_SPECIALISE = 10  # CPython 3.11 rewrites a function's bytecode in its eighth call.
_HASH_SEEDS = ("PYTHONHASHSEED", "PERL_HASH_SEED")
_OPTIONS = ("--tool=cachegrind", "--cache-sim=no", "--trace-children=yes", "--vgdb=no")
_UNKNOWN_INSTRUCTION = re.compile(rb"unhandled instruction|Unrecognised instruction")
_HEADER_BYTES, _SUMMARY_BYTES = 2**14, 200


class Instructions(Measure):
    name = noun = column = "instructions"
    units = (
        Unit(1e-9, "billions", "billion instructions"),
        Unit(1e-6, "millions", "million instructions"),
        Unit(1, "instructions", "instructions"),
    )
    # Printing another time, or reusing another block of the heap, changes some hundreds of the ten
    # million instructions that a call of 5 ms has.
    repeats_within = 2e-4
    threshold_percent = 0.1  # Five times the above.
    needs_own_process = True
    remark = (
        "Instructions are not time: they leave out cache misses, waiting and the kernel's work. "
        "Valgrind also hides AVX-512, so a program may take another path than it does when timed."
    )
    caveats: ClassVar[Mapping[str, str]] = {
        "forks": "The counts of {names} may be too high. Several processes had one command line, "
        "and one that is forked without exec starts with its parent's count."
    }

    def require_tools(self) -> None:
        if not shutil.which("valgrind"):
            raise InputError(
                "Counting instructions needs valgrind, which is not on the PATH. Debian and "
                "conda-forge have a package of that name."
            )

    def take(self, probe: Probe, *, is_judged: bool) -> list[float]:
        with probe.turn(spare=True) as session, _under_cachegrind(session):
            if probe.contender.is_command:  # With its start-up, as its time has that too.
                counts = [_count_process(probe, session, 1) for _ in range(2)]
            elif probe.contender.command:
                totals = [_count_process(probe, session, n * probe.loops) for n in (1, 2, 3)]
                counts = [(more - less) / probe.loops for less, more in pairwise(totals)]
            else:
                counts = [_count_between_marks(probe, cast("WorkerSession", session))]
        if min(counts) <= 0:
            raise TaskError(
                "Its instructions cannot be counted, as they vary by more than its calls add. A "
                "JIT compiler can cause that, and a larger input may mend it."
            )
        return [round(count) or 1 for count in counts]


class _Count(NamedTuple):
    instructions: int
    command: bytes


def _count_process(probe: Probe, session: "Session", loops: int) -> float:
    probe.load(session)
    probe.call(session, loops)
    probe.check_new_answers(session)
    session.finish()
    counts = _take_counts(session).values()
    if len({count.command for count in counts}) < len(counts):
        probe.caveats["forks"] = ""
    return sum(count.instructions for count in counts)


def _count_between_marks(probe: Probe, session: "WorkerSession") -> float:
    """Fork before and after a call. Each child ends at once, and so leaves the count so far.

    Those are runs of two lengths from one start, which takes valgrind many seconds. A further call
    would meet another heap, so it takes the next round to show that the count repeats.
    """

    def count_call(calls: int) -> int:
        _take_counts(session)  # Those of earlier calls' children.
        marks = session.mark_call(calls)
        counts = _take_counts(session)
        first, last = counts[marks[0]], counts[marks[-1]]
        children = [count for pid, count in counts.items() if pid not in marks]
        if any(child.command == first.command for child in children):
            probe.caveats["forks"] = ""
        between = last.instructions - first.instructions
        return between + sum(child.instructions for child in children)

    probe.prime(session, _CALLS_TO_SPECIALISE)
    probe.load(session)
    probe.call(session, min(probe.loops, _CALLS_TO_SPECIALISE))
    count_call(0)  # A first use imports and looks up.
    cost_of_marks = count_call(0)
    count = count_call(1) - cost_of_marks
    probe.check_new_answers(session)
    return count


@contextmanager
def _under_cachegrind(session: "Session") -> Iterator[None]:
    """Run a session under the tool, with all fixed that would vary, and explain its failures."""
    (folder := _folder_of(session)).mkdir(exist_ok=True)
    pattern = str(folder).replace("%", "%%") + "/%p"
    seeds = [f"{name}=0" for name in _HASH_SEEDS if name not in session.environment]
    files = f"--cachegrind-out-file={pattern}.counts", f"--log-file={pattern}.log"
    valgrind = shutil.which("valgrind") or "valgrind"
    session.prefix = ["/usr/bin/env", f"{PADDING_VARIABLE}=", *seeds, valgrind, *_OPTIONS, *files]
    try:
        yield
    except WrongAnswerError:
        raise
    except TaskError as error:
        if any(_UNKNOWN_INSTRUCTION.search(log.read_bytes()) for log in folder.glob("*.log")):
            raise TaskError(
                "It has an instruction that valgrind cannot run, such as one of AVX-512. "
                "Build it without -march=native."
            ) from None
        message = f"It fails under valgrind. {error}"
        if isinstance(error, TaskTimeoutError):
            message += " Valgrind is up to 400 times slower, so raise --timeout."
        raise TaskError(message) from None


def _take_counts(session: "Session") -> dict[int, _Count]:
    """Read and remove the counts of the processes that have ended, by their pids."""
    counts = {}
    for file in _folder_of(session).glob("*.counts"):
        with file.open("rb") as stream:
            command = re.search(rb"^cmd: (.*)", stream.read(_HEADER_BYTES), re.MULTILINE)
            stream.seek(max(0, file.stat().st_size - _SUMMARY_BYTES))
            summary = re.search(rb"^summary: (\d+)", stream.read(), re.MULTILINE)
        if not (command and summary):
            raise TaskError("Valgrind left an incomplete count. Its disk may be full.")
        counts[int(file.stem)] = _Count(int(summary[1]), command[1])
        file.unlink()
    return counts


def _folder_of(session: "Session") -> Path:
    return session.workspace.folder / TOOL_FOLDER


MEASURE = Instructions()
