"""Timing one verified contender under pyperf's own Runner.

pyperf starts a new process for each of its runs, which executes this module with the folder of the
job. A worker reads only the input that it is to time, and sets it up before pyperf's clock matters:
pyperf takes the seconds that each call of the timing function returns.
"""

import os
import pickle
import sys
import tempfile
import tracemalloc
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pyperf

from harness.contenders.processes.supervised import TaskError, environment_for
from harness.contenders.protocol import Contender
from harness.contenders.sources import ROOT
from harness.runner.checked_session import CheckedCalls, against_digests
from harness.runner.warm_up import min_warmup_s, warm_up
from harness.workloads.protocol import Input, Workload
from impls.errors import InputError

# Given to `python -c`, so that a worker runs this tree wherever it is started from.
_WORKER = (
    "import sys; sys.path.insert(0, sys.argv.pop(1)); "
    "from harness.runner.pyperf_runner import run_worker; run_worker()"
)


class Benchmark(NamedTuple):
    name: str
    input_number: int
    parts: dict[str, dict[str, str]]  # The workloads whose times it adds up, and their digests.


class Job(NamedTuple):
    contender: Contender
    benchmarks: list[Benchmark]
    workloads: dict[str, Workload]
    threads: int
    variables: dict[str, str]  # Those that the contender would get in a benchmark.
    timeout_s: float
    metadata: dict[str, str | int]


class PyperfRun:
    """A pyperf Runner that has read its options, and the folder through which its workers learn."""

    def __init__(self, arguments: Sequence[str], stack: ExitStack) -> None:
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="heartclass-")))
        # pyperf allows one instance of a class in a process, and a program may run this twice.
        runner_class = type("Runner", (pyperf.Runner,), {"_created": set()})
        self._runner = runner_class(
            program_args=("-P", "-c", _WORKER, str(ROOT), str(self._folder))
        )
        self._runner.argparser.prog = "heartclass pyperf"
        self._runner.argparser.add_argument("data", nargs="*", type=Path, metavar="DATA")
        self.options: Namespace = _with_our_exit_status(self._runner.parse_args, list(arguments))
        if getattr(self.options, "in_process", False) or self.options.compare_to:
            raise InputError(
                "--in-process and --compare-to are not supported. Make a file for each side, and "
                "use `pyperf compare_to`."
            )
        for file in filter(None, (self.options.output, self.options.append)):
            if not Path(file).absolute().parent.is_dir():
                raise InputError(f"{file} cannot be written, because its folder does not exist.")

    def run(self, job: Job, inputs: Sequence[Mapping[str, Input]]) -> None:
        (self._folder / "job").write_bytes(pickle.dumps(job))
        for number, input_ in enumerate(inputs):
            (self._folder / str(number)).write_bytes(pickle.dumps(input_))
        # Workers would otherwise lose the thread limits and the variables that choose kernels.
        self.options.copy_env, original = True, dict(os.environ)
        os.environ.update(environment_for(job.threads) | job.variables)
        try:
            _with_our_exit_status(_run_benchmarks, self._runner, job, self._folder)
        except RuntimeError:  # pyperf knows only that its worker has failed.
            if (failure := self._folder / "failure").exists():
                raise TaskError(failure.read_text("utf-8")) from None
            raise
        finally:
            os.environ.clear()
            os.environ.update(original)


def run_worker() -> None:
    folder = Path(sys.argv.pop(1))
    try:
        _run_benchmarks(pyperf.Runner(), pickle.loads((folder / "job").read_bytes()), folder)
    except TaskError as error:
        (folder / "failure").write_text(str(error), "utf-8", errors="replace")
        sys.exit(1)


def _run_benchmarks(runner: Any, job: Job, folder: Path) -> None:
    with ExitStack() as stack:

        @cache
        def timers(number: int) -> list[Callable[[int], float]]:
            benchmark = job.benchmarks[number]
            inputs = pickle.loads((folder / str(benchmark.input_number)).read_bytes())
            parts = benchmark.parts.items()
            made = [
                _timer(job, job.workloads[p], inputs[p], digests, stack) for p, digests in parts
            ]
            for timer in made if tracemalloc.is_tracing() else ():
                timer(1)  # A first call on the real input may still import or compile.
            tracemalloc.clear_traces()  # pyperf traces the set-up too, which must not count.
            return made

        def seconds(loops: int, number: int) -> float:
            return sum(timer(loops) for timer in timers(number))

        for number, benchmark in enumerate(job.benchmarks):
            runner.bench_time_func(benchmark.name, seconds, number, metadata=job.metadata)


def _timer(
    job: Job, workload: Workload, input_: Input, digests: dict[str, str], stack: ExitStack
) -> Callable[[int], float]:
    """Make a warm function that makes so many calls and returns the seconds."""
    contender = job.contender
    if contender.traits.runs_in_caller:  # So pyperf's memory tracking and profiler see the calls.
        return contender.timer_in_this_process(workload, input_, job.threads)
    session = contender.start(contender.traits.cores or job.threads, job.timeout_s)
    stack.callback(session.kill)
    session.load(workload, input_)
    calls = CheckedCalls(session, contender.traits, against_digests(workload, digests))
    calls.time(1, job.timeout_s)
    warm_up(calls, min_warmup_s(contender.traits, None), job.timeout_s)
    process = session.process if contender.traits.keeps_process else None
    if process:
        process.suspend()

    def timer(loops: int) -> float:
        if process:
            process.resume()
        seconds = calls.time(loops, job.timeout_s).seconds
        if process:
            process.suspend()
        return seconds

    return timer


def _with_our_exit_status(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call pyperf, which exits with 1 for a bad option or Ctrl-C. To us, 1 is a wrong answer."""
    try:
        return function(*arguments)
    except SystemExit as stop:
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        if stop.code == 1:
            raise InputError("pyperf stopped, for the reason above.") from None
        raise
