"""Reading what a caller's function takes and uses."""

import inspect
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from harness.workloads.kinds import library_of
from harness.workloads.protocol import Function


def parameters_of(function: Function) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # Some built-in functions do not tell.
        return {}


def required_parameters(function: Function, apart_from: Collection[str] = ()) -> int:
    """Count the positional parameters that have no default."""
    parameters = [p for name, p in parameters_of(function).items() if name not in apart_from]
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def libraries_of(function: Function) -> set[str]:
    """Name the packages that a function is from, or refers to by a name."""
    if isinstance(function, partial):
        return libraries_of(function.func)
    used: list[Any] = [function]
    with suppress(TypeError, ValueError):  # It is not written in Python.
        variables = inspect.getclosurevars(inspect.unwrap(function))
        used += [*variables.globals.values(), *variables.nonlocals.values()]
    named = [each for each in used if inspect.ismodule(each) or callable(each)]
    modules = [getattr(each, "__module__", None) or getattr(each, "__name__", "") for each in named]
    return {str(module).partition(".")[0] for module in modules} | set(map(library_of, used))
