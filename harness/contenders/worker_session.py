"""The session of a contender that is Python: a worker process that times its own calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from harness.contenders import worker_calls
from harness.contenders.filters import normalise
from harness.contenders.processes.supervised import Supervised, WrongAnswerError
from harness.contenders.processes.worker import Worker
from harness.contenders.protocol import Timing
from harness.contenders.scratch import discard_job
from harness.workloads.protocol import OUTPUT, Filter, Input, Outcome, Workload

PROBE_SECONDS = 120  # For a new worker to import a contender and describe it.


@dataclass
class WorkerSession:
    worker: Worker
    # Given a workload, an input and a private folder, it gives what the worker calls to set up.
    set_up: Callable[[Workload, Input, Path], worker_calls.SetUp]
    timeout_s: float
    compile_timeout_s: float | None = None  # If set, each workload first runs on a miniature.
    restores_inputs: bool = False  # Whether to undo what a call changes in its input arrays.
    _warm: set[str] = field(default_factory=set)
    _loaded: str = ""
    _filters: Sequence[Filter] = ()
    _has_read_all: bool = True

    @property
    def process(self) -> Supervised | None:
        return self.worker.process

    def load(self, workload: Workload, input_: Input) -> None:
        self._loaded, self._filters = workload.name, workload.filters(input_)
        is_cold = workload.name not in self._warm
        if self.compile_timeout_s and is_cold and (miniature := workload.miniature(input_)):
            self._send(workload, miniature, self.compile_timeout_s)
            self.time(1, self.compile_timeout_s)
        self._send(workload, input_, self.timeout_s)

    def time(self, loops: int, limit_s: float) -> Timing:
        measures, compiled = self.worker.call(
            worker_calls.time_calls, loops, self._has_read_all, timeout=limit_s
        )
        self._has_read_all = False
        warm = self._loaded in self._warm and not compiled
        self._warm.add(self._loaded)
        return Timing(measures, warm)

    def new_outcomes(self) -> list[Outcome]:
        readings, warnings = self.worker.call(worker_calls.new_readings, timeout=self.timeout_s)
        self._has_read_all = True
        if faults := [reading for reading in readings if isinstance(reading, str)]:
            raise WrongAnswerError(faults[0])
        return [
            self._normalised(Outcome(answer, tally, warnings)) for answer, tally, *_ in readings
        ]

    def finish(self) -> None:
        self.kill()

    def stop(self) -> None:
        self.worker.stop()
        discard_job(self.worker.workspace.folder)

    def kill(self) -> None:
        self.worker.close()

    def _normalised(self, outcome: Outcome) -> Outcome:
        if (output := outcome.answer.get(OUTPUT)) is None:
            return outcome
        size = output.stat().st_size
        normalise(output, self._filters, self.timeout_s)
        return outcome._replace(output_bytes=size)

    def _send(self, workload: Workload, input_: Input, timeout_s: float) -> None:
        set_up = self.set_up(workload, input_, self.worker.workspace.folder)
        self.worker.call(worker_calls.load, set_up, self.restores_inputs, timeout=timeout_s)
