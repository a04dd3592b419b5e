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

from harness.contenders.processes.sources import ROOT
from harness.contenders.processes.supervised import TaskError, environment_for
from harness.contenders.protocol import Contender
from harness.runner.calls import Task
from harness.runner.roster import Roster
from harness.runner.schedule import warm_calls
from harness.runner.session_pool import SessionPool
from harness.runs.settings import Settings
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
    roster: Roster
    settings: Settings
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
        os.environ.update(environment_for(job.settings.threads))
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
                _timer(job, job.roster.workloads[p], inputs[p], digests, stack)
                for p, digests in parts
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
    # In this process, pyperf's memory tracking and profiler see the calls.
    if job.contender.has_timer_in_this_process:
        return job.contender.timer_in_this_process(workload, input_, job.settings.threads or 1)
    pool = stack.enter_context(SessionPool(job.settings, is_timed=True))
    calls = warm_calls(Task(pool, job.roster, workload, input_), job.contender, digests)

    def timer(loops: int) -> float:
        with calls.turn() as session:
            return loops * calls.call(session, loops).wall_s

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
