"""Checking, timing and reporting, from the command line or from Python."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harness.api import CheckFailedError, Result, bench, check, load_run
    from harness.api import time as time

__all__ = ["CheckFailedError", "Result", "bench", "check", "load_run"]
# `from harness import *` must not replace the standard library's `time`.
_PUBLIC = [*__all__, "time"]


def __getattr__(name: str) -> Any:
    """Import a name on first use, so that workers and --help stay light."""
    if name not in _PUBLIC:
        raise AttributeError(f"module 'harness' has no attribute {name!r}")
    import_module("heartclass.installation").require_own("impls")
    import_module("harness.platforms").require_posix()
    return getattr(import_module("harness.api"), name)


def __dir__() -> list[str]:
    return list(_PUBLIC)
