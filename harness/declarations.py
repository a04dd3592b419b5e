"""Declaring an option once, for both the command line and the Python call.

An option is a field of a data class, whose default is an `Option`. The class's constructor is the
Python call's signature, so mypy checks callers against it. The command's flag and the docstring's
entry are made from the same field.
"""

import inspect
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from math import inf
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Generic, TypeVar

from impls.errors import InputError

Given = TypeVar("Given")
Value = TypeVar("Value")
PathLike = str | os.PathLike[str]
Names = str | int | Iterable[str | int] | None


@dataclass(frozen=True)
class Kind(Generic[Value]):
    """A type of option."""

    description: str  # Of what Python callers give, for the docstring.
    metavar: str  # Empty for a flag that takes no value.
    convert: Callable[[Any], Value]  # A ValueError's message completes "NAME must be".
    parse: Callable[[str], Any] = str  # From the command's text to what Python callers give.
    repeatable: bool = False


@dataclass(eq=False)
class Option(Generic[Given, Value]):
    """A field that takes a `Given`, and holds it as a checked `Value`. None means the default."""

    kind: Kind[Value]
    default: Value
    help: str  # Other options are named in backticks, and shown as flags in the command's help.
    in_python: str = ""  # Further help on what only a Python caller can give.
    metavar: str | None = None
    flags: tuple[str, ...] | None = None  # By default there is one, made from the field's name.

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> Value:
        value: Value = self.default if instance is None else vars(instance)[self.name]
        return value

    def __set__(self, instance: object, given: Given) -> None:
        is_default = given is None or given is self.default
        try:
            vars(instance)[self.name] = self.default if is_default else self.kind.convert(given)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.name} must be {error}, got {given!r}.") from None


def options_of(group: type) -> dict[str, Option[Any, Any]]:
    declared = {
        field.name: inspect.getattr_static(group, field.name, None) for field in fields(group)
    }
    return {name: option for name, option in declared.items() if isinstance(option, Option)}


def option_of(group: type, name: str) -> Any:
    """Give one group's option, for another group that has it too."""
    return options_of(group)[name]


def split_names(text: str) -> list[str]:
    """Split at commas, except inside the brackets of a variant such as `cpp[-O3,gcc]`."""
    return [name.strip() for name in re.findall(r"(?:\[[^][]*\]|[^,])+", text) if name.strip()]


def as_names(given: Any) -> tuple[str, ...]:
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(name for item in items for name in split_names(str(item)))


def choice(*names: str) -> Kind[str]:
    def convert(given: Any) -> str:
        if given not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return str(given)

    return Kind(
        "{" + ", ".join(f'"{name}"' for name in names) + "}", f"[{'|'.join(names)}]", convert
    )


def _folder(given: Any) -> Path:
    if Path(given).is_file():
        raise ValueError("a folder")
    return Path(given)


def _count(given: Any) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < 1:
        raise ValueError("a whole number of at least 1")
    return int(given)


def _counts(given: Any) -> tuple[int, ...]:
    return tuple(dict.fromkeys(_count(_parse_number(word)) for word in as_names(given)))


def _parse_number(text: str) -> object:
    """Read a number. Other text is left for the conversion to refuse."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _positive(given: Any) -> float:
    if not (isinstance(given, Real) and 0 < float(given) < inf):
        raise ValueError("a positive number")
    return float(given)


def _from_zero_up(noun: str, given: Any) -> float:
    if not (isinstance(given, Real) and 0 <= float(given) < inf):
        raise ValueError(f"{noun} from 0 up")
    return float(given)


FLAG = Kind("bool", "", bool)
TEXT: Kind[Any] = Kind("str", "TEXT", str)
PATH: Kind[Any] = Kind("path", "FILE", Path)
FOLDER: Kind[Any] = Kind("path", "DIR", _folder)
NAMES = Kind("str or sequence of str", "A,B", as_names, repeatable=True)
COUNT: Kind[Any] = Kind("int", "N", _count, _parse_number)
COUNTS = Kind("int or sequence of int", "N,M", _counts)
SIZES = replace(COUNTS, repeatable=True)
SECONDS: Kind[Any] = Kind("float", "SECONDS", _positive, _parse_number)
TOLERANCE: Kind[Any] = Kind("float", "X", partial(_from_zero_up, "a number"), _parse_number)
PERCENT: Kind[Any] = Kind("float", "PERCENT", partial(_from_zero_up, "a percentage"), _parse_number)
POSITIVE_PERCENT: Kind[Any] = Kind("float", "PERCENT", _positive, _parse_number)
