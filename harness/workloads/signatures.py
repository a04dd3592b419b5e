"""Reading the parameters of a caller's function."""

import inspect
from collections.abc import Collection, Mapping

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
