"""The session of a contender that is Python: a worker process that times its own calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from harness.contenders import worker_calls
from harness.contenders.filters import normalise
from harness.contenders.measures import CPU
from harness.contenders.measures.instructions import Cachegrind, Counted
from harness.contenders.metering import Meter
from harness.contenders.processes.supervised import Supervised, TaskError, WrongAnswerError
from harness.contenders.processes.worker import Worker
from harness.contenders.protocol import Check, Timing
from harness.contenders.scratch import discard_job
from harness.workloads.protocol import OUTPUT, Filter, Input, Outcome, Workload

PROBE_SECONDS = 120  # For a new worker to import a contender and describe it.
_CALLS_TO_SPECIALISE = 10  # CPython 3.11 rewrites a function's bytecode in its eighth call.


@dataclass
class WorkerSession:
    worker: Worker
    # Given a workload, an input and a private folder, it gives what the worker calls to set up.
    set_up: Callable[[Workload, Input, Path], worker_calls.SetUp]
    timeout_s: float
    compile_timeout_s: float | None = None  # If set, each workload first runs on a miniature.
    restores_inputs: bool = False  # Whether to undo what a call changes in its input arrays.
    _warm: set[str] = field(default_factory=set)
    _loaded: str = ""
    _filters: Sequence[Filter] = ()
    _has_read_all: bool = True
    _meter: Meter = field(init=False)
    _cachegrind: Cachegrind | None = None
    _cost_of_marks: int | None = None  # In instructions.

    @property
    def process(self) -> Supervised | None:
        return self.worker.process

    def load(self, workload: Workload, input_: Input) -> None:
        self._loaded, self._filters = workload.name, workload.filters(input_)
        is_cold = workload.name not in self._warm
        if self.compile_timeout_s and is_cold and (miniature := workload.miniature(input_)):
            self._send(workload, miniature, self.compile_timeout_s)
            self.time(_CALLS_TO_SPECIALISE if self._cachegrind else 1, self.compile_timeout_s)
        self._send(workload, input_, self.timeout_s)

    def time(self, loops: int, limit_s: float) -> Timing:
        self._meter.start()
        measures, compiled = self.worker.call(
            worker_calls.time_calls, loops, self._has_read_all, timeout=limit_s
        )
        self._has_read_all = False
        warm = self._loaded in self._warm and not compiled
        self._warm.add(self._loaded)
        timing = Timing(measures, warm)
        of_live_children = self._meter.stop(timing.seconds)
        measures[CPU.name] += of_live_children.cpu_s
        return timing._replace(has_children=of_live_children.has_children)

    def new_outcomes(self) -> list[Outcome]:
        readings, warnings = self.worker.call(worker_calls.new_readings, timeout=self.timeout_s)
        self._has_read_all = True
        if faults := [reading for reading in readings if isinstance(reading, str)]:
            raise WrongAnswerError(faults[0])
        return [
            self._normalised(Outcome(answer, tally, warnings)) for answer, tally, *_ in readings
        ]

    def count_instructions(
        self, workload: Workload, input_: Input, loops: int, check: Check
    ) -> Counted:
        """Fork before and after a call. Each child ends at once, and so leaves the count so far.

        Those are runs of two lengths from one start, which takes valgrind many seconds. A further
        call would meet another heap, so it takes the next round to show that the count repeats.
        """
        cachegrind = self._cachegrind = self._cachegrind or Cachegrind()
        self.worker.prefix = cachegrind.prefix()
        with cachegrind.explaining():
            self.load(workload, input_)
            self.time(min(loops, _CALLS_TO_SPECIALISE), self.timeout_s)
            if self._cost_of_marks is None:
                self._count_call(cachegrind, is_empty=True)  # A first use imports and looks up.
                self._cost_of_marks, _ = self._count_call(cachegrind, is_empty=True)
            count, has_forks = self._count_call(cachegrind, is_empty=False)
            for outcome in self.new_outcomes():
                check(outcome)
        return Counted([count], has_forks)

    def finish(self) -> None:
        self.kill()

    def stop(self) -> None:
        self.worker.stop()
        discard_job(self.worker.workspace.folder)

    def kill(self) -> None:
        self.worker.close()
        if self._cachegrind:
            self._cachegrind.close()

    def _count_call(self, cachegrind: Cachegrind, *, is_empty: bool) -> tuple[int, bool]:
        """Give a call's instructions, and whether it forked a child without exec."""
        cachegrind.take_counts()  # Those of earlier calls' children.
        marks = self.worker.call(worker_calls.mark_call, is_empty, timeout=self.timeout_s)
        if self.process and len(self.process.tree.members()) > 1:
            raise TaskError("It keeps child processes alive, whose work cannot be counted.")
        by_pid, commands = cachegrind.take_counts()
        own = by_pid[marks[-1]] - by_pid[marks[0]] - (len(marks) - 1) * (self._cost_of_marks or 0)
        children = by_pid.keys() - marks
        has_forks = any(commands[pid] == commands[marks[0]] for pid in children)
        return own + sum(by_pid[pid] for pid in children), has_forks

    def _normalised(self, outcome: Outcome) -> Outcome:
        if (output := outcome.answer.get(OUTPUT)) is None:
            return outcome
        size = output.stat().st_size
        normalise(output, self._filters, self.timeout_s)
        return outcome._replace(output_bytes=size)

    def _send(self, workload: Workload, input_: Input, timeout_s: float) -> None:
        set_up = self.set_up(workload, input_, self.worker.workspace.folder)
        self.worker.call(worker_calls.load, set_up, self.restores_inputs, timeout=timeout_s)
        self._meter = Meter(cast(Supervised, self.process), children_only=True)
