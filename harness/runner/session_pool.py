"""One live process per contender, for the length of a round."""

from collections import Counter
from typing import Self

from harness.contenders.processes.worker import TaskError, TaskTimeoutError
from harness.contenders.protocol import Contender, Session
from harness.runner.request import Settings

_MAX_HANGS = 3  # In a row. Each costs a whole timeout, and there may be many packages.


class SessionPool:
    def __init__(self, settings: Settings, limit_s: float | None = None) -> None:
        """`limit_s` bounds each call, where running out of time is a result and not a failure."""
        self.settings, self.limit_s = settings, limit_s
        self._sessions: dict[str, Session] = {}
        self._hangs: Counter[tuple[str, str]] = Counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for session in self._sessions.values():
            session.kill()

    def session_of(self, contender: Contender, stage: str) -> Session:
        if self._hangs[contender.name, stage] >= _MAX_HANGS:
            raise TaskError(f"Not run: it hung on {_MAX_HANGS} packages in a row.")
        if contender.name not in self._sessions:
            threads, timeout_s = self.settings.threads, self.settings.timeout_s
            self._sessions[contender.name] = contender.start(threads, timeout_s)
        return self._sessions[contender.name]

    def note_answer(self, name: str, stage: str) -> None:
        self._hangs[name, stage] = 0

    def note_failure(self, name: str, stage: str, error: TaskError) -> None:
        """Its next cell gets a new process."""
        self._hangs[name, stage] += isinstance(error, TaskTimeoutError)
        if session := self._sessions.pop(name, None):
            session.kill()

    def finish(self) -> dict[str, str]:
        """End every session. Those that end badly are returned, with the cause."""
        faults = {}
        for name, session in self._sessions.items():
            try:
                session.finish()
            except TaskError as error:
                faults[name] = str(error)
        return faults
