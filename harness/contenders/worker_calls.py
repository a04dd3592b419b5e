"""What a worker is asked to do. Imports are kept light, as every worker pays for them."""

import resource
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count
from math import ceil
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from harness.contenders.peers import PEERS
from harness.contenders.sample import Sample
from harness.workloads import stages
from harness.workloads.stage import Answer, Case
from impls.interface import KERNEL_NAMES
from impls.registry import load_backend

ONE_CALL_IS_ENOUGH_S = 0.1
_VALUES = 3
_SECONDS_PER_VALUE = 0.01
_WARM_UP_BEATS = 24
_names = count()
_warm: set[tuple[str, str]] = set()
_uncollected: list[tuple["Job", Any, Sample | None, float]] = []


@dataclass(frozen=True, eq=False)
class Job:
    contender: str
    stage: str
    case: Case
    threads: int

    def miniature(self) -> "Job":
        width = self.case.svm_input.shape[1]
        points = np.random.default_rng(0).normal(size=(_WARM_UP_BEATS, width))
        classes = np.arange(_WARM_UP_BEATS) % 2
        case = replace(self.case, cluster_input=points, svm_input=points, classes=classes)
        return replace(self, case=case)


@dataclass(frozen=True, eq=False)
class Attempt:
    answer: Answer  # Empty for a peer.
    count: int | None
    sample: Sample | None
    added_mib: float


def probe(name: str) -> tuple[str, list[str]]:
    """A back end's description and kernels. Loading it here keeps a crash out of the parent."""
    backend = load_backend(name)
    return backend.detail, [kernel for kernel in KERNEL_NAMES if backend.supplies(kernel)]


def warm_up(job: Job) -> None:
    """Import and compile, outside any timing."""
    if (job.contender, job.stage) not in _warm:
        _bind(job)()
        _warm.add((job.contender, job.stage))


def call_once(job: Job, round_number: int | None) -> None:
    """Make the call, timed if a round is given. `collect` gives the outcome."""
    call = _bind(job)
    if round_number is not None:
        _runner()
    before = _reset_peak_mib()
    result, sample = (call(), None) if round_number is None else _time(call, round_number)
    _uncollected.append((job, result, sample, max(0.0, peak_mib() - before)))


def collect() -> Attempt:
    """Apart from the call, because working out an answer must not count against its limit."""
    job, result, sample, added = _uncollected.pop()
    if job.contender in PEERS:
        return Attempt({}, result, sample, added)
    stage = stages()[job.stage]
    answer = stage.answer(result, job.case)
    return Attempt(answer, len(answer[stage.count]) if stage.count else None, sample, added)


def first_call(name: str, stage_names: list[str], case: Case, threads: int) -> tuple[float, ...]:
    """In a new process: seconds to import, seconds for the first call, and peak MiB."""
    chosen = [stages()[stage] for stage in stage_names]
    start = perf_counter()
    backend = load_backend(name)
    loaded = perf_counter()
    for stage in chosen:
        stage.run(backend, case, threads)
    return loaded - start, perf_counter() - loaded, peak_mib()


def peak_mib() -> float:
    # On Linux, ru_maxrss starts at the parent's size. VmHWM is this process's own.
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def _reset_peak_mib() -> float:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return peak_mib()


def _bind(job: Job) -> Callable[[], Any]:
    if job.contender in PEERS:
        return PEERS[job.contender].stages[job.stage](job.case, job.threads)
    return partial(stages()[job.stage].run, load_backend(job.contender), job.case, job.threads)


@cache
def _runner() -> Any:
    import pyperf

    runner = pyperf.Runner()
    runner.parse_args(["--worker", "--quiet", "--loops=1", "--warmups=0", "--values=1"])
    return runner


def _time(call: Callable[[], Any], round_number: int) -> tuple[Any, Sample]:
    """The last timed call's result, and the run. A short first call only warms and calibrates."""
    result = None

    def time_loops(loops: int) -> float:
        nonlocal result
        start = perf_counter()
        for _ in range(loops):
            result = call()
        return perf_counter() - start

    def pyperf_run(loops: int, values: int) -> Sample:
        runner = _runner()
        runner.args.loops, runner.args.values = loops, values
        benchmark = runner.bench_time_func(f"call {next(_names)}", time_loops)
        metadata = benchmark.get_metadata()
        seconds = [float(f"{value:.6g}") for value in benchmark.get_values()]
        date, load = metadata["date"][:19], metadata.get("load_avg_1min")
        return Sample(round_number, seconds, loops, date, load)

    sample = pyperf_run(1, 1)
    if sample.seconds < ONE_CALL_IS_ENOUGH_S:
        values = min(_VALUES, int(ONE_CALL_IS_ENOUGH_S / sample.seconds))
        sample = pyperf_run(ceil(_SECONDS_PER_VALUE / sample.seconds), values)
    return result, sample
