"""What a worker process is asked to do.

It may run inside another revision of heartclass, as far back as 94a0e9e. So it imports only what
every revision has, when it is called, and its arguments and results are plain values.
"""

import pickle
import random
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import fields
from functools import partial
from importlib import import_module
from time import perf_counter
from types import SimpleNamespace
from typing import Any

Call = Callable[[], Any]
Finish = Callable[[Any], tuple[dict[str, Any], int | None]]  # From a result to answer and count.
Bind = Callable[[str, Any, int], tuple[Call, Finish]]  # From a stage, a case and the threads.

_PADDING_BLOCKS = 64
_job = SimpleNamespace()


def probe(name: str) -> tuple[str, dict[str, list[str]], list[str]]:
    """A back end's description, the kernels that it lacks by stage, and where its code lies."""
    from harness.workloads import stages
    from impls.registry import load_backend, module_of

    backend = load_backend(name)
    lacking = {
        key: [kernel for kernel in stage.kernels if not backend.supplies(kernel)]
        for key, stage in stages().items()
    }
    modules = sys.modules["impls"], import_module(module_of(name))
    return str(backend.detail), lacking, [str(module.__file__) for module in modules]


def bind_backend(name: str, stage_name: str, case: Any, threads: int) -> tuple[Call, Finish]:
    from harness.workloads import stages
    from impls.registry import load_backend

    stage = stages()[stage_name]

    def finish(result: Any) -> tuple[dict[str, Any], int | None]:
        answer = stage.answer(result, case)
        return answer, len(answer[stage.count]) if stage.count else None

    return partial(stage.run, load_backend(name), case, threads), finish


def bind_pickled(
    pickled: bytes, search_path: list[str], stage: str, case: Any, threads: int
) -> tuple[Call, Finish]:
    """For a caller's own function, whose modules lie where the caller found them."""
    sys.path += [folder for folder in search_path if folder not in sys.path]
    bind: Bind = pickle.loads(pickled)
    return bind(stage, case, threads)


def load(bind: Bind, stage: str, case_fields: dict[str, Any], threads: int) -> None:
    vars(_job).clear()
    # Where arrays land changes their speed. Varied by process, that shows in the intervals.
    _job.padding = [bytes(random.randrange(600, 2**14)) for _ in range(_PADDING_BLOCKS)]
    _job.call, _job.finish = bind(stage, _as_case(stage, case_fields), threads)


def time_calls(loops: int) -> tuple[float, bool]:
    """The seconds, and whether numba compiled or loaded anything meanwhile."""
    call, events = _job.call, sys.modules.get("numba.core.event")
    with events.install_recorder("numba:compiler_lock") if events else nullcontext() as recorder:
        start = perf_counter()
        for _ in range(loops):
            result = call()
        seconds = perf_counter() - start
    _job.result = result
    return seconds, bool(recorder and recorder.buffer)


def outcome() -> tuple[dict[str, Any], int | None]:
    finish: Finish = _job.finish
    return finish(_job.result)


def first_call(name: str, stages: list[str], case: Any, threads: int) -> tuple[float, float]:
    """In a new process: seconds to import, and seconds for the first call."""
    import_module("harness.workloads").stages()
    import_module("impls.registry")
    start = perf_counter()
    calls = [bind_backend(name, stage, case, threads)[0] for stage in stages]
    loaded = perf_counter()
    for call in calls:
        call()
    return loaded - start, perf_counter() - loaded


def _as_case(stage: str, given: dict[str, Any]) -> Any:
    from harness.workloads import stages

    kind = sys.modules[type(stages()[stage]).__module__].Case
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given})
