"""One live process per contender, for the length of a round. Only one of them runs at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Self

from harness.contenders.processes.worker import TaskError, TaskTimeoutError
from harness.contenders.protocol import Contender, Session
from harness.runner.cells import Row
from harness.runner.request import Settings
from harness.runner.warm_up import WarmUp
from harness.workloads.stage import AnyCase

_MAX_HANGS = 3  # In a row. Each costs a whole timeout, and there may be many packages.


class FirstTiming(NamedTuple):
    """A process's first turns on a stage, to be compared with its speed at the round's end."""

    case: AnyCase
    loops: int
    call_s: float
    host_s: float  # The time of a fixed loop after those turns, which shows the host's own speed.


@dataclass
class StageHistory:
    """What the run knows so far of one contender on one stage."""

    needed_warmup_s: float | None = None  # None until one of its processes has been timed.
    max_s_per_beat: float = 0.0
    hangs: int = 0
    # These two are of its present process.
    warm_up: WarmUp | None = None
    first_timing: FirstTiming | None = None

    def note_time(self, call_s: float, beats: int, needed_warmup_s: float) -> None:
        self.max_s_per_beat = max(self.max_s_per_beat, call_s / beats)
        self.needed_warmup_s = max(self.needed_warmup_s or 0.0, needed_warmup_s)


class SessionPool:
    def __init__(
        self, settings: Settings, earlier: Iterable[Row] = (), limit_s: float | None = None
    ) -> None:
        """Start with what the `earlier` rows show of each contender.

        `limit_s` bounds each call, where running out of time is a result and not a failure.
        """
        self.settings, self.limit_s = settings, limit_s
        self.diagnoses: Counter[str] = Counter()  # Searches for a wrong answer's cause, by name.
        self._sessions: dict[str, Session] = {}
        self._histories: dict[str, dict[str, StageHistory]] = {}
        for row in earlier:
            for stage, cells in row.stages.items():
                for name, cell in cells.items():
                    for sample in cell.samples:
                        history = self.history(name, stage)
                        history.note_time(sample.seconds, row.beats, sample.needed_warmup_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for session in self._sessions.values():
            session.kill()

    def history(self, name: str, stage: str) -> StageHistory:
        return self._histories.setdefault(name, {}).setdefault(stage, StageHistory())

    @contextmanager
    def turn_of(self, contender: Contender, stage: str) -> Iterator[Session]:
        """Let this contender run. After a TaskError, its next turn gets a new process."""
        name, history = contender.name, self.history(contender.name, stage)
        if history.hangs >= _MAX_HANGS:
            raise TaskError(f"Not run: it hung on {_MAX_HANGS} inputs in a row.")
        try:
            if name not in self._sessions:
                self._sessions[name] = contender.start(
                    self.settings.threads, self.settings.timeout_s
                )
            self._sessions[name].resume()
            yield self._sessions[name]
        except TaskError as error:
            history.hangs += isinstance(error, TaskTimeoutError)
            for of_stage in self._histories[name].values():
                of_stage.warm_up = of_stage.first_timing = None
            if session := self._sessions.pop(name, None):
                session.kill()
            raise
        if self.settings.rounds:  # A check times nothing that could be disturbed.
            self._sessions[name].suspend()

    def finish(self) -> dict[str, str]:
        """End every session. Those that end badly are returned, with the cause."""
        faults = {}
        for name, session in self._sessions.items():
            try:
                session.resume()
                session.finish()
            except TaskError as error:
                faults[name] = str(error)
        return faults
