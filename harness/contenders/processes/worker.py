"""A supervised Python process that calls the functions that it is sent."""

import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import chain
from math import inf
from multiprocessing import Pipe
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self, TypeVar

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.sources import ROOT
from harness.contenders.processes.supervised import (
    Supervised,
    TaskError,
    TaskTimeoutError,
    environment_for,
)

Result = TypeVar("Result")

_SECONDS_TO_DIE = 5.0  # After it has closed its connection.


class Installation(NamedTuple):
    """An interpreter, and the folder with the heartclass that it runs if not its own."""

    python: str = sys.executable
    root: Path | None = ROOT
    lent_modules: tuple[tuple[str, str], ...] = ()  # Ours that it gets too, by name and file.
    first_folders: tuple[str, ...] = ()  # Where it looks for modules before anywhere else.

    def lending(self, *modules: ModuleType) -> "Installation":
        return self._replace(lent_modules=tuple((m.__name__, str(m.__file__)) for m in modules))


class Worker:
    """It starts on first use, and again after a crash."""

    folder: Path | None = None  # Where it runs.
    noun = "The worker"

    def __init__(
        self,
        threads: int | None,
        environment: Mapping[str, str] | None = None,
        installation: Installation | None = None,
    ) -> None:
        self.environment = environment_for(threads) | dict(environment or {})
        self._installation = installation or Installation()
        self.workspace = Workspace()
        self.process: Supervised | None = None
        self.prefix: list[str] = []  # A tool that its next process runs under.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(
        self, function: Callable[..., Result] | str, *arguments: Any, timeout: float = inf
    ) -> Result:
        process = self.process or self._start()
        result: Result
        try:
            succeeded, result = self._exchange(process, (function, arguments), timeout)
        except TaskError:
            self.stop()
            raise
        if not succeeded:
            raise TaskError(result)
        return result

    def interrupt(self) -> None:
        if process := self.process:
            process.interrupt()

    def stop(self) -> None:
        if process := self.process:
            self.process = None
            process.kill()
            self._connection.close()

    def close(self) -> None:
        self.stop()
        self.workspace.close()

    def command(self, descriptor: int) -> list[object]:
        python, root, lent_modules, first_folders = self._installation
        folders = os.pathsep.join(map(str, filter(None, (*first_folders, root))))
        script = Path(__file__).with_name("child.py")
        return [python, "-P", script, descriptor, folders, *chain(*lent_modules)]

    def _start(self) -> Supervised:
        self._connection, far_end = Pipe()
        command = [*self.prefix, *map(str, self.command(far_end.fileno()))]
        streams = {"stdout": subprocess.DEVNULL, "pass_fds": [far_end.fileno()]}
        with far_end:
            self.process = Supervised(
                command, self.folder, self.environment, self.workspace, **streams
            )
        return self.process

    def _exchange(self, process: Supervised, request: object, timeout_s: float) -> Any:
        process.shorten_log()
        with suppress(EOFError, OSError):
            self._connection.send(request)
            if process.wait_for(self._connection.fileno(), timeout_s):
                return self._connection.recv()
        try:
            process.wait(_SECONDS_TO_DIE)
        except TaskTimeoutError:
            raise TaskError(f"{self.noun} stopped answering.") from None
        raise process.failure(f"{self.noun} died ({process.describe_exit()}).")
