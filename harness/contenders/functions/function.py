"""A caller's own Python functions as contenders."""

import inspect
import os
import pickle
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from harness.contenders.functions import worker_calls
from harness.contenders.functions.caller_session import CallerSession
from harness.contenders.functions.timed_call import Arguments, Job
from harness.contenders.functions.worker_session import WorkerSession
from harness.contenders.processes.common_path import shown_as
from harness.contenders.processes.scratch import CHANGED_INPUT, Scratch, ScratchError
from harness.contenders.processes.worker import Installation, Worker
from harness.contenders.programs.contenders_file import parse_warmup
from harness.contenders.protocol import SHORT_WARMUP_S, Contender, ContenderInfo, Session
from harness.workloads.catalogue import Catalogue
from harness.workloads.left_files import FILES, Author
from harness.workloads.protocol import OUTPUT, Function, Input, Outcome, Workload
from harness.workloads.signatures import libraries_of, required_parameters
from impls.errors import InputError


@dataclass(frozen=True, kw_only=True)
class FunctionContender(Contender):
    """It starts out in its caller's process. `for_workers` gives one that runs elsewhere."""

    functions: Mapping[str, Function]  # By workload.
    digest: str
    version: str
    cores_of_caller: frozenset[int] = frozenset()
    pickled: bytes = field(default=b"", repr=False)  # Its functions, for a worker.
    search_path: tuple[str, ...] = ()  # Where the caller finds their modules.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"functions": {}}

    def for_workers(self) -> "FunctionContender":
        return replace(
            self,
            is_in_caller=False,
            pickled=_pickled(self.functions, f"Contender {self.name}"),
            search_path=tuple(str(Path(folder).absolute()) for folder in sys.path),
        )

    def prepare(self, timeout_s: float) -> ContenderInfo:
        return self.info(detail="a Python function", digest=self.digest, version=self.version)

    def start(self, threads: int | None, timeout_s: float) -> Session:
        def scratch_in(folder: Path) -> Callable[[], Scratch]:
            return partial(Scratch, folder, shown_as(folder), Author(self.name))

        def job_for(workload: Workload, input_: Input, folder: Path) -> Job:
            return _job_of(self.functions, workload, input_, scratch_in(folder)())

        def set_up(workload: Workload, input_: Input, folder: Path) -> worker_calls.SetUp:
            task = _pickled((workload, input_), f"The input {input_.name}")
            return partial(_job_in_worker, self.pickled, task, scratch_in(folder))

        if self.is_in_caller:
            return CallerSession(job_for, threads, self.cores_of_caller, timeout_s)
        worker = Worker(threads, installation=Installation(first_folders=self.search_path))
        return WorkerSession(worker, set_up, timeout_s)


def _pickled(value: object, what: str) -> bytes:
    from harness.contenders.functions.pickling import pickled  # Most runs need not load it.

    return pickled(value, what)


def _job_in_worker(functions: bytes, task: bytes, scratch: Callable[[], Scratch]) -> Job:
    workload, input_ = pickle.loads(task)
    return _job_of(pickle.loads(functions), workload, input_, scratch())


def _job_of(
    functions: Mapping[str, Function], workload: Workload, input_: Input, scratch: Scratch
) -> Job:
    handed = scratch.fill(partial(workload.hand_to_function, functions[workload.name], input_))

    def read_result(result: Any) -> Outcome | str:
        try:
            outcome = handed.read_result(result)
            if OUTPUT in outcome.answer:
                output, left = scratch.keep_answer(workload, input_)
                outcome.answer.update({OUTPUT: output, FILES: left})
        except ScratchError:
            raise
        except InputError as error:
            return str(error)
        return outcome

    def essence(result: Any) -> Any:
        if scratch.has_changed_input():
            raise InputError(CHANGED_INPUT)
        return scratch.digests(), None if handed.writes_output else result

    def sweep(arguments: Arguments) -> Arguments:
        scratch.sweep()
        return arguments

    job = Job(
        handed.function,
        read_result,
        arguments=handed.arguments,
        originals=handed.originals,
        setup=handed.setup,
        effect_of=handed.effect_of,
        after_reading=scratch.forget_later_answers,
    )
    if scratch.has_input_files:
        return job._replace(essence=essence, setup=sweep, leaves_files=True)
    return job


def as_contender(
    name: str,
    given: Function | Mapping[str, Any],
    catalogue: Catalogue,
    defined: Collection[str],
    running: Collection[str],
) -> FunctionContender:
    """Wrap a function, or a mapping of workloads to functions with `exact` and `warmup`.

    Of the workloads that the user has `defined`, a bare function does those that are `running`.
    """
    functions: dict[str, Any]
    if callable(given):
        of_user = [workload for workload in running if workload in defined]
        functions = dict.fromkeys(of_user or [_workload_of(name, given, catalogue)], given)
    elif isinstance(given, Mapping):
        functions = dict(given)
    else:
        raise InputError(f"Contender {name} is neither a function nor a mapping of stages to them.")
    known = [*catalogue.workloads, *defined]
    exact = bool(functions.pop("exact", True))
    try:
        warmup_s = parse_warmup(functions.pop("warmup", SHORT_WARMUP_S))
    except ValueError as error:
        raise InputError(f"Contender {name}: {error}.") from None
    if not functions or not all(key in known and callable(f) for key, f in functions.items()):
        raise InputError(f"Contender {name} must map {', '.join(known)} to functions.")
    code = "".join(map(_code_of, functions.values()))
    return FunctionContender(
        name=name,
        workloads=catalogue.with_totals(functions),
        exact=exact,
        warmup_s=warmup_s,
        digest=sha256(code.encode(errors="replace")).hexdigest(),
        is_in_caller=True,
        functions=functions,
        version=worker_calls.versions(only=set().union(*map(libraries_of, functions.values()))),
        cores_of_caller=frozenset(os.sched_getaffinity(0) if sys.platform == "linux" else ()),
    )


def _workload_of(name: str, function: Function, catalogue: Catalogue) -> str:
    for parameters, workload in catalogue.signatures.items():
        if len(parameters) == required_parameters(function):
            return workload
    *first, last = (f"({', '.join(parameters)})" for parameters in catalogue.signatures)
    raise InputError(
        f"Contender {name} takes neither {', '.join(first)} nor {last}. "
        f'Name its stage: {{"{catalogue.workloads[0]}": function}}.'
    )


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
