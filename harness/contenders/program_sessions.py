"""Talking to a program: one that serves requests, or one that is run once for each call."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from math import isfinite, nan
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from harness.contenders.filters import normalise
from harness.contenders.measures import CPU, MEMORY, WALL
from harness.contenders.measures.instructions import COUNTS_TO_REPEAT, Cachegrind, Counted, Counts
from harness.contenders.metering import Meter
from harness.contenders.placeholders import fill, fill_command, names_in
from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.launcher import Command, Launcher, Usage
from harness.contenders.processes.server import Server
from harness.contenders.processes.supervised import TaskError, TaskTimeoutError, WrongAnswerError
from harness.contenders.protocol import Check, Timing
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
        self._cachegrind: Cachegrind | None = None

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
        used = self._measure(loops, limit_s)
        measures = {WALL.name: used.wall_s, CPU.name: used.cpu_s}
        measures |= {MEMORY.name: used.peak_mib} if used.peak_mib else {}
        return Timing(measures, warm, used.has_children)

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
        if self._cachegrind:
            self._cachegrind.close()

    @abstractmethod
    def count_instructions(
        self, workload: Workload, input_: Input, loops: int, check: Check
    ) -> Counted: ...

    @abstractmethod
    def _measure(self, loops: int, limit_s: float) -> Usage: ...

    def _under_cachegrind(self) -> Cachegrind:
        self._cachegrind = self._cachegrind or Cachegrind()
        return self._cachegrind

    def _prefix(self) -> list[str]:
        return self._cachegrind.prefix(self._invocation.environment) if self._cachegrind else []

    def _checked_calls(self, loops: int, check: Check) -> None:
        self.time(loops, self._timeout_s)
        for outcome in self.new_outcomes():
            check(outcome)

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
        self._meter = Meter(self._server(), children_only=False)

    def new_outcomes(self) -> list[Outcome]:
        if self._has_unread_output:
            self._scratch.forget_output()
            self._expect_ok(f"write\t{self._scratch.output}")
        return super().new_outcomes()

    def count_instructions(
        self, workload: Workload, input_: Input, loops: int, check: Check
    ) -> Counted:
        """Take the differences between processes that do the same but for their number of calls."""
        cachegrind, runs = self._under_cachegrind(), list[Counts]()
        with cachegrind.explaining():
            for turns in range(1, COUNTS_TO_REPEAT + 2):
                self.load(workload, input_)
                self._checked_calls(turns * loops, check)
                self._wait_for_end(self._timeout_s)
                self.stop()
                self.process = None
                runs.append(cachegrind.take_counts())
        per_call = [(longer.total - run.total) / loops for run, longer in pairwise(runs)]
        return Counted(per_call, any(run.has_forks for run in runs))

    def finish(self) -> None:
        try:
            self._wait_for_end(min(self._timeout_s, _SECONDS_TO_END))
        finally:
            self.kill()

    def _wait_for_end(self, timeout_s: float) -> None:
        if self.process is None:
            return
        try:
            self.process.wait(timeout_s)
            self.process.require_no_children(_SECONDS_FOR_CHILDREN)
        except TaskTimeoutError:
            raise TaskError("It went on running after the end of its input.") from None

    def _measure(self, loops: int, limit_s: float) -> Usage:
        self._server().shorten_log()
        self._meter.start()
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
        return Usage(seconds, *self._meter.stop(seconds))

    def _server(self) -> Server:
        if self.process is None:
            command, folder, environment, *_ = self._invocation
            self.process = Server([*self._prefix(), *command], folder, environment, self._workspace)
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
            [*self._prefix(), *fill_command(invocation.command, values)],
            stdin=None if "input" in named or files.input == NO_FILE else files.input,
            stdout=None if "output" in named else output,
            ok_exit=invocation.ok_exit,
        )
        self._launcher = Launcher(command, invocation.folder, environment, self._workspace)
        self.process = self._launcher

    def count_instructions(
        self, workload: Workload, input_: Input, loops: int, check: Check
    ) -> Counted:
        """Count whole calls, with their start-up, as their time has it too."""
        cachegrind, runs = self._under_cachegrind(), list[Counts]()
        with cachegrind.explaining():
            self.load(workload, input_)
            for _ in range(COUNTS_TO_REPEAT):
                self._checked_calls(1, check)
                runs.append(cachegrind.take_counts())
        return Counted([run.total for run in runs], any(run.has_forks for run in runs))

    def _measure(self, loops: int, limit_s: float) -> Usage:
        calls = []
        for _ in range(loops):
            self._read_output()
            if self._scratch.has_changed_input():
                self._hand_over()
            self._scratch.sweep()
            calls.append(self._launcher.call(limit_s))
            self._has_unread_output = True
        wall_s, cpu_s, peaks, have_children = zip(*calls, strict=True)
        peak_mib = max(filter(None, peaks), default=None)
        return Usage(sum(wall_s), sum(cpu_s), peak_mib, any(have_children))


@contextmanager
def _as_failure() -> Iterator[None]:
    """Count what a workload finds wrong with a program's files against that program alone."""
    try:
        yield
    except ScratchError as error:
        raise TaskError(str(error)) from None
    except InputError as error:
        raise WrongAnswerError(str(error)) from None
