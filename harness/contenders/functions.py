"""A caller's own Python functions as contenders."""

import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from typing import Any

from harness.contenders import function_calls, worker_calls
from harness.contenders.function_calls import Function, required_parameters
from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.worker import TaskError, Worker
from harness.contenders.program_files import ProgramFiles
from harness.contenders.protocol import Contender, Entry, Role, Session, Timing
from harness.contenders.worker_session import PROBE_SECONDS, WorkerSession
from harness.workloads import stages, with_total
from harness.workloads.stage import AnyCase, FileCase, Stage
from impls.errors import InputError

_STAGE_BY_PARAMETERS = {1: "cluster", 2: "classify", 3: "knn"}


class FunctionSession(WorkerSession):
    """A worker of this very revision. For a user's own workload, it also has a folder of files."""

    _workspace: Workspace | None = None
    _files: ProgramFiles | None = None

    def time(self, loops: int, limit_s: float) -> Timing:
        timing = super().time(loops, limit_s)
        if self._files and self._files.restore_input():
            raise TaskError("It changed its input file, so its calls do not all do the same job.")
        return timing

    def finish(self) -> None:
        self.kill()

    def kill(self) -> None:
        super().kill()
        if self._workspace:
            self._workspace.close()

    def _bound(self, stage: Stage, case: AnyCase) -> Callable[[], Any]:
        if not isinstance(case, FileCase):
            return partial(self._bind, stage, case)
        self._workspace = self._workspace or Workspace()
        self._files = ProgramFiles(self._workspace.folder, stage, case)
        self._files.forget_answer()
        return partial(self._bind, stage, (self._files.input, self._files.output))


@dataclass(frozen=True)
class FunctionContender(Contender):
    entry: Entry
    pickled: bytes
    search_path: list[str]

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def stages(self) -> tuple[str, ...]:
        return self.entry.stages

    @property
    def exact(self) -> bool:
        return self.entry.role != Role.PEER

    def prepare(self, timeout_s: float) -> Entry:
        # If the function cannot be loaded, each of its cells says why.
        with suppress(TaskError), Worker(1) as worker:
            arguments = self.pickled, self.search_path
            version = worker.call(worker_calls.probe_pickled, *arguments, timeout=PROBE_SECONDS)
            return replace(self.entry, version=version)
        return self.entry

    def start(self, threads: int, timeout_s: float) -> Session:
        bind = partial(worker_calls.bind_pickled, self.pickled, self.search_path)
        return FunctionSession(Worker(threads), bind, threads, timeout_s, restores_inputs=True)


def as_contender(
    name: str,
    given: Function | Mapping[str, Any],
    running: Collection[str],
    defined: Collection[str],
) -> FunctionContender:
    """Wrap a function, or a mapping of stages to functions that may also hold `exact`.

    Of the workloads that the user has `defined`, a bare function does those that are `running`.
    """
    import cloudpickle

    if not (callable(given) or isinstance(given, Mapping)):
        raise InputError(f"Contender {name} is neither a function nor a mapping of stages to them.")
    functions: dict[str, Any] = (
        dict.fromkeys(running or [_stage_of(name, given)], given)
        if callable(given)
        else dict(given)
    )
    known = [*stages(), *defined]
    role = Role.MUST_MATCH if functions.pop("exact", True) else Role.PEER
    if not functions or not all(key in known and callable(f) for key, f in functions.items()):
        raise InputError(f"Contender {name} must map {', '.join(known)} to functions.")
    try:
        pickled = cloudpickle.dumps(partial(function_calls.bind, functions))
    except Exception as error:  # Any object's own __reduce__ may raise.
        raise InputError(f"Contender {name} cannot be sent to a worker: {error}.") from None
    code = "".join(map(_code_of, functions.values()))
    digest = sha256(code.encode(errors="replace")).hexdigest()
    entry = Entry(name, role, with_total(functions), "a Python function", digest)
    return FunctionContender(entry, pickled, list(sys.path))


def _stage_of(name: str, function: Function) -> str:
    needed = required_parameters(function)
    if needed not in _STAGE_BY_PARAMETERS:
        raise InputError(
            f"Contender {name} takes neither (points), (points, model) nor (points, classes, "
            'queries). Name its stage: {"cluster": function}.'
        )
    return _STAGE_BY_PARAMETERS[needed]


def _code_of(function: Function) -> str:
    """Unlike its pickle, this is the same in the next interpreter, as resuming needs."""
    if isinstance(function, partial):
        return f"{_code_of(function.func)}{function.args}{function.keywords}"
    try:
        cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
        settings = [value for value in cells if isinstance(value, int | float | str)]
        return f"{inspect.getsource(function)}{settings}"
    except (OSError, TypeError, ValueError):
        return repr(function)
