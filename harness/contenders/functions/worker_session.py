"""The session of a contender that is Python: a worker process that times its own calls."""

from collections.abc import Callable
from pathlib import Path
from typing import cast

from harness.contenders.functions import worker_calls
from harness.contenders.functions.function_session import outcomes_of, timing_of
from harness.contenders.processes.common_path import shown_as
from harness.contenders.processes.metering import Meter, Timing
from harness.contenders.processes.supervised import Supervised, TaskError
from harness.contenders.processes.worker import Worker
from harness.contenders.protocol import Session
from harness.workloads.protocol import Input, Outcome, Workload

PROBE_SECONDS = 120  # For a new worker to import a contender and describe it.

# Given a workload, an input and a private folder, it gives what the worker calls to set up.
Loader = Callable[[Workload, Input, Path], worker_calls.SetUp]


class WorkerSession(Session):
    def __init__(self, worker: Worker, loader: Loader, timeout_s: float) -> None:
        super().__init__(worker.workspace, worker.environment, timeout_s)
        self._worker, self._loader = worker, loader

    def load(self, workload: Workload, input_: Input) -> None:
        self._filters, self._worker.prefix = workload.filters(input_), self.prefix
        set_up, pattern = self._loader(workload, input_, self.workspace.folder), workload.warnings
        self._worker.call(worker_calls.load, set_up, pattern, timeout=self.timeout_s)
        self.process = cast(Supervised, self._worker.process)
        self._meter = Meter(self.process.pid, self.process.tree, children_only=True)

    def time(self, loops: int, limit_s: float) -> Timing:
        shown_as(self.workspace.folder)
        self._meter.start()
        spent = self._worker.call(worker_calls.time_calls, loops, timeout=limit_s)
        return timing_of(spent, self._meter.stop(spent.wall_s))

    def new_outcomes(self) -> list[Outcome]:
        readings, warnings = self._worker.call(worker_calls.new_readings, timeout=self.timeout_s)
        return outcomes_of(readings, warnings, self._filters, self.timeout_s)

    def mark_call(self, count: int) -> None:
        """Make one call, or none, between two marks for callgrind."""
        shown_as(self.workspace.folder)
        self._worker.call(worker_calls.mark_call, count, timeout=self.timeout_s)
        if self.process and len(self.process.tree.members()) > 1:
            raise TaskError("It keeps child processes alive, whose work cannot be counted.")

    def stop(self) -> None:
        self._worker.stop()
        super().stop()
