"""Back ends as contenders: ours, those that other packages register, and other revisions'."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from harness.contenders import worker_calls
from harness.contenders.processes.memory import peak_mib
from harness.contenders.processes.worker import TaskError, Worker
from harness.contenders.protocol import Contender, Costs, Entry, Role, Session
from harness.contenders.revisions import Revision
from harness.contenders.sources import digest_of, lines_of_code, source_files
from harness.contenders.worker_session import PROBE_SECONDS, WorkerSession
from harness.workloads import stages, with_total
from harness.workloads.stage import AnyCase, Stage
from impls.registry import BUILT_IN, module_of

_JIT_SECONDS = 600.0
_MAX_BEATS_FOR_PYTHON = 5000
_BEATS_WORTH_COMPILING = 20_000
_SHARED_CODE = {
    **dict.fromkeys(["numba", "cython"], "impls.tiled"),
    **dict.fromkeys(["numpy", "libsvm"], "impls.exact"),
}


@dataclass(frozen=True)
class BackendContender(Contender):
    backend: str
    revision: Revision | None = None
    threads: int | None = None  # Set where the run compares several counts.
    votes: bool = True  # Of the variants of one back end, only the first does.

    @property
    def name(self) -> str:
        variant = f"{self.backend}[{self.threads}]" if self.threads else self.backend
        return f"{variant}@{self.revision.label}" if self.revision else variant

    @property
    def family(self) -> str | None:
        return self.backend if self.threads and not self.revision else None

    @property
    def predictable(self) -> bool:
        return self.backend in BUILT_IN

    @property
    def takes_max_clusters(self) -> bool:
        return self.revision is None

    def prepare(self, timeout_s: float) -> Entry:
        votes = self.votes and self.backend in BUILT_IN and not self.revision
        entry = Entry(
            self.name,
            Role.BUILT_IN if votes else Role.MUST_MATCH,
            with_total(stages()),
            baseline_for=replace(self, revision=None).name if self.revision else None,
            variant_of=self.family,
        )
        try:
            if self.revision:
                self.revision.build()
            with self._worker(1) as worker:
                found = worker.call(worker_calls.probe, self.backend, timeout=PROBE_SECONDS)
            detail, lacking, files, version = found
            if self.revision:
                detail += f", {self.revision.describe_loaded(Path(files[0]))}"
        except TaskError as error:
            return replace(entry, problem=str(error))
        skips = {
            stage: f"It has no {' or '.join(kernels)} kernel."
            for stage in stages()
            if (kernels := lacking.get(stage, list(stages()[stage].kernels)))
        }
        digest = digest_of(source for file in files for source in source_files(Path(file)))
        return replace(entry, detail=detail, digest=digest, skips=skips, version=version)

    def start(self, threads: int, timeout_s: float) -> Session:
        bind, threads = partial(worker_calls.bind_backend, self.backend), self.threads or threads
        # Compiling may take longer than any call is allowed to.
        compile_timeout_s = max(timeout_s, _JIT_SECONDS) if self.backend == "numba" else timeout_s
        return WorkerSession(
            self._worker(threads),
            bind,
            threads,
            timeout_s,
            compile_timeout_s,
            restores_inputs=not self.predictable,
        )

    def reason_to_skip(self, stage: Stage, case: AnyCase) -> str | None:
        if self.backend == "python" and stage.learns and case.size > _MAX_BEATS_FOR_PYTHON:
            return f"Pure Python needs minutes above {_MAX_BEATS_FOR_PYTHON:,} beats."
        return None

    def startup_costs(
        self, stages: Sequence[Stage], case: AnyCase, threads: int, timeout_s: float, *, cold: bool
    ) -> Costs | None:
        if self.revision:
            return None
        threads = self.threads or threads

        def first_call(environment: Mapping[str, str]) -> tuple[float, float, float]:
            with self._worker(threads, environment) as worker:
                arguments = self.backend, [stage.name for stage in stages], case, threads
                seconds = worker.call(worker_calls.first_call, *arguments, timeout=timeout_s)
                return *seconds, worker.call(peak_mib) or 0.0

        try:
            import_s, first_call_s, peak = first_call({})
            cold_s = None
            if cold and self.backend == "numba":
                with tempfile.TemporaryDirectory() as empty:
                    cold_s = first_call({"NUMBA_CACHE_DIR": empty})[1]
        except TaskError:
            return None
        return Costs(import_s, first_call_s, cold_s, peak, _lines_of_code(self.backend))

    def _worker(self, threads: int, environment: Mapping[str, str] | None = None) -> Worker:
        return Worker(threads, environment, self.revision.installation if self.revision else None)


def reference_backends(stage: Stage, case: AnyCase) -> list[BackendContender]:
    """List the back ends to call in, in order, where too few were asked for to agree."""
    compiled = ["cython", "numba"]
    large = case.size > _BEATS_WORTH_COMPILING
    order = [*compiled, "numpy", "libsvm"] if large else ["numpy", *compiled, "libsvm", "python"]
    names = dict.fromkeys(filter(None, [stage.reference, *order]))
    return [BackendContender(name) for name in names]


def _lines_of_code(name: str) -> int:
    """Count the lines that are neither blank nor comments, including shared helpers."""
    specs = map(find_spec, filter(None, [module_of(name), _SHARED_CODE.get(name)]))
    origins = (Path(spec.origin) for spec in specs if spec and spec.origin)
    return lines_of_code(file for origin in origins for file in source_files(origin))
