"""Limiting BLAS and OpenMP for a while, from any number of threads at once."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """BLAS has one setting for the process, so the last caller to leave restores it."""

    def __init__(self) -> None:
        self.lock = Lock()
        self.wishes: list[int] = []
        self.originals: dict[str, tuple[Any, int]] = {}

    def enter(self, libraries: list[Any], threads: int) -> None:
        with self.lock:
            for library in libraries:
                if library.filepath not in self.originals:
                    self.originals[library.filepath] = library, library.num_threads
            self.wishes.append(threads)
            self._apply()

    def leave(self, threads: int) -> None:
        with self.lock:
            self.wishes.remove(threads)
            self._apply()

    def _apply(self) -> None:
        for library, original in self.originals.values():
            library.set_num_threads(min(self.wishes, default=original))
        if not self.wishes:
            self.originals.clear()

    def after_fork(self) -> None:
        self.lock = Lock()  # Its holder may not have come along.


_blas = _SharedLimit()
_openmp_outside = ContextVar[list[int] | None]("OpenMP's settings", default=None)
if hasattr(os, "register_at_fork"):  # Windows has no fork.
    os.register_at_fork(after_in_child=_blas.after_fork)


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    blas, openmp = _pools(len(sys.modules))
    # OpenMP's setting is each thread's own. threadpoolctl's `limit` would cost more than a query.
    originals = [(library, library.num_threads) for library in openmp.lib_controllers]
    outermost = _openmp_outside.set(_openmp_outside.get() or [count for _, count in originals])
    _blas.enter(blas.lib_controllers, threads)  # A BLAS on OpenMP, as faiss's, sets that too.
    try:
        for library, _ in originals:
            library.set_num_threads(threads)
        yield
    finally:
        _blas.leave(threads)
        for library, original in originals:
            library.set_num_threads(original)
        _openmp_outside.reset(outermost)


def openmp_threads() -> list[int]:
    """Give each loaded OpenMP's setting for this thread, apart from our own limit."""
    libraries = _pools(len(sys.modules))[1].lib_controllers
    return _openmp_outside.get() or [library.num_threads for library in libraries]


@lru_cache(maxsize=1)
def _pools(modules_loaded: int) -> tuple[Any, Any]:
    """Find the thread pools. That takes milliseconds, and only an import adds one."""
    found = ThreadpoolController()
    return found.select(user_api="blas"), found.select(user_api="openmp")
