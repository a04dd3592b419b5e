"""The session of a function that runs in its caller's process, as it would under timeit."""

import os
import secrets
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from harness.contenders.functions.function_session import outcomes_of, timing_of
from harness.contenders.functions.timed_call import Job, TimedCall
from harness.contenders.processes.child import describe
from harness.contenders.processes.common_path import shown_as
from harness.contenders.processes.guard import FOLDER_PREFIX
from harness.contenders.processes.metering import Meter, Timing
from harness.contenders.processes.process_tree import ProcessTree
from harness.contenders.processes.supervised import TaskError, TaskTimeoutError
from harness.contenders.protocol import Session
from harness.workloads.kinds import library_of
from harness.workloads.protocol import Input, Outcome, Workload
from harness.workloads.signatures import libraries_of

# Faulting pages in, compiling a pattern and starting polars's threads each take under 5 ms.
_MAX_START_S = 0.02
# After another's turn, sorting 50,000 floats takes 12 calls to regain its speed on an AMD EPYC.
_MAX_LEAD_IN = 16
_MAX_ALARM_S = 1e8  # Beyond that, setitimer overflows on some systems.


class _Alarm(BaseException):
    """It passes a function's own `except Exception`."""


class CallerSession(Session):
    """It has no process to guard, and so no workspace."""

    def __init__(
        self,
        job_for: Callable[[Workload, Input, Path], Job],
        threads: int | None,
        cores: frozenset[int],
        timeout_s: float,
    ) -> None:
        """Take the `cores` that the caller had before anyone was pinned."""
        self._job_for, self._threads, self._cores = job_for, threads, cores
        self.timeout_s, self.process, self.tree = timeout_s, None, _tree_of(os.getpid())
        self._folder = TemporaryDirectory(prefix=FOLDER_PREFIX, ignore_cleanup_errors=True)
        self._call: TimedCall | None = None

    def load(self, workload: Workload, input_: Input) -> None:
        self.stop()
        self._filters = workload.filters(input_)
        with _as_task_error():
            job = self._job_for(workload, input_, Path(self._folder.name))
            self._call = TimedCall(job)
        self.libraries = libraries_of(job.function) | set(map(library_of, job.arguments))
        self._meter = Meter(os.getpid(), self.tree, children_only=True)

    def time(self, loops: int, limit_s: float) -> Timing:
        self._meter.start()
        with self._calling(limit_s) as call:
            spent = call.time(loops, lead_in=min(loops // 2, _MAX_LEAD_IN))
        # A process has only one first call, so its start must not pass for a cached answer.
        may_be_start = spent.wall_s < _MAX_START_S and not spent.is_result_held
        spent = spent._replace(peak_mib=None, has_compiled=spent.has_compiled or may_be_start)
        return timing_of(spent, self._meter.stop(spent.wall_s))

    def between_marks(self, mark: Callable[[], Any], count: int = 1) -> tuple[Any, Any]:
        """Mark a call for its memory, to which our list of an iterator's items must not add."""
        with self._calling(self.timeout_s) as call:
            return call.between_marks(mark, count, drops_items=True)

    def new_outcomes(self) -> list[Outcome]:
        readings = self._call.new_readings() if self._call else []
        return outcomes_of(readings, (), self._filters, self.timeout_s)

    def stop(self) -> None:
        call, self._call = self._call, None
        if call:
            with _as_task_error():
                call.finish()

    def close(self) -> None:
        with self._folder, suppress(TaskError):
            self.stop()

    @contextmanager
    def _calling(self, limit_s: float) -> Iterator[TimedCall]:
        if self._call is None:
            raise TaskError("It has no input.")
        shown_as(Path(self._folder.name))
        with _held_to(self._threads, self._cores), _as_task_error(), _stopped_after(limit_s):
            yield self._call


@cache
def _tree_of(pid: int) -> ProcessTree:
    """Give the caller and its children. One tree is kept, since its first look takes long."""
    return ProcessTree(secrets.token_hex(8), [pid])


@contextmanager
def _as_task_error() -> Iterator[None]:
    try:
        yield
    except TaskError:
        raise
    except (Exception, SystemExit) as error:
        raise TaskError(describe(error)) from error


@contextmanager
def _stopped_after(limit_s: float) -> Iterator[None]:
    """Interrupt Python code, as Ctrl-C does. That takes the main thread, and an unused alarm."""

    def ring(*_: object) -> None:
        raise _Alarm

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield
        return
    before = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, min(limit_s, _MAX_ALARM_S))
        yield
    except _Alarm:
        raise TaskTimeoutError(limit_s) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before or signal.SIG_DFL)


@contextmanager
def _held_to(threads: int | None, free_cores: frozenset[int]) -> Iterator[None]:
    """Limit the libraries' pools, and keep all threads to the cores that this one is pinned to."""
    with ExitStack() as stack:
        if threads:
            stack.enter_context(_pools(len(sys.modules)).limit(limits=threads))
        if threads and (numba := sys.modules.get("numba")):
            stack.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
        if threads and free_cores:
            stack.enter_context(_all_threads_pinned(free_cores))
        yield


@cache
def _pools(_module_count: int) -> Any:
    """Find the loaded thread pools. That takes milliseconds, and only an import adds one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _all_threads_pinned(free_cores: frozenset[int]) -> Iterator[None]:
    before, cores = {}, os.sched_getaffinity(0)
    for thread in psutil.Process().threads():
        with suppress(OSError):  # It has ended.
            before[thread.id] = os.sched_getaffinity(thread.id)
            os.sched_setaffinity(thread.id, cores)
    try:
        yield
    finally:
        for thread in psutil.Process().threads():
            with suppress(OSError):
                os.sched_setaffinity(thread.id, before.get(thread.id, free_cores))
