"""Talking to a program: one that serves requests, or one that is run once for each call."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from math import isfinite, nan
from time import perf_counter
from typing import TYPE_CHECKING

from harness.contenders.processes.common_path import shown_as
from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.launcher import Launcher
from harness.contenders.processes.metering import Meter, Timing
from harness.contenders.processes.scratch import CHANGED_INPUT, Scratch, ScratchError
from harness.contenders.processes.server import Server
from harness.contenders.processes.supervised import TaskError, TaskTimeoutError, WrongAnswerError
from harness.contenders.programs.filters import normalise
from harness.contenders.programs.placeholders import fill, fill_command, names_in
from harness.contenders.protocol import Session
from harness.workloads.left_files import FILES
from harness.workloads.protocol import DIGEST, NO_FILE, OUTPUT, Filter, Input, Outcome, Workload
from harness.workloads.self_timing import SelfTiming
from impls.errors import InputError

if TYPE_CHECKING:
    from harness.contenders.programs.program import Program

_CLOCK_TICK_S = 0.001  # What a program's clock may add by rounding.
_CLOCK_DRIFT = 1.001
_SECONDS_TO_END = 10.0
_SECONDS_FOR_CHILDREN = 1.0  # To end after a server has.


class ProgramSession(Session):
    def __init__(
        self, program: "Program", environment: Mapping[str, str], timeout_s: float
    ) -> None:
        super().__init__(Workspace(), environment, timeout_s)
        self._program, self._command = program, program.filled(program.command)

    def load(self, workload: Workload, input_: Input) -> None:
        self._workload, self._input, folder = workload, input_, self.workspace.folder
        self._scratch = Scratch(folder, shown_as(folder), self._program.author)
        self._seen: set[object] = set()  # The digests of its answers.
        self._outcomes: list[Outcome] = []
        self._has_unread_output = False
        self._hand_over()

    def new_outcomes(self) -> list[Outcome]:
        self._read_output()
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def _begin_request(self) -> None:
        shown_as(self.workspace.folder)
        if not self._outcomes:
            self._scratch.forget_later_answers()

    def _hand_over(self) -> None:
        write = partial(
            self._workload.hand_to_program, self._input, input_format=self._program.input_format
        )
        with _as_failure():
            self._files = self._scratch.fill(write)

    def _read_output(self) -> None:
        """Note the last call's answer. Its digest spares the reading of one that is known."""
        if not self._has_unread_output:
            return
        self._has_unread_output = False
        if (digests := self._scratch.digests()) in self._seen:
            self._scratch.forget_output()  # The disk then holds only one answer of each contender.
            return
        self._seen.add(digests)
        with _as_failure():
            output, left = self._scratch.keep_answer(self._workload, self._input)
            size = normalise(output, left, filters := self._filters(), self.timeout_s)
            outcome = self._workload.read_answer(output, self._input)
        if OUTPUT in outcome.answer:
            outcome.answer[FILES] = left
            outcome.answer[DIGEST] = None if filters else digests.of_output
        line = self.process.last_error_line() if self.process else ""
        self._outcomes.append(outcome._replace(output_bytes=size, last_error_line=line))

    def _filters(self) -> list[Filter]:
        command, filters = self._program.filled(self._program.normalise), []
        if command:
            filters.append(Filter(command, self._program.folder, self._files.placeholders))
        return filters + self._workload.filters(self._input)


class ServingSession(ProgramSession):
    answers_on_request = True

    def load(self, workload: Workload, input_: Input) -> None:
        super().load(workload, input_)
        self._expect_ok(f"load\t{workload.name}\t{self._files.input}\t{self._files.model}")
        self._meter = Meter(self._server().pid, self._server().tree, children_only=False)

    def new_outcomes(self) -> list[Outcome]:
        if self._has_unread_output:
            shown_as(self.workspace.folder)
            self._scratch.forget_output()
            self._expect_ok(f"write\t{self._scratch.shown_output}")
        return super().new_outcomes()

    def finish(self) -> None:
        try:
            if self.process:
                # A tool that it runs under may need long to write its results.
                self.process.wait(
                    self.timeout_s if self.prefix else min(self.timeout_s, _SECONDS_TO_END)
                )
                self.process.require_no_children(_SECONDS_FOR_CHILDREN)
        except TaskTimeoutError:
            raise TaskError("It went on running after the end of its input.") from None
        finally:
            self.stop()

    def time(self, loops: int, limit_s: float) -> Timing:
        self._begin_request()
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
        _require_possible(seconds, passed)
        return self._meter.stop(seconds)

    def _server(self) -> Server:
        if not isinstance(self.process, Server):
            words = [*self.prefix, *self._command]
            self.process = Server(words, self._program.folder, self.environment, self.workspace)
        return self.process

    def _ask(self, request: str, limit_s: float) -> str:
        reply = self._server().ask(request, limit_s)
        if reply.startswith("error"):
            raise self._server().failure(reply[:500])
        return reply

    def _expect_ok(self, request: str) -> None:
        if (reply := self._ask(request, self.timeout_s)) != "ok":
            verb = request.split()[0]
            raise self._server().failure(f"It replied {reply[:60]!r} to `{verb}`, not ok.")


