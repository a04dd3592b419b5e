"""One live process per contender, for the length of a round. Only one of them runs at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from harness.contenders.processes.supervised import TaskError, TaskTimeoutError
from harness.contenders.protocol import Contender, Session
from harness.runner.cores import pin
from harness.runner.warm_up import WarmUp
from harness.runs.cells import Row
from harness.runs.settings import Settings

_MAX_HANGS = 3  # In a row. Each costs a whole timeout, and there may be many inputs.


@dataclass
class WorkloadHistory:
    """What the run knows so far of one contender on one workload."""

    needed_warmup_s: float | None = None  # None until one of its processes has been timed.
    max_s_per_unit: float = 0.0  # Of an input's size.
    hangs: int = 0
    warm_up: WarmUp | None = None  # Of its present process.

    def note_time(self, call_s: float, size: int, needed_warmup_s: float) -> None:
        self.max_s_per_unit = max(self.max_s_per_unit, call_s / size)
        self.needed_warmup_s = max(self.needed_warmup_s or 0.0, needed_warmup_s)


class SessionPool:
    def __init__(
        self,
        settings: Settings,
        earlier: Iterable[Row] = (),
        limit_s: float | None = None,
        cores: Sequence[int] = (),
    ) -> None:
        """Start with what the `earlier` rows show of each contender.

        `limit_s` bounds each call, where running out of time is a result and not a failure. Each
        contender gets the first of the `cores`, as many as are its due.
        """
        self.settings, self.limit_s, self._cores = settings, limit_s, cores
        self.diagnoses: Counter[tuple[str, str]] = Counter()  # By contender and workload.
        self._sessions: dict[str, Session] = {}
        self._failed: list[Session] = []  # Stopped, but their answers' files are still there.
        self._histories: dict[str, dict[str, WorkloadHistory]] = {}
        self._second_pool: SessionPool | None = None
        for row in earlier:
            for workload, cells in row.cells.items():
                for name, cell in cells.items():
                    for sample in cell.samples:
                        history = self.history(name, workload)
                        history.note_time(sample.seconds, row.size, sample.needed_warmup_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for session in self._sessions.values():
            session.kill()
        self.clear_failed()
        if self._second_pool:
            self._second_pool.__exit__()

    def second_pool(self) -> "SessionPool":
        """Give a second set of processes, which are never timed and end with this one."""
        self._second_pool = self._second_pool or SessionPool(self.settings, cores=self._cores)
        return self._second_pool

    def clear_failed(self) -> None:
        while self._failed:
            self._failed.pop().kill()

    @property
    def call_limit_s(self) -> float:
        return self.limit_s or self.settings.timeout_s

    def history(self, name: str, workload: str) -> WorkloadHistory:
        return self._histories.setdefault(name, {}).setdefault(workload, WorkloadHistory())

    @contextmanager
    def turn_of(self, contender: Contender, workload: str) -> Iterator[Session]:
        """Let this contender run. After a TaskError, its next turn gets a new process."""
        name, history = contender.name, self.history(contender.name, workload)
        if history.hangs >= _MAX_HANGS:
            raise TaskError(f"Not run: it hung on {_MAX_HANGS} inputs in a row.")
        threads = contender.traits.cores or self.settings.threads
        if self._cores:
            pin(self._cores[:threads])
        try:
            if name not in self._sessions:
                self._sessions[name] = contender.start(threads, self.settings.timeout_s)
            _resume(self._sessions[name])
            yield self._sessions[name]
        except TaskError as error:
            history.hangs += isinstance(error, TaskTimeoutError)
            for of_workload in self._histories[name].values():
                of_workload.warm_up = None
            if session := self._sessions.pop(name, None):
                session.stop()
                self._failed.append(session)
            raise
        # A check times nothing that could be disturbed, and a command leaves nothing running.
        is_in_the_way = self.settings.schedule and contender.traits.keeps_process
        if is_in_the_way and (process := self._sessions[name].process):
            process.suspend()

    def finish(self) -> dict[str, str]:
        """End every session. Those that end badly are returned, with the cause."""
        faults = {}
        for name, session in self._sessions.items():
            try:
                _resume(session)
                session.finish()
            except TaskError as error:
                faults[name] = str(error)
        return faults


def _resume(session: Session) -> None:
    if session.process:
        session.process.resume()
