"""A caller's own Python functions as contenders."""

import inspect
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np

from harness.contenders import worker_calls
from harness.contenders.processes.worker import TaskError, Worker
from harness.contenders.protocol import Contender, Entry, Role, Session
from harness.contenders.worker_session import PROBE_SECONDS, WorkerSession
from harness.workloads import stages, with_total
from harness.workloads.stage import Answer, Case
from impls.errors import InputError

Function = Callable[..., Any]

# What a function is given, by stage. It returns a label for each point or query.
_ARGUMENTS: dict[str, Callable[[Case], tuple[Any, ...]]] = {
    "cluster": lambda case: (case.cluster_input,),
    "classify": lambda case: (case.svm_input, case.given_model()),
    "knn": Case.two_thirds,
    "enn": Case.two_thirds,
}
_STAGE_BY_PARAMETERS = {1: "cluster", 2: "classify", 3: "knn"}


@dataclass(frozen=True)
class FunctionContender(Contender):
    entry: Entry
    pickled: bytes
    search_path: list[str]

    @property
    def name(self) -> str:
        return self.entry.name

    def prepare(self, timeout_s: float) -> Entry:
        # If the function cannot be loaded, each of its cells says why.
        with suppress(TaskError), Worker(1) as worker:
            arguments = self.pickled, self.search_path
            version = worker.call(worker_calls.probe_pickled, *arguments, timeout=PROBE_SECONDS)
            return replace(self.entry, version=version)
        return self.entry

    def start(self, threads: int, timeout_s: float) -> Session:
        bind = partial(worker_calls.bind_pickled, self.pickled, self.search_path)
        return WorkerSession(Worker(threads), bind, threads, timeout_s, restores_inputs=True)


def as_contender(name: str, given: Function | Mapping[str, Any]) -> FunctionContender:
    """Wrap a function, or a mapping of stages to functions that may also hold `exact`."""
    import cloudpickle

    if not (callable(given) or isinstance(given, Mapping)):
        raise InputError(f"Contender {name} is neither a function nor a mapping of stages to them.")
    functions = {_stage_of(name, given): given} if callable(given) else dict(given)
    role = Role.MUST_MATCH if functions.pop("exact", True) else Role.PEER
    if not functions or not all(key in _ARGUMENTS and callable(f) for key, f in functions.items()):
        raise InputError(f"Contender {name} must map {', '.join(_ARGUMENTS)} to functions.")
    try:
        pickled = cloudpickle.dumps(partial(_bind, functions))
    except Exception as error:  # Any object's own __reduce__ may raise.
        raise InputError(f"Contender {name} cannot be sent to a worker: {error}.") from None
    code = "".join(map(_code_of, functions.values()))
    digest = sha256(code.encode(errors="replace")).hexdigest()
    entry = Entry(name, role, with_total(functions), "a Python function", digest)
    return FunctionContender(entry, pickled, list(sys.path))


def _stage_of(name: str, function: Function) -> str:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        parameters = {}.values()
    needed = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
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


def _bind(
    functions: dict[str, Function], stage_name: str, case: Case, threads: int
) -> tuple[worker_calls.Call, worker_calls.Finish]:
    stage, arguments = stages()[stage_name], _ARGUMENTS[stage_name](case)
    wanted = len(arguments[-1] if stage.learns else arguments[0])

    def finish(result: Any) -> tuple[Answer, int | None]:
        labels = np.asarray(result)
        whole = labels.dtype.kind in "biuf" and bool((labels % 1 == 0).all())
        if labels.shape != (wanted,) or not whole:
            raise InputError(
                f"It returned {labels.dtype} of shape {labels.shape}, not {wanted} whole numbers."
            )
        return stage.from_labels(labels.astype(np.intp))

    return partial(functions[stage_name], *arguments), finish