class RunningSession(ProgramSession):
    _launcher: Launcher
    _preparations: Sequence[tuple[Launcher, Workspace]] = ()

    def load(self, workload: Workload, input_: Input) -> None:
        self._stop_preparations()
        super().load(workload, input_)
        program, files, output = self._program, self._files, self._scratch.shown_output
        paths = {"input": files.input, "model": files.model, "output": output}
        values = {"stage": workload.name, **paths, **files.placeholders}
        words = [*self.prefix, *fill_command(self._command, values)]
        declared = {name: fill(self.environment[name], files.placeholders) for name in program.env}
        environment, named = {**self.environment, **declared}, names_in(self._command)
        stdin = None if "input" in named or files.input == NO_FILE else files.input
        stdout = None if "output" in named else output
        if self.process and self._launcher.environment != environment:
            self.process.kill()
            self.process = None
        self.process = self._launcher = (
            self._launcher
            if self.process
            else Launcher(program.folder, environment, self.workspace)
        )
        self._launcher.aim(words, stdin, stdout)
        for command, folder in program.preparations_for(workload, input_):
            space = Workspace()  # Its processes are no part of the contender's.
            launcher = Launcher(folder, environment, space)
            self._preparations = [*self._preparations, (launcher, space)]
            launcher.aim(fill_command(command, values))

    def stop(self) -> None:
        self._stop_preparations()
        super().stop()

    def _stop_preparations(self) -> None:
        for launcher, space in self._preparations:
            launcher.kill()
            space.close()
        self._preparations = ()

    def _as_it_tells(self, timing: Timing) -> Timing:
        """Take a program's own time, if it is to print one, and cut that line out."""
        pattern, unit = self._workload.self_timing()
        if not (pattern := self._program.self_timed or pattern):
            return timing
        rule = SelfTiming(pattern, self._program.time_unit or unit or "s")
        figures, rest = rule.taken_from(self._launcher.whole_log())
        self._launcher.replace_log(rest)
        figures += rule.taken_from_file(self._launcher.standard_output)
        if self._program.self_timed == "":  # It is to be timed from outside.
            return timing
        try:
            seconds = rule.seconds_in(figures)
        except InputError as error:
            raise self._launcher.failure(str(error)) from None
        _require_possible(seconds, timing.wall_s, " Is its time_unit right?")
        return timing._replace(wall_s=seconds)

    def _prepare(self) -> None:
        with self.around_preparation():
            for launcher, _ in self._preparations:
                try:
                    launcher.call((0,), self.timeout_s)
                except TaskError as error:
                    raise TaskError(f"The command of prepare went wrong. {error}") from None
        self._scratch.note_preparation()

    def time(self, loops: int, limit_s: float) -> Timing:
        self._begin_request()
        calls = []
        for _ in range(loops):
            self._read_output()
            if self._scratch.has_changed_input():
                self._hand_over()
            self._scratch.sweep()
            if self._preparations:
                self._prepare()
            calls.append(self._as_it_tells(self._launcher.call(self._program.ok_exit, limit_s)))
            self._has_unread_output = True
        return Timing(
            sum(call.wall_s for call in calls),
            sum(call.cpu_s for call in calls),
            max(filter(None, (call.peak_mib for call in calls)), default=None),
            has_children=any(call.has_children for call in calls),
            misses_children=any(call.misses_children for call in calls),
        )


def _require_possible(reported_s: float, passed_s: float, advice: str = "") -> None:
    if reported_s > passed_s * _CLOCK_DRIFT + _CLOCK_TICK_S:
        raise TaskError(
            f"It reported {reported_s:.3g} s, but only {passed_s:.3g} s had passed.{advice}"
        )


@contextmanager
def _as_failure() -> Iterator[None]:
    """Count what a workload finds wrong with a program's files against that program alone."""
    try:
        yield
    except ScratchError as error:
        raise TaskError(str(error)) from None
    except InputError as error:
        raise WrongAnswerError(str(error)) from None
