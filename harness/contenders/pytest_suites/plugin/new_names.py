"""Collecting today's test file on older code, although it imports a name that is new.

Only the tests that use the name then fail, and the others are still compared.
"""

import builtins
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NoReturn


class _Missing:
    def __init__(self, error: ImportError) -> None:
        self._error = error

    def __call__(self, *_: object, **__: object) -> NoReturn:
        raise self._error

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{name}, since {self._error}")


@contextmanager
def lenient_imports(file: str) -> Iterator[None]:
    """Let one file's imports fail only once their names are used."""
    usual: Any = builtins.__import__

    def imported(
        name: str, scope: Any = None, inner: Any = None, names: Any = (), level: int = 0
    ) -> Any:
        if not scope or scope.get("__file__") != file or "*" in (names or ()):
            return usual(name, scope, inner, names, level)
        try:
            module = usual(name, scope, inner, names, level)
        except ImportError as error:
            if "." in name and not names:  # `import a.b` binds a, which may well exist.
                return imported(name.partition(".")[0], scope)
            missing = _Missing(error)
            return SimpleNamespace(**dict.fromkeys(names, missing)) if names else missing
        errors = {each: ImportError(f"{name} has no {each}") for each in names or ()}
        found = {each: getattr(module, each, _Missing(error)) for each, error in errors.items()}
        return SimpleNamespace(**found) if names else module

    vars(builtins)["__import__"] = imported
    try:
        yield
    finally:
        builtins.__import__ = usual
