"""Back ends as contenders: ours, those that other packages register, and other revisions'."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from harness.contenders import worker_calls
from harness.contenders.line_counts import lines_of_code
from harness.contenders.processes import memory
from harness.contenders.processes.supervised import TaskError
from harness.contenders.processes.worker import Worker
from harness.contenders.protocol import Contender, ContenderInfo, Costs, Role, Session, Traits
from harness.contenders.sources import digest_of, source_files
from harness.contenders.worker_session import PROBE_SECONDS, WorkerSession
from harness.heartbeats import backend_calls
from harness.heartbeats.bundled_programs import bundled_programs
from harness.heartbeats.own_revisions import OwnRevision
from harness.heartbeats.own_sources import backend_files, needed_for
from harness.heartbeats.workloads import catalogue, workloads
from harness.workloads.protocol import Input, Task, Workload
from impls.registry import BUILT_IN, backend_names

_JIT_SECONDS = 600.0
_MAX_BEATS_FOR_PYTHON = 5000


@dataclass(frozen=True)
class BackendContender(Contender):
    backend: str
    revision: OwnRevision | None = None
    threads: int | None = None  # Set where the run compares several counts.
    votes: bool = True  # Of the variants of one back end, only the first does.

    @property
    def name(self) -> str:
        variant = f"{self.backend}[{self.threads}]" if self.threads else self.backend
        return f"{variant}@{self.revision.label}" if self.revision else variant

    @property
    def workloads(self) -> tuple[str, ...]:
        return catalogue().order

    @property
    def traits(self) -> Traits:
        is_todays = self.revision is None
        return Traits(
            family=self.backend if self.threads and is_todays else None,
            is_bundled=True,
            predictable=self.backend in BUILT_IN,
            cores=self.threads,
            follows_settings=is_todays,
            runs_in_caller=is_todays,
        )

    def at_thread_counts(self, counts: Sequence[int]) -> list[Contender]:
        return [replace(self, threads=count, votes=count == counts[0]) for count in counts]

    def prepare(self, timeout_s: float) -> ContenderInfo:
        votes = self.votes and self.backend in BUILT_IN and not self.revision
        info = ContenderInfo(
            self.name,
            Role.VOTER if votes else Role.MUST_MATCH,
            self.workloads,
            baseline_for=replace(self, revision=None).name if self.revision else None,
            env=self._variables,
            variant_of=self.traits.family,
        )
        try:
            if self.revision:
                self.revision.build()
            with self._worker(1) as worker:
                found = worker.call(backend_calls.probe, self.backend, timeout=PROBE_SECONDS)
            detail, lacking, files, version = found
            if self.revision:
                detail += f", {self.revision.describe_loaded(Path(files[0]))}"
        except TaskError as error:
            return replace(info, problem=str(error))
        # Another revision may not know a workload at all.
        missing = {
            name: lacking.get(name, workload.kernels) for name, workload in workloads().items()
        }
        skips = {name: f"It has no {' or '.join(k)} kernel." for name, k in missing.items() if k}
        digest = digest_of(source for file in files for source in source_files(Path(file)))
        return replace(info, detail=detail, digest=digest, skips=skips, version=version)

    def start(self, threads: int | None, timeout_s: float) -> Session:
        count = threads or 1

        def set_up(workload: Workload, package: Input, _folder: Path) -> worker_calls.SetUp:
            return partial(backend_calls.set_up, self.backend, workload.name, vars(package), count)

        # Compiling may take longer than any call is allowed to.
        compile_timeout_s = max(timeout_s, _JIT_SECONDS) if self.backend == "numba" else timeout_s
        is_foreign = not self.traits.predictable
        return WorkerSession(self._worker(count), set_up, timeout_s, compile_timeout_s, is_foreign)

    def timer_in_this_process(
        self, workload: Workload, input_: Input, threads: int
    ) -> Callable[[int], float]:
        def job_on(package: Input) -> worker_calls.Job:
            return backend_calls.set_up(self.backend, workload.name, vars(package), threads)

        job_on(workload.miniature(input_) or input_).call()
        is_foreign = not self.traits.predictable
        return worker_calls.TimedCall(
            job_on(input_), restores_inputs=is_foreign, reads_results=False
        ).seconds_for

    def reason_to_skip(self, workload: Workload, input_: Input) -> str | None:
        learns = workloads()[workload.name].learns
        if self.backend == "python" and learns and input_.size > _MAX_BEATS_FOR_PYTHON:
            return f"Pure Python needs minutes above {_MAX_BEATS_FOR_PYTHON:,} beats."
        return None

    def startup_costs(
        self, tasks: Sequence[Task], threads: int | None, timeout_s: float, *, cold: bool
    ) -> Costs | None:
        if self.revision:
            return None
        count = threads or 1

        def first_call(environment: Mapping[str, str]) -> tuple[float, float]:
            with self._worker(count, environment) as worker:
                arguments = (
                    self.backend,
                    {workload.name: vars(package) for workload, package in tasks},
                    count,
                )
                return worker.call(backend_calls.first_call, *arguments, timeout=timeout_s)

        try:
            import_s, first_call_s = first_call({})
            cold_s = None
            if cold and self.backend == "numba":
                with tempfile.TemporaryDirectory() as empty:
                    cold_s = first_call({"NUMBA_CACHE_DIR": empty})[1]
        except TaskError:
            return None
        files = needed_for([workload.name for workload, _ in tasks], backend_files(self.backend))
        return Costs(import_s, first_call_s, cold_s, lines_of_code(files))

    @property
    def _variables(self) -> dict[str, str]:
        return settled_allocator() if self.backend in BUILT_IN else {}

    def _worker(self, threads: int, environment: Mapping[str, str] | None = None) -> Worker:
        environment = {**self._variables, **(environment or {})}
        if self.revision is None:
            return Worker(threads, environment)
        installation = self.revision.installation.lending(memory, worker_calls, backend_calls)
        return Worker(threads, environment, installation)


def settled_allocator() -> dict[str, str]:
    """Fix glibc's thresholds where they come to rest in a long-lived process, unless they are set.

    glibc moves them as a process frees memory. Left to chance, one of two equal processes may fault
    its pages in again at every call. Only our own back ends and the peers get this.
    """
    settled = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
    return {name: os.environ.get(name, value) for name, value in settled.items()}


def bundled_contenders() -> dict[str, Contender]:
    """Give everything that --backends can name without a contenders file."""
    backends = {name: BackendContender(name) for name in backend_names()}
    return backends | {n: program for n, program in bundled_programs().items() if n not in backends}
