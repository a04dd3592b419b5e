"""Instructions executed, as valgrind's cachegrind counts them.

Cachegrind gives a process's count only when that process ends. The calls of a process that stays
alive are therefore counted as a difference, in which start-up and loading cancel. Each session's
`count_instructions` says how.
"""

import os
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from harness.contenders.measures.measure import Measure, Unit
from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.supervised import (
    PADDING_VARIABLE,
    TaskError,
    TaskTimeoutError,
    WrongAnswerError,
)
from impls.errors import InputError

INSTRUCTIONS = Measure(
    "instructions",
    "instructions",
    "instructions",
    (
        Unit(1e-9, "billions", "billion instructions"),
        Unit(1e-6, "millions", "million instructions"),
        Unit(1, "instructions", "instructions"),
    ),
    caveat="Instructions are not time: they leave out cache misses, waiting and the kernel's work. "
    "Valgrind also hides AVX-512, so a program may take another path than it does when timed.",
)
COUNTS_TO_REPEAT = 2  # From as many processes, these show whether a count repeats.
# Counts this close have repeated. Printing another time, or reusing another block of the heap,
# changes some hundreds of the ten million instructions that a turn of 5 ms has.
REPEATS_WITHIN = 2e-4
THRESHOLD_PERCENT = 0.1  # For a gate or a history. It is five times the above.

_HASH_SEEDS = ("PYTHONHASHSEED", "PERL_HASH_SEED")
_OPTIONS = ("--tool=cachegrind", "--cache-sim=no", "--trace-children=yes", "--vgdb=no")
_UNKNOWN_INSTRUCTION = re.compile(rb"unhandled instruction|Unrecognised instruction")
_HEADER_BYTES, _SUMMARY_BYTES = 2**14, 200


class Counted(NamedTuple):
    per_call: list[float]
    has_forks: bool  # A child that is forked without exec starts with its parent's count.


class Counts(NamedTuple):
    by_pid: dict[int, int]
    commands: dict[int, bytes]

    @property
    def total(self) -> int:
        return sum(self.by_pid.values())

    @property
    def has_forks(self) -> bool:
        """Whether two processes had one command line, as a forked child and its parent have."""
        return max(Counter(self.commands.values()).values(), default=0) > 1


def require_valgrind() -> None:
    if not shutil.which("valgrind"):
        raise InputError(
            "Counting instructions needs valgrind, which is not on the PATH. Debian and "
            "conda-forge have a package of that name."
        )


class Cachegrind:
    """A private folder, in which each process that runs under `prefix` leaves its count."""

    def __init__(self) -> None:
        self._space = Workspace()

    def prefix(self, environment: Mapping[str, str] = os.environ) -> list[str]:
        """Give the words to put before a command. They also fix what would vary between runs."""
        folder = str(self._space.folder).replace("%", "%%")
        seeds = [f"{name}=0" for name in _HASH_SEEDS if name not in environment]
        files = f"--cachegrind-out-file={folder}/%p.counts", f"--log-file={folder}/%p.log"
        valgrind = shutil.which("valgrind") or "valgrind"
        return ["/usr/bin/env", f"{PADDING_VARIABLE}=", *seeds, valgrind, *_OPTIONS, *files]

    def take_counts(self) -> Counts:
        """Read and remove the counts of the processes that have ended."""
        counts = Counts({}, {})
        for file in self._space.folder.glob("*.counts"):
            with file.open("rb") as stream:
                command = re.search(rb"^cmd: (.*)", stream.read(_HEADER_BYTES), re.MULTILINE)
                stream.seek(max(0, file.stat().st_size - _SUMMARY_BYTES))
                summary = re.search(rb"^summary: (\d+)", stream.read(), re.MULTILINE)
            if not (command and summary):
                raise TaskError("Valgrind left an incomplete count. Its disk may be full.")
            counts.by_pid[int(file.stem)] = int(summary[1])
            counts.commands[int(file.stem)] = command[1]
            file.unlink()
        return counts

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Say that a failure came under valgrind, and name its cause where that is valgrind."""
        try:
            yield
        except WrongAnswerError:
            raise
        except TaskError as error:
            logs = (file.read_bytes() for file in self._space.folder.glob("*.log"))
            if any(map(_UNKNOWN_INSTRUCTION.search, logs)):
                raise TaskError(
                    "It has an instruction that valgrind cannot run, such as one of AVX-512. "
                    "Build it without -march=native."
                ) from None
            advice = " Valgrind is up to 400 times slower, so raise --timeout."
            is_late = isinstance(error, TaskTimeoutError)
            raise TaskError(f"It fails under valgrind. {error}{advice * is_late}") from None

    def close(self) -> None:
        self._space.close()
