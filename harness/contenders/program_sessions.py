"""Talking to a program: one that serves requests, or one that is run once for each call."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from math import isfinite, nan
from pathlib import Path
from time import monotonic, perf_counter

import psutil

from harness.contenders.placeholders import fill
from harness.contenders.processes import peak_of_command
from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.memory import peak_mib
from harness.contenders.processes.server import Server
from harness.contenders.processes.supervised import (
    Supervised,
    TaskError,
    TaskTimeoutError,
    WrongAnswerError,
)
from harness.contenders.protocol import WALL, Timing
from harness.contenders.scratch import CHANGED_INPUT, Scratch, ScratchError
from harness.workloads.protocol import Input, Outcome, Workload
from impls.errors import InputError

_CLOCK_TICK_S = 0.001  # What a program's clock may add by rounding.
_CLOCK_DRIFT = 1.001
_SECONDS_TO_END = 10.0
_LARGEST_FILE = 2**32  # Bytes. It keeps a runaway program from filling the disk.


class ProgramSession(ABC):
    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        input_format: str,
        environment: Mapping[str, str],
        timeout_s: float,
    ) -> None:
        self._command, self._folder = command, folder
        self._environment, self._timeout_s = environment, timeout_s
        self._workspace = Workspace()
        self._input_format = input_format
        self._server: Server | None = None
        self._warm: set[str] = set()

    @property
    def pid(self) -> int | None:
        return self._server.pid if self._server else None

    def load(self, workload: Workload, input_: Input) -> None:
        self._workload, self._input = workload, input_
        self._scratch = Scratch(self._workspace.folder)
        self._seen: set[str | None] = set()  # The digests of its outputs.
        self._outcomes: list[Outcome] = []
        self._has_unread_output = False
        self._hand_over()

    def time(self, loops: int, limit_s: float) -> Timing:
        # A workload's first call may compile, or read the program from disk.
        warm = self._workload.name in self._warm
        self._warm.add(self._workload.name)
        if not self._outcomes:
            self._scratch.forget_later_answers()
        return Timing({WALL: self._seconds_for(loops, limit_s)}, warm)

    def new_outcomes(self) -> list[Outcome]:
        self._read_output()
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def suspend(self) -> None:
        if self._server:
            self._server.suspend()

    def resume(self) -> None:
        if self._server:
            self._server.tree.resume()

    def finish(self) -> None:
        self.kill()

    def stop(self) -> None:
        if self._server:
            self._server.kill()

    def kill(self) -> None:
        self.stop()
        self._workspace.close()

    def _hand_over(self) -> None:
        hand_over = partial(
            self._workload.hand_to_program, self._input, input_format=self._input_format
        )
        with _as_failure():
            self._files = self._scratch.fill(hand_over)

    def _read_output(self) -> None:
        """Note the last call's answer. Its digest spares the reading of one that is known."""
        if (
            self._has_unread_output
            and (digest := self._scratch.digest_of_output()) not in self._seen
        ):
            self._seen.add(digest)
            with _as_failure():
                self._outcomes.append(
                    self._workload.read_answer(self._scratch.keep_output(), self._input)
                )
        self._has_unread_output = False

    @abstractmethod
    def peak_mib(self) -> float | None:
        """Return the peak memory of its largest process, once the loaded workload has been done."""

    @abstractmethod
    def _seconds_for(self, loops: int, limit_s: float) -> float: ...


