"""Reading the parameters of a caller's function."""

import inspect
from collections.abc import Mapping

from harness.workloads.protocol import Function


def parameters_of(function: Function) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # Some built-in functions do not tell.
        return {}


def required_parameters(function: Function) -> int:
    """Count the positional parameters that have no default."""
    parameters = parameters_of(function).values()
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
