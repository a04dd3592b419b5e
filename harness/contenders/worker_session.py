"""The session of a contender that is Python: a worker process that times its own calls."""

from collections.abc import Callable
from functools import partial
from typing import Any

from harness.contenders import worker_calls
from harness.contenders.processes.worker import Worker
from harness.contenders.protocol import Outcome, Timing
from harness.workloads.stage import AnyCase, Case, Stage

PROBE_SECONDS = 120  # For a new worker to import a contender and describe it.


class WorkerSession:
    def __init__(
        self,
        worker: Worker,
        bind: Callable[..., Any],
        threads: int,
        timeout_s: float,
        compile_timeout_s: float | None = None,
        *,
        restores_inputs: bool = False,
    ) -> None:
        """Start a worker. With `compile_timeout_s`, each stage first compiles on a miniature.

        With `restores_inputs`, whatever a call changes in its input arrays is undone before the
        next call.
        """
        self._restores_inputs = restores_inputs
        self._worker, self._bind, self._threads = worker, bind, threads
        self._timeout_s, self._compile_timeout_s = timeout_s, compile_timeout_s
        self._warm: set[str] = set()
        self._stage = ""

    @property
    def pid(self) -> int | None:
        return self._worker.pid

    def load(self, stage: Stage, case: AnyCase) -> None:
        self._stage = stage.name
        if self._compile_timeout_s and stage.name not in self._warm and isinstance(case, Case):
            self._send(stage, case.miniature(), self._compile_timeout_s)
            self.time(1, self._compile_timeout_s)
        self._send(stage, case, self._timeout_s)

    def time(self, loops: int, limit_s: float) -> Timing:
        seconds, compiled = self._worker.call(worker_calls.time_calls, loops, timeout=limit_s)
        warm = self._stage in self._warm and not compiled
        self._warm.add(self._stage)
        return Timing(seconds, warm)

    def outcome(self) -> Outcome:
        return Outcome(*self._worker.call(worker_calls.outcome, timeout=self._timeout_s))

    def suspend(self) -> None:
        self._worker.suspend()

    def resume(self) -> None:
        self._worker.resume()

    def finish(self) -> None:
        self._worker.close()

    def kill(self) -> None:
        self._worker.close()

    def _bound(self, stage: Stage, case: AnyCase) -> Callable[[], Any]:
        """Give what the worker calls to set the job up."""
        return partial(worker_calls.bind_fields, self._bind, stage.name, vars(case), self._threads)

    def _send(self, stage: Stage, case: AnyCase, timeout_s: float) -> None:
        bound = self._bound(stage, case)
        self._worker.call(worker_calls.load, bound, self._restores_inputs, timeout=timeout_s)