class ServingSession(ProgramSession):
    startup_s: float | None = (
        None  # From the start of its process until its first input was loaded.
    )

    def load(self, workload: Workload, input_: Input) -> None:
        super().load(workload, input_)
        start = perf_counter()
        self._expect_ok(f"load\t{workload.name}\t{self._files.input}\t{self._files.model}")
        self.startup_s = self.startup_s or perf_counter() - start

    def new_outcomes(self) -> list[Outcome]:
        if self._has_unread_output:
            self._scratch.forget_output()
            self._expect_ok(f"write\t{self._scratch.output}")
        return super().new_outcomes()

    def finish(self) -> None:
        try:
            self._started().wait(min(self._timeout_s, _SECONDS_TO_END))
            self._started().require_no_children()
        except TaskTimeoutError:
            raise TaskError("It went on running after the end of its input.") from None
        finally:
            self.kill()

    def peak_mib(self) -> float | None:
        peaks = (peak_mib(process.pid) for process in self._started().tree.members())
        return max(filter(None, peaks), default=None)

    def _seconds_for(self, loops: int, limit_s: float) -> float:
        self._started().shorten_log()
        start = perf_counter()
        reply = self._ask(f"time\t{loops}", limit_s)
        passed = perf_counter() - start
        self._has_unread_output = True
        if self._scratch.has_changed_input():
            raise TaskError(CHANGED_INPUT)
        try:
            seconds = float(reply)
        except ValueError:
            seconds = nan
        if not isfinite(seconds):
            raise self._started().failure(f"It replied {reply[:60]!r} to `time`, not the seconds.")
        if seconds < 0:
            raise TaskError(f"It reported a negative time, {seconds:g} s.")
        if seconds > passed * _CLOCK_DRIFT + _CLOCK_TICK_S:
            raise TaskError(f"It reported {seconds:.3g} s, but only {passed:.3g} s had passed.")
        return seconds

    def _started(self) -> Server:
        if self._server is None:
            self._server = Server(self._command, self._folder, self._environment, self._workspace)
            _limit_file_size(self._server)
        return self._server

    def _ask(self, request: str, limit_s: float) -> str:
        reply = self._started().ask(request, limit_s)
        if reply.startswith("error"):
            raise self._started().failure(reply[:500])
        return reply

    def _expect_ok(self, request: str) -> None:
        if (reply := self._ask(request, self._timeout_s)) != "ok":
            verb = request.split()[0]
            raise self._started().failure(f"It replied {reply[:60]!r} to `{verb}`, not ok.")


class RunningSession(ProgramSession):
    def peak_mib(self) -> float | None:
        report = self._workspace.folder / "peak.txt"
        launcher = sys.executable, "-I", "-S", peak_of_command.__file__, str(report)
        self._seconds_for(1, self._timeout_s, launcher)
        self._has_unread_output = False  # The launcher does not tell whether it succeeded.
        return float(report.read_text()) if report.exists() else None

    def _seconds_for(self, loops: int, limit_s: float, launcher: Sequence[str] = ()) -> float:
        files, deadline, seconds = self._files, monotonic() + limit_s, 0.0
        values: dict[str, object] = {
            "stage": self._workload.name,
            "input": files.input,
            "model": files.model,
        }
        values |= {"output": self._scratch.output, **files.placeholders}
        command = [*launcher, *(fill(word, values) for word in self._command)]
        for _ in range(loops):
            self._read_output()
            if self._scratch.has_changed_input():
                self._hand_over()
            self._scratch.sweep()
            with Supervised(command, self._folder, self._environment, self._workspace) as process:
                _limit_file_size(process)
                try:
                    seconds += process.wait(deadline - monotonic())
                except TaskTimeoutError:
                    raise TaskTimeoutError(limit_s) from None
                process.require_success("It")
                process.require_no_children()
            self._has_unread_output = True
        return seconds


def _limit_file_size(process: Supervised) -> None:
    with suppress(psutil.Error, AttributeError):  # Only Linux sets another process's limits.
        psutil.Process(process.pid).rlimit(psutil.RLIMIT_FSIZE, (_LARGEST_FILE, _LARGEST_FILE))


@contextmanager
def _as_failure() -> Iterator[None]:
    """Count what a workload finds wrong with a program's files against that program alone."""
    try:
        yield
    except ScratchError as error:
        raise TaskError(str(error)) from None
    except InputError as error:
        raise WrongAnswerError(str(error)) from None
