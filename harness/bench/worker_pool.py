"""One worker process per contender."""

from typing import Self

from harness.bench.plan import Settings
from harness.contenders import worker_calls as tasks
from harness.contenders.processes.worker import Worker
from harness.workloads.stage import Case

_JIT_SECONDS = 600.0


class Crew:
    def __init__(self, settings: Settings, limit_s: float | None = None) -> None:
        """`limit_s` bounds each call, where running out of time is a result and not a failure."""
        self.settings, self.limit_s = settings, limit_s
        self._workers: dict[str, Worker] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers.values():
            worker.close()

    def attempt(
        self, contender: str, stage: str, case: Case, round_number: int | None
    ) -> tasks.Attempt:
        threads, timeout = self.settings.threads, self.settings.timeout_s
        worker = self._workers.setdefault(contender, Worker(threads))
        job = tasks.Job(contender, stage, case, threads)
        # Compiling may take longer than any call is allowed to.
        patience = max(timeout, _JIT_SECONDS) if contender == "numba" else timeout
        worker.call(tasks.warm_up, job.miniature(), timeout=patience)
        limit = self.limit_s if self.limit_s and round_number is not None else timeout
        worker.call(tasks.call_once, job, round_number, timeout=limit)
        return worker.call(tasks.collect, timeout=timeout)
