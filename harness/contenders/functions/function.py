"""A caller's own Python functions as contenders."""

import inspect
import pickle
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from harness.contenders.functions import worker_calls
from harness.contenders.functions.lazy_results import concrete
from harness.contenders.functions.module_state import Settings, changed_settings, module_settings
from harness.contenders.functions.pickling import pickled
from harness.contenders.functions.worker_session import PROBE_SECONDS, WorkerSession
from harness.contenders.processes.scratch import CHANGED_INPUT, Scratch, ScratchError
from harness.contenders.processes.supervised import TaskError
from harness.contenders.processes.worker import Worker
from harness.contenders.programs.contenders_file import parse_warmup
from harness.contenders.protocol import SHORT_WARMUP_S, Contender, ContenderInfo, Session
from harness.workloads.catalogue import Catalogue
from harness.workloads.protocol import OUTPUT, Function, Input, Outcome, Workload
from harness.workloads.signatures import required_parameters
from impls.errors import InputError


@dataclass(frozen=True, kw_only=True)
class FunctionContender(Contender):
    digest: str
    pickled: bytes  # Its functions, by workload.
    search_path: list[str]  # Where the caller found their modules.
    settings: Settings  # Of those modules, as the caller has them.

    def prepare(self, timeout_s: float) -> ContenderInfo:
        version, changed = self._probe()
        return self.info(
            detail="a Python function",
            digest=self.digest,
            version=version,
            lost_settings=tuple(changed),
        )

    def start(self, threads: int | None, timeout_s: float) -> Session:
        def set_up(workload: Workload, input_: Input, folder: Path) -> worker_calls.SetUp:
            return partial(self._set_up_in_worker, workload, input_, folder)

        return WorkerSession(Worker(threads), set_up, timeout_s)

    def _probe(self) -> tuple[str, list[str]]:
        """Ask a worker for its libraries' versions, and for the caller's settings that it lacks."""
        try:
            with Worker(1) as worker:
                return worker.call(self._describe_in_worker, timeout=PROBE_SECONDS)
        except TaskError:  # If the function cannot be loaded, each of its cells says why.
            return "", []

    def _set_up_in_worker(
        self, workload: Workload, input_: Input, folder: Path
    ) -> worker_calls.Job:
        scratch, function = Scratch(folder), self._functions()[workload.name]
        handed = scratch.fill(partial(workload.hand_to_function, function, input_))

        def essence(result: Any) -> Any:
            if scratch.has_changed_input():
                raise InputError(CHANGED_INPUT)
            return scratch.digest_of_output() if handed.writes_output else result

        def read_result(result: Any) -> Outcome | str:
            try:
                outcome = handed.read_result(result)
                if OUTPUT in outcome.answer:
                    outcome.answer[OUTPUT] = scratch.keep_output()
            except ScratchError:
                raise
            except InputError as error:
                return str(error)
            return outcome

        job = worker_calls.Job(
            handed.call,
            read_result,
            make_concrete=concrete,
            has_object_arguments=handed.has_object_arguments,
        )
        if not scratch.has_input_files:
            return job._replace(after_reading=scratch.forget_later_answers)
        return job._replace(
            essence=essence, before_call=scratch.sweep, after_reading=scratch.forget_later_answers
        )

    def _describe_in_worker(self) -> tuple[str, list[str]]:
        self._functions()
        return worker_calls.versions(), changed_settings(self.settings)

    def _functions(self) -> dict[str, Function]:
        sys.path += [folder for folder in self.search_path if folder not in sys.path]
        return dict(pickle.loads(self.pickled))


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
        pickled=pickled(functions, f"Contender {name}"),
        search_path=list(sys.path),
        settings=module_settings(),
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
