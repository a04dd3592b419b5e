"""Back ends as contenders: ours, those that other packages register, and other revisions'."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from harness.contenders.functions import lazy_results, timed_call, timing_loop, worker_calls
from harness.contenders.functions.worker_session import PROBE_SECONDS, WorkerSession
from harness.contenders.processes import memory
from harness.contenders.processes.sources import digest_of, source_files
from harness.contenders.processes.supervised import TaskError
from harness.contenders.processes.worker import Worker
from harness.contenders.programs.line_counts import lines_of_code
from harness.contenders.protocol import SHORT_WARMUP_S, Contender, ContenderInfo, Session
from harness.heartbeats import backend_calls
from harness.heartbeats.bundled_programs import bundled_programs
from harness.heartbeats.our_revisions import OurRevision
from harness.heartbeats.our_sources import backend_files, needed_for
from harness.heartbeats.workloads import catalogue, workloads
from harness.workloads import kinds, originals, snapshots
from harness.workloads.protocol import Input, Workload
from impls.registry import BUILT_IN, backend_names

_MAX_BEATS_FOR_PYTHON = 5000
# What times a back end of another revision. Each imports only those before it.
_LENT_MODULES = (
    *(memory, kinds, snapshots, originals, lazy_results, timing_loop, timed_call),
    *(worker_calls, backend_calls),
)


@dataclass(frozen=True, kw_only=True)
class BackendContender(Contender):
    backend: str
    revision: OurRevision | None
    votes: bool

    def at_thread_counts(self, counts: Sequence[int]) -> list[Contender]:
        first, *others = counts  # Of the variants of one back end, only the first votes.
        variants = (backend_contender(self.backend, threads=count) for count in others)
        return [
            backend_contender(self.backend, threads=first),
            *(replace(each, votes=False) for each in variants),
        ]

    def prepare(self, timeout_s: float) -> ContenderInfo:
        today = backend_contender(self.backend, threads=self.cores)
        info = self.info(baseline_for=today.name if self.revision else None)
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

        return WorkerSession(self._worker(count), set_up, timeout_s)

    def timer_in_this_process(
        self, workload: Workload, input_: Input, threads: int
    ) -> Callable[[int], float]:
        def job_on(package: Input) -> timed_call.Job:
            return backend_calls.set_up(self.backend, workload.name, vars(package), threads)

        job_on(workload.miniature(input_) or input_).function()
        call = timed_call.TimedCall(job_on(input_), checks_again=False)
        return lambda loops: call.time(loops).wall_s

    def reason_to_skip(self, workload: Workload, input_: Input) -> str | None:
        learns = workloads()[workload.name].learns
        if self.backend == "python" and learns and input_.size > _MAX_BEATS_FOR_PYTHON:
            return f"Pure Python needs minutes above {_MAX_BEATS_FOR_PYTHON:,} beats."
        return None

    def lines_of_code(self, workloads: Collection[str]) -> int:
        return lines_of_code(needed_for(workloads, backend_files(self.backend)))

    def _worker(self, threads: int) -> Worker:
        if self.revision is None:
            return Worker(threads, self.env)
        installation = self.revision.installation.lending(*_LENT_MODULES)
        return Worker(threads, self.env, installation)


def backend_contender(
    backend: str, revision: OurRevision | None = None, threads: int | None = None
) -> BackendContender:
    """Give `threads` only where the run compares several counts."""
    variant = f"{backend}[{threads}]" if threads else backend
    return BackendContender(
        name=f"{variant}@{revision.label}" if revision else variant,
        workloads=catalogue().order,
        variant_of=backend if threads and not revision else None,
        warmup_s=SHORT_WARMUP_S,
        cores=threads,
        is_bundled=True,
        is_older_version=bool(revision),
        can_be_diagnosed=backend not in BUILT_IN and not revision,  # A diagnosis trusts ours.
        cache_variable="NUMBA_CACHE_DIR" if backend == "numba" else None,
        has_timer_in_this_process=not revision,
        backend=backend,
        revision=revision,
        votes=backend in BUILT_IN and not revision,
    )


def bundled_contenders() -> dict[str, Contender]:
    """Give everything that --backends can name without a contenders file."""
    backends = {name: backend_contender(name) for name in backend_names()}
    return backends | {n: program for n, program in bundled_programs().items() if n not in backends}
