"""Talking to a program: one that serves requests, or one that is run once for each call."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from math import isfinite, nan
from pathlib import Path
from time import monotonic, perf_counter

from harness.contenders.placeholders import fill
from harness.contenders.processes import peak_of_command
from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.memory import peak_mib
from harness.contenders.processes.supervised import Supervised
from harness.contenders.processes.worker import TaskError, TaskTimeoutError
from harness.contenders.program_files import ProgramFiles
from harness.contenders.protocol import Outcome, Timing
from harness.workloads.stage import AnyCase, Stage

_CLOCK_TICK_S = 0.001  # What a program's clock may add by rounding.
_CLOCK_DRIFT = 1.001
_SECONDS_TO_END = 10.0


class ProgramSession(ABC):
    _files: ProgramFiles  # Of the job that was last loaded.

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
        self._process: Supervised | None = None
        self._stage = ""
        self._warm: set[str] = set()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def load(self, stage: Stage, case: AnyCase) -> None:
        self._stage = stage.name
        self._files = ProgramFiles(self._workspace.folder, stage, case, self._input_format)

    def time(self, loops: int, limit_s: float) -> Timing:
        # A stage's first call may compile, or read the program from disk.
        timing = Timing(self._seconds_for(loops, limit_s), self._stage in self._warm)
        self._warm.add(self._stage)
        return timing

    def outcome(self) -> Outcome:
        return self._files.read_answer()

    def suspend(self) -> None:
        if self._process:
            self._workspace.suspend(self._process.tree)

    def resume(self) -> None:
        if self._process:
            self._process.tree.resume()

    def finish(self) -> None:
        self.kill()

    def kill(self) -> None:
        if self._process:
            self._process.kill()
        self._workspace.close()

    @abstractmethod
    def peak_mib(self) -> float | None:
        """Return the peak memory of its largest process, once the loaded job has been done."""

    @abstractmethod
    def _seconds_for(self, loops: int, limit_s: float) -> float: ...


class ServingSession(ProgramSession):
    startup_s: float | None = None  # From the start of its process until its first job was loaded.

    def load(self, stage: Stage, case: AnyCase) -> None:
        super().load(stage, case)
        start = perf_counter()
        self._expect_ok(f"load\t{stage.name}\t{self._files.input}\t{self._files.model}")
        self.startup_s = self.startup_s or perf_counter() - start

    def outcome(self) -> Outcome:
        self._files.forget_answer()
        self._expect_ok(f"write\t{self._files.output}")
        return super().outcome()

    def finish(self) -> None:
        try:
            self._server().wait(min(self._timeout_s, _SECONDS_TO_END))
            self._server().require_no_children()
        except TaskTimeoutError:
            raise TaskError("It went on running after the end of its input.") from None
        finally:
            self.kill()

    def peak_mib(self) -> float | None:
        peaks = (peak_mib(process.pid) for process in self._server().tree.members())
        return max(filter(None, peaks), default=None)

    def _seconds_for(self, loops: int, limit_s: float) -> float:
        start = perf_counter()
        reply = self._ask(f"time\t{loops}", limit_s)
        passed = perf_counter() - start
        if self._files.restore_input():
            raise TaskError("It changed its input file, so its calls do not all do the same job.")
        try:
            seconds = float(reply)
        except ValueError:
            seconds = nan
        if not isfinite(seconds):
            raise self._server().failure(f"It replied {reply[:60]!r} to `time`, not the seconds.")
        if seconds < 0:
            raise TaskError(f"It reported a negative time, {seconds:g} s.")
        if seconds > passed * _CLOCK_DRIFT + _CLOCK_TICK_S:
            raise TaskError(f"It reported {seconds:.3g} s, but only {passed:.3g} s had passed.")
        return seconds

    def _server(self) -> Supervised:
        if self._process is None:
            arguments = self._command, self._folder, self._environment, self._workspace.mark
            self._process = Supervised(*arguments, serves=True)
        return self._process

    def _ask(self, request: str, limit_s: float) -> str:
        reply = self._server().ask(request, limit_s)
        if reply.startswith("error"):
            raise self._server().failure(reply[:500])
        return reply

    def _expect_ok(self, request: str) -> None:
        if (reply := self._ask(request, self._timeout_s)) != "ok":
            verb = request.split()[0]
            raise self._server().failure(f"It replied {reply[:60]!r} to `{verb}`, not ok.")


class RunningSession(ProgramSession):
    def peak_mib(self) -> float | None:
        report = self._workspace.folder / "peak.txt"
        launcher = sys.executable, "-I", "-S", peak_of_command.__file__, str(report)
        self._seconds_for(1, self._timeout_s, launcher)
        return float(report.read_text()) if report.exists() else None

    def _seconds_for(self, loops: int, limit_s: float, launcher: Sequence[str] = ()) -> float:
        files, deadline, seconds = self._files, monotonic() + limit_s, 0.0
        command = [*launcher, *(fill(word, files.placeholders) for word in self._command)]
        for _ in range(loops):
            files.forget_answer()
            files.restore_input()
            process = Supervised(command, self._folder, self._environment, self._workspace.mark)
            try:
                seconds += process.wait(deadline - monotonic())
                process.require_success("It")
                process.require_no_children()
            except TaskTimeoutError:
                raise TaskTimeoutError(limit_s) from None
            finally:
                process.kill()
        return seconds
