"""A workload's parameters, whose combinations are its inputs, and the sizes among them."""

import re
from collections.abc import Iterable, Mapping
from itertools import product
from math import inf, isfinite, prod
from numbers import Real
from typing import Any, NamedTuple

MAX_INPUTS = 10_000  # Of one workload. Each is a row of the tables, and a file of the run.
BUILT_IN_PLACEHOLDERS = ("build", "input", "model", "output", "stage")

Value = str | int | float
Values = Mapping[str, Value]  # One combination.


class Size(NamedTuple):
    """An input's place on a curve of time against size."""

    name: str  # Of the quantity, such as "n".
    value: float
    series: str  # What the inputs on one curve have in common.


def parse_parameters(given: Any) -> dict[str, tuple[Value, ...]]:
    """Check a table of lists, and sort the numeric ones. A ValueError says what is wrong."""
    if not isinstance(given, Mapping):
        raise ValueError("params is a table of lists, such as { n = [1000, 10000] }")
    parameters = {name: _parse_values(name, values) for name, values in given.items()}
    require_few_enough(prod(map(len, parameters.values())))
    return parameters


def require_few_enough(count: int) -> None:
    if count > MAX_INPUTS:
        raise ValueError(f"it would have {count:,} rows, and the limit is {MAX_INPUTS:,}")


def combinations(parameters: Mapping[str, tuple[Value, ...]]) -> list[Values]:
    return [dict(zip(parameters, each, strict=True)) for each in product(*parameters.values())]


def input_name(stem: str, values: Values) -> str:
    return ",".join(filter(None, [stem, *(f"{name}={value}" for name, value in values.items())]))


def size_parameter(parameters: Mapping[str, tuple[Value, ...]]) -> str | None:
    """Choose the parameter that is a size, which is the first with several positive numbers."""
    return next((name for name, values in parameters.items() if are_sizes(values)), None)


def are_sizes(values: Iterable[object]) -> bool:
    numbers = [as_number(value) for value in values]
    are_positive = all(number is not None and 0 < number < inf for number in numbers)
    return are_positive and len(set(numbers)) == len(numbers) > 1


def as_number(value: object) -> float | None:
    """Read a finite number, also from text, since the command line gives nothing else."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if isfinite(number) else None


def natural_order(text: str) -> list[tuple[int, str]]:
    """Give a key that sorts 20000 before 100000, and other text by its characters."""
    parts = re.split(r"([0-9]+)", text)  # Text and digits alternate.
    digits = [part.lstrip("0") for part in parts]
    return [(len(digits[at]), digits[at]) if at % 2 else (0, part) for at, part in enumerate(parts)]


def _parse_values(name: Any, given: Any) -> tuple[Value, ...]:
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d][\w-]*", name)):
        raise ValueError(f"the parameter {name!r} must be a word that begins with a letter")
    if name in BUILT_IN_PLACEHOLDERS:
        raise ValueError(f"a parameter cannot be called {name}, since {{{name}}} has a meaning")
    if not (isinstance(given, list | tuple | range) and given):
        raise ValueError(f"params.{name} is a list of one or more values")
    require_few_enough(len(given))
    if not all(type(value) in (str, int, float) and str(value).isprintable() for value in given):
        raise ValueError(f"a value of the parameter {name} must be a number or one line of text")
    if len(set(map(str, given))) < len(given):
        raise ValueError(f"the parameter {name} lists a value twice")
    is_numeric = all(as_number(value) is not None for value in given)
    return tuple(sorted(given, key=float) if is_numeric else given)
