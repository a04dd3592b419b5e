"""Talking to a program: one that serves requests, or one that is run once for each call."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from math import isfinite, nan
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from harness.contenders.filters import normalise
from harness.contenders.placeholders import fill, fill_command, names_in
from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.launcher import Command, Launcher
from harness.contenders.processes.memory import peak_mib
from harness.contenders.processes.server import Server
from harness.contenders.processes.supervised import TaskError, TaskTimeoutError, WrongAnswerError
from harness.contenders.protocol import CPU, WALL, Timing
from harness.contenders.scratch import CHANGED_INPUT, Scratch, ScratchError, discard_job
from harness.workloads.protocol import NO_FILE, Filter, Input, Outcome, Workload
from impls.errors import InputError

_CLOCK_TICK_S = 0.001  # What a program's clock may add by rounding.
_CLOCK_DRIFT = 1.001
_SECONDS_TO_END = 10.0
_SECONDS_FOR_CHILDREN = 1.0  # To end after a server has.


class Invocation(NamedTuple):
    """How a program is started. Its command still holds the placeholders of an input."""

    command: tuple[str, ...]
    folder: Path
    environment: Mapping[str, str]
    own_variables: frozenset[str]  # Those that its `env` sets, which may hold parameters.
    input_format: str
    normalise: tuple[str, ...]
    ok_exit: tuple[int, ...]


class ProgramSession(ABC):
    def __init__(self, invocation: Invocation, timeout_s: float) -> None:
        self._invocation, self._timeout_s = invocation, timeout_s
        self._workspace = Workspace()
        self._warm: set[str] = set()
        self.process: Server | None = None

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
        return Timing(self._measure(loops, limit_s), warm)

    def new_outcomes(self) -> list[Outcome]:
        self._read_output()
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def finish(self) -> None:
        self.kill()

    def stop(self) -> None:
        if self.process:
            self.process.kill()
        discard_job(self._workspace.folder)

    def kill(self) -> None:
        self.stop()
        self._workspace.close()

    @abstractmethod
    def peak_mib(self) -> float | None:
        """Return the peak memory of its largest process, once it has made a call."""

    @abstractmethod
    def _measure(self, loops: int, limit_s: float) -> dict[str, float]: ...

    def _hand_over(self) -> None:
        write = partial(
            self._workload.hand_to_program, self._input, input_format=self._invocation.input_format
        )
        with _as_failure():
            self._files = self._scratch.fill(write)

    def _read_output(self) -> None:
        """Note the last call's answer. Its digest spares the reading of one that is known."""
        if not self._has_unread_output:
            return
        self._has_unread_output = False
        if (digest := self._scratch.digest_of_output()) in self._seen:
            return
        self._seen.add(digest)
        with _as_failure():
            output = self._scratch.keep_output()
            size = output.stat().st_size
            normalise(output, self._filters(), self._timeout_s)
            outcome = self._workload.read_answer(output, self._input)
        self._outcomes.append(outcome._replace(output_bytes=size))

    def _filters(self) -> list[Filter]:
        own = Filter(self._invocation.normalise, self._invocation.folder, self._files.placeholders)
        return [own] * bool(own.command) + self._workload.filters(self._input)


class ServingSession(ProgramSession):
    startup_s: float | None = None  # From its start until its first input was loaded.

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
            self._server().wait(min(self._timeout_s, _SECONDS_TO_END))
            self._server().require_no_children(_SECONDS_FOR_CHILDREN)
        except TaskTimeoutError:
            raise TaskError("It went on running after the end of its input.") from None
        finally:
            self.kill()

    def peak_mib(self) -> float | None:
        peaks = (peak_mib(process.pid) for process in self._server().tree.members())
        return max(filter(None, peaks), default=None)

    def _measure(self, loops: int, limit_s: float) -> dict[str, float]:
        self._server().shorten_log()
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
            raise self._server().failure(f"It replied {reply[:60]!r} to `time`, not the seconds.")
        if seconds < 0:
            raise TaskError(f"It reported a negative time, {seconds:g} s.")
        if seconds > passed * _CLOCK_DRIFT + _CLOCK_TICK_S:
            raise TaskError(f"It reported {seconds:.3g} s, but only {passed:.3g} s had passed.")
        return {WALL: seconds}

    def _server(self) -> Server:
        if self.process is None:
            command, folder, environment, *_ = self._invocation
            self.process = Server(command, folder, environment, self._workspace)
        return self.process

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
    _peak_mib: float | None = None

    def load(self, workload: Workload, input_: Input) -> None:
        self.stop()
        super().load(workload, input_)
        invocation, files, output = self._invocation, self._files, self._scratch.output
        paths = {"input": files.input, "model": files.model, "output": output}
        values = {"stage": workload.name, **paths, **files.placeholders}
        environment = {
            name: fill(value, files.placeholders) if name in invocation.own_variables else value
            for name, value in invocation.environment.items()
        }
        named = names_in(invocation.command)
        command = Command(
            fill_command(invocation.command, values),
            stdin=None if "input" in named or files.input == NO_FILE else files.input,
            stdout=None if "output" in named else output,
            ok_exit=invocation.ok_exit,
        )
        self._launcher = Launcher(command, invocation.folder, environment, self._workspace)
        self.process = self._launcher

    def peak_mib(self) -> float | None:
        return self._peak_mib

    def _measure(self, loops: int, limit_s: float) -> dict[str, float]:
        measures = {WALL: 0.0, CPU: 0.0}
        for _ in range(loops):
            self._read_output()
            if self._scratch.has_changed_input():
                self._hand_over()
            self._scratch.sweep()
            wall_s, cpu_s, self._peak_mib = self._launcher.call(limit_s)
            self._has_unread_output = True
            measures[WALL] += wall_s
            measures[CPU] += cpu_s
        return measures


@contextmanager
def _as_failure() -> Iterator[None]:
    """Count what a workload finds wrong with a program's files against that program alone."""
    try:
        yield
    except ScratchError as error:
        raise TaskError(str(error)) from None
    except InputError as error:
        raise WrongAnswerError(str(error)) from None
