"""What the worker of a back end is asked to do.

Like `worker_calls`, it may run inside another revision of heartclass, as far back as release 0.1.0.
So it imports other modules only when it is called, and its arguments and results are plain values.
"""

import sys
from dataclasses import fields, is_dataclass
from functools import partial
from importlib import import_module
from typing import Any

from harness.contenders.functions.timed_call import Job
from harness.contenders.functions.worker_calls import versions
from harness.workloads.originals import Original

# What our own back ends compute with. These libraries import others, which no call of ours uses.
_OUR_LIBRARIES = ("llvmlite", "numba", "numpy", "scipy")


def probe(name: str) -> tuple[str, dict[str, list[str]], list[str], str]:
    """Describe a back end: its detail, the kernels it lacks by workload, its files and versions."""
    from impls.registry import BUILT_IN, load_backend, module_of

    backend = load_backend(name)
    lacking = {
        key: [kernel for kernel in workload.kernels if not backend.supplies(kernel)]
        for key, workload in _of_this_revision()[0].items()
    }
    modules = sys.modules["impls"], import_module(module_of(name))
    files = [str(module.__file__) for module in modules]
    libraries = versions(module_of(name), only=_OUR_LIBRARIES if name in BUILT_IN else None)
    return str(backend.detail), lacking, files, libraries


def set_up(name: str, workload_name: str, values: dict[str, Any], threads: int) -> Job:
    """Set up a call on a package, which comes as fields since this revision's class may differ."""
    from impls.registry import load_backend

    workloads, input_class = _of_this_revision()
    workload, known = workloads[workload_name], [field.name for field in fields(input_class)]
    package = input_class(**{key: values[key] for key in known if key in values})

    def read_result(result: Any) -> tuple[dict[str, Any], int | None]:
        answer = workload.answer(result, package)
        return answer, len(answer[workload.count]) if workload.count else None

    def essence(result: Any) -> Any:
        """Leave out a prediction's decision values, which are worked out only on request."""
        return result.labels if hasattr(type(result), "decision_values") else result

    call = partial(workload.run, load_backend(name), package, threads)
    return Job(call, read_result, essence, originals=list(map(Original, _arrays_in(package))))


def _arrays_in(value: Any) -> list[Any]:
    """Find the arrays of a data class, and of those within it. A back end may overwrite them."""
    if is_dataclass(value):
        return [array for field in vars(value).values() for array in _arrays_in(field)]
    return [value] if isinstance(value, sys.modules["numpy"].ndarray) else []


def _of_this_revision() -> tuple[dict[str, Any], Any]:
    """Find the workloads, and the class of their input."""
    # The old place comes first. An editable install would supply the new one to any revision.
    if find_workloads := getattr(import_module("harness.workloads"), "stages", None):
        old = find_workloads()
        return old, sys.modules[type(old["cluster"]).__module__].Case
    from harness.heartbeats.package_input import PackageInput
    from harness.heartbeats.workloads import workloads

    return workloads(), PackageInput
