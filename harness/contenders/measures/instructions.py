"""Instructions executed, as valgrind's callgrind counts them.

A process writes its count so far, and starts again from 0, before it forks or execs and when it
ends. The sum of those parts thus has each instruction once. The calls of a server are counted as a
difference, in which start-up and loading cancel.
"""

import os
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar, cast

from harness.contenders.measures.measure import Measure, Probe, Unit
from harness.contenders.processes.drain import Drain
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
_MARK = "ctermid"  # The function of the C library that `worker_calls.mark_call` calls.
_EXECS = ("execve", "execveat", "fexecve")
_ENDS_OF_PARTS = (_MARK, *_EXECS, "fork", "_Fork", "vfork", "clone", "clone3")
_OPTIONS = (
    *("--command-line-only=yes", "--tool=callgrind", "--trace-children=yes", "--vgdb=no"),
    *("--combine-dumps=yes", "--dump-line=no"),
    *(f"--dump-before={function}" for function in _ENDS_OF_PARTS),
)
_PART = re.compile(rb"desc: Trigger: (?:--dump-before=)?(.*)\n(?:.*\n){0,6}?summary: (\d+)\n")
_START, _END = re.compile(rb"==(\d+)== Command: "), re.compile(rb"==(\d+)== Collected : ")
_UNKNOWN_INSTRUCTION = re.compile(rb"unhandled instruction|Unrecognised instruction")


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
        # Runs of release 0.4.0 may have this.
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
        with probe.turn(spare=True) as session, _under_callgrind(session) as written:
            if probe.contender.is_command:  # With its start-up, as its time has that too.
                counts = [_count_process(probe, session, written, 1) for _ in range(2)]
            elif probe.contender.command:
                totals = [
                    _count_process(probe, session, written, n * probe.loops) for n in (1, 2, 3)
                ]
                counts = [(more - less) / probe.loops for less, more in pairwise(totals)]
            else:
                counts = [_count_between_marks(probe, cast("WorkerSession", session), written)]
        if min(counts) <= 0:
            raise TaskError(
                "Its instructions cannot be counted, as they vary by more than its calls add. A "
                "JIT compiler can cause that, and a larger input may mend it."
            )
        return [round(count) or 1 for count in counts]


def _count_process(probe: Probe, session: "Session", written: Drain, loops: int) -> float:
    probe.load(session)
    probe.call(session, loops)
    probe.check_new_answers(session)
    session.finish()
    return sum(count for _, count in _parts_in(written.take()))


def _count_between_marks(probe: Probe, session: "WorkerSession", written: Drain) -> float:
    """Count one call of a process that stays alive, since starting takes valgrind many seconds.

    A further call would meet another heap, so only the next round shows that the count repeats.
    """

    def count_call(calls: int) -> int:
        written.take()
        session.mark_call(calls)
        parts = _parts_in(written.take())
        if len(marks := [at for at, (end, _) in enumerate(parts) if end == _MARK]) < 2:
            raise TaskError("Valgrind cannot find the marks around its call.")
        return sum(count for _, count in parts[marks[0] + 1 : marks[-1] + 1])

    probe.prime(session, _CALLS_TO_SPECIALISE)
    probe.load(session)
    probe.call(session, min(probe.loops, _CALLS_TO_SPECIALISE))
    count_call(0)  # A first use imports and looks up.
    cost_of_marks = count_call(0)
    count = count_call(1) - cost_of_marks
    probe.check_new_answers(session)
    return count


@contextmanager
def _under_callgrind(session: "Session") -> Iterator[Drain]:
    """Run a session under the tool, with all fixed that would vary, and explain its failures.

    Counts and logs go to one pipe, since a program would overwrite the files of the one that
    exec'd it.
    """
    (pipe := session.workspace.folder / TOOL_FOLDER / "counts").parent.mkdir(exist_ok=True)
    pipe.unlink(missing_ok=True)
    os.mkfifo(pipe)
    seeds = [f"{name}=0" for name in _HASH_SEEDS if name not in session.environment]
    files = (f"--{kind}-file={str(pipe).replace('%', '%%')}" for kind in ("callgrind-out", "log"))
    valgrind = shutil.which("valgrind") or "valgrind"
    session.prefix = ["/usr/bin/env", f"{PADDING_VARIABLE}=", *seeds, valgrind, *_OPTIONS, *files]
    with closing(Drain(os.open(pipe, os.O_RDWR))) as written:
        try:
            yield written
        except WrongAnswerError:
            raise
        except TaskError as error:
            raise _explained(error, written.take()) from None


def _explained(error: TaskError, log: bytes) -> TaskError:
    if _UNKNOWN_INSTRUCTION.search(log):
        return TaskError(
            "It has an instruction that valgrind cannot run, such as one of AVX-512. "
            "Build it without -march=native."
        )
    message = f"It fails under valgrind. {error}"
    if isinstance(error, TaskTimeoutError):
        message += " Valgrind is up to 400 times slower, so raise --timeout."
    return TaskError(message)


def _parts_in(written: bytes) -> list[tuple[str, int]]:
    """List what ended each part, with its count. An incomplete record is refused."""
    parts = [(end.decode(), int(count)) for end, count in _PART.findall(written)]
    starts = Counter(_START.findall(written))
    own_execs = starts.total() - len(starts)
    if starts.keys() - set(_END.findall(written)) or len(parts) < written.count(b"desc: Trigger"):
        raise TaskError("Its count is incomplete, as one of its processes was killed.")
    if own_execs > sum(end in _EXECS for end, _ in parts):
        raise TaskError("Its count is incomplete, as it calls exec without the C library.")
    return parts


MEASURE = Instructions()
