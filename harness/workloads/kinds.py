"""Telling a value's kind without importing its library. Other revisions' workers get this too."""

import sys
from typing import Any


def is_a(value: Any, module: str, *names: str) -> bool:
    """Tell whether a value is of one of a module's classes, without importing that."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, n, ()) for n in names))


def library_of(value: Any) -> str:
    """Name the package of a value's class. Nothing is imported to find that out."""
    return str(type(value).__module__).partition(".")[0]


def is_numba_container(value: Any) -> bool:
    return type(value).__module__ in ("numba.typed.typedlist", "numba.typed.typeddict")


def lacks_equality(value: Any) -> bool:
    """Tell whether a value's == only asks if two objects are the same one."""
    kind: Any = type(value)
    return kind.__eq__ is object.__eq__
