"""The session of a pytest suite: one pytest process, which waits inside the present test."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from harness.contenders.functions.function_session import timing_of
from harness.contenders.functions.timed_call import Spent
from harness.contenders.processes.metering import Meter, Timing
from harness.contenders.processes.supervised import (
    DeclinedError,
    NewInputError,
    Supervised,
    TaskError,
    TaskTimeoutError,
)
from harness.contenders.processes.worker import Worker
from harness.contenders.protocol import Session
from harness.contenders.pytest_suites.lending import start_script
from harness.workloads.protocol import Input, Outcome, Workload
from harness.workloads.pytest_tests import RESULT, PickledResult

_RESULTS_READ = 2  # In a process. A second one shows whether they vary, which is all that it can.


@dataclass(frozen=True, kw_only=True)
class Launch:
    """How a version's pytest is started."""

    python: str
    folder: Path  # Where it runs.
    arguments: tuple[str, ...]
    variables: Mapping[str, str] = field(default_factory=dict)
    files: tuple[str, ...] = ()  # If any, they are collected in place of those in the arguments.
    tree: str = ""  # Of an export.
    fence: Mapping[str, Any] | None = None  # The arguments of the plug-in's `Fence`.
    is_older: bool = False  # A test that cannot run is then new, and no failure.
    obstacle: str = ""  # Why such a version is known to run no test at all.
    advice_if_failing: str = ""


class _PytestWorker(Worker):
    def __init__(self, launch: Launch, threads: int | None) -> None:
        super().__init__(threads, launch.variables)
        self._python, self.folder, self.noun = launch.python, launch.folder, "pytest"

    def command(self, descriptor: int) -> list[object]:
        return [self._python, start_script(), descriptor]


class PytestSession(Session):
    def __init__(self, launch: Launch, threads: int | None, timeout_s: float) -> None:
        self._launch, self._worker = launch, _PytestWorker(launch, threads)
        super().__init__(self._worker.workspace, self._worker.environment, timeout_s)
        self._test = ""
        self._is_inside = self._has_calls_left = False
        self._readings: list[tuple[bytes, str]] = []

    def describe(self) -> dict[str, Any]:
        """Tell what pytest has collected, and in what surroundings."""
        self._start()
        return dict(self._worker.call("describe", timeout=self.timeout_s))

    def load(self, workload: Workload, input_: Input) -> None:
        with suppress(DeclinedError):
            self._leave()
        self._test, self._readings = input_.name, []
        self._enter(_RESULTS_READ * self.reads_answers)
        process = cast(Supervised, self.process)
        self._meter = Meter(process.pid, process.tree, children_only=True)

    def time(self, loops: int, limit_s: float) -> Timing:
        """Run a pedantic test again whenever the calls that it allows are used up."""
        self._meter.start()
        parts: list[Spent] = []
        while loops:
            self._renew()
            made, spent, readings, self._has_calls_left = self._ask("time", loops, limit_s=limit_s)
            self._readings += readings
            parts.append(Spent(*spent))
            loops -= made
        whole = parts[-1]._replace(
            wall_s=sum(part.wall_s for part in parts),
            cpu_s=sum(part.cpu_s for part in parts),
            checking_s=parts[0].checking_s,  # That of further runs is part of their pace.
        )
        return timing_of(whole, self._meter.stop(whole.wall_s))

    def mark_call(self, count: int) -> None:
        """Make one call, or none, between two marks for callgrind."""
        self._renew()
        readings, self._has_calls_left = self._ask("mark", count)
        self._readings += readings

    def new_outcomes(self) -> list[Outcome]:
        new, self._readings = self._readings, []
        return [
            Outcome(
                {
                    RESULT: PickledResult(
                        data, doubt, self._rtol, self._atol, self._parameters, self._consult
                    )
                }
            )
            for data, doubt in new
        ]

    def conclude(self) -> None:
        """Let the test go on to its assertions."""
        if ending := self._leave():
            error = self._error_of(ending)
            if isinstance(error, NewInputError):  # So today's code has mended its answer.
                error = NewInputError(f"It fails today's checks of its result: {error}")
            raise error

    def finish(self) -> None:
        """Let pytest tear down the fixtures that tests share."""
        if self.process:
            with suppress(TaskError):
                self._leave()
                self._worker.call("end", timeout=self.timeout_s)
        self.stop()

    def stop(self) -> None:
        self._worker.stop()
        self._is_inside = False
        super().stop()

    def _start(self) -> None:
        if self.process:
            return
        launch, private = self._launch, self.workspace.folder
        if launch.obstacle:
            raise NewInputError(launch.obstacle)
        ours = [f"--basetemp={private}/pytest", "-o", f"cache_dir={private}/cache", "--color=no"]
        start = {"files": list(launch.files), "tree": launch.tree}
        start["own_names"] = list(filter(None, [private.name, Path(launch.tree).parent.name]))
        start["arguments"] = [*ours, *launch.arguments]
        self._worker.prefix = self.prefix
        self._request("start", start, launch.fence, limit_s=self.timeout_s)
        self.process = self._worker.process

    def _enter(self, result_count: int | None = None) -> None:
        self._start()
        self._rtol, self._atol, self._parameters = self._ask("run", self._test, result_count)
        self._is_inside = self._has_calls_left = True

    def _renew(self) -> None:
        if not self._has_calls_left:
            self.conclude()
            self._enter()

    def _leave(self) -> dict[str, str]:
        """Give how the present test has ended, which is empty if it has passed."""
        was_inside, self._is_inside = self._is_inside, False
        return dict(self._request("leave", limit_s=self.timeout_s)) if was_inside else {}

    def _ask(self, name: str, *arguments: Any, limit_s: float | None = None) -> Any:
        """Make a request during which the test must not end."""
        reply = self._request(name, *arguments, limit_s=limit_s or self.timeout_s)
        if isinstance(reply, dict):
            self._is_inside = False
            raise self._error_of(reply or {"skipped": "Its call raises, as the test expects."})
        return reply

    def _request(self, name: str, *arguments: Any, limit_s: float) -> Any:
        try:
            return self._worker.call(name, *arguments, timeout=limit_s)
        except TaskError as error:
            self.stop()
            if self._launch.is_older and not isinstance(error, TaskTimeoutError):
                raise NewInputError(str(error)) from None
            raise

    def _error_of(self, ending: Mapping[str, str]) -> TaskError:
        reason = ending.get("failed") or ending["skipped"]
        if self._launch.is_older:
            return NewInputError(reason)
        if "failed" not in ending:
            return DeclinedError(reason)
        lacks_a_file = reason.startswith(("FileNotFoundError", "ModuleNotFoundError"))
        return TaskError(reason + self._launch.advice_if_failing * lacks_a_file)

    def _consult(self, name: str, *arguments: Any) -> Any:
        """Ask about an answer, also out of its turn. The reply is None if its process is gone."""
        if self.process is None:
            return None
        try:
            with self.process.awake():
                return self._worker.call(name, *arguments, timeout=self.timeout_s)
        except TaskError:
            self.stop()
            return None
