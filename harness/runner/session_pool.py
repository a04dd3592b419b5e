"""One live process per contender, for the length of a round. Only one of them runs at a time."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self

from harness.contenders.processes.supervised import DeclinedError, TaskError, TaskTimeoutError
from harness.contenders.protocol import Contender, Session
from harness.runner.cores import pin
from harness.runs.settings import Settings

_MAX_HANGS = 3  # In a row. Each costs a whole timeout, and there may be many inputs.

Key = tuple[str, str]  # The names of a contender and of a workload.


@dataclass
class ProcessState:
    """How far a contender's present process has come on one workload."""

    inputs: list[str] = field(default_factory=list)  # Those that it has been timed on.
    is_warm: bool = False
    is_steady: bool = True  # False if it was still getting faster when its warm-up had to end.
    had_typical_first_call: bool = False  # On its last input.


class SessionPool:
    def __init__(
        self, settings: Settings, cores: Sequence[int] = (), *, is_timed: bool = False
    ) -> None:
        """Each contender gets the first of the `cores`, as many as are its due."""
        self.settings, self._cores, self._is_timed = settings, cores, is_timed
        self.hangs, self.diagnoses = Counter[Key](), Counter[Key]()
        self.needed_warmups_s: dict[Key, float] = {}  # As the run's first processes showed.
        self.uneven: set[Key] = set()  # Those that have made slow calls among fast ones.
        self._states: dict[str, dict[str, ProcessState]] = defaultdict(dict)
        self._sessions: dict[Key, Session] = {}  # By name and stage.
        self._failed: list[Session] = []  # Stopped, but their answers' files are still there.
        self._spare: SessionPool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for session in self._sessions.values():
            session.close()
        self.clear_failed()
        if self._spare:
            self._spare.__exit__()

    def spare(self) -> "SessionPool":
        """Give a second set of processes, which are never timed and end with this one."""
        self._spare = self._spare or SessionPool(self.settings, self._cores, is_timed=True)
        return self._spare

    def clear_failed(self) -> None:
        while self._failed:
            self._failed.pop().close()

    def state(self, name: str, workload: str) -> ProcessState:
        return self._states[name].setdefault(workload, ProcessState())

    def forget(self, workload: str) -> None:
        """Take every process to be new to a workload."""
        for states in self._states.values():
            states.pop(workload, None)

    @contextmanager
    def turn_of(self, contender: Contender, workload: str) -> Iterator[Session]:
        """Let this contender run. After a TaskError, its next turn gets a new process."""
        name, threads = contender.name, contender.cores or self.settings.threads
        if self.hangs[name, workload] >= _MAX_HANGS:
            raise TaskError(f"Not run: it hung on {_MAX_HANGS} inputs in a row.")
        part = contender.part(workload)
        key = name, part.stage
        if self._cores:
            pin(self._cores[:threads])
        try:
            if key not in self._sessions:
                self._sessions[key] = part.start(threads, self.settings.timeout_s)
            _resume(self._sessions[key])
            yield self._sessions[key]
        except DeclinedError:
            self._set_aside(contender, key)
            raise
        except TaskError as error:
            if isinstance(error, TaskTimeoutError) and error.seconds != self.settings.limit_s:
                self.hangs[name, workload] += 1
            self._states.pop(name, None)
            if session := self._sessions.pop(key, None):
                session.stop()
                self._failed.append(session)
            raise
        self._set_aside(contender, key)

    def _set_aside(self, contender: Contender, key: Key) -> None:
        # A check times nothing that could be disturbed, and a command leaves nothing running.
        is_in_the_way = self._is_timed and not contender.is_command
        if is_in_the_way and (process := self._sessions[key].process):
            process.suspend()

    def finish(self) -> dict[str, str]:
        """End every session. Those that end badly are returned, with the cause."""
        faults = {}
        for (name, _), session in self._sessions.items():
            try:
                _resume(session)
                session.finish()
            except TaskError as error:
                faults[name] = str(error)
        return faults


def _resume(session: Session) -> None:
    if session.process:
        session.process.resume()
