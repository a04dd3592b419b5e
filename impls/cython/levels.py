"""Choosing among the builds of the kernels."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from zlib import crc32

LEVEL_VARIABLE = "HEARTCLASS_SIMD"


def load_kernels(level: str) -> ModuleType:
    kernels = import_module(f"impls.cython.kernels_{level}")
    # Otherwise an edited checkout would be checked and timed on its old kernels.
    if getattr(kernels, "BUILT_FROM", None) != source_digest():
        raise ImportError("its sources have changed since it was built")
    return kernels


def source_digest() -> int:
    files = sorted(Path(__file__).parent.iterdir())
    return crc32(b"".join(f.read_bytes() for f in files if f.suffix in (".pyx", ".pxi", ".hpp")))


def available_levels() -> list[str]:
    """Return the levels that were built and that this processor runs, fastest first."""
    runnable = load_kernels("baseline").runnable_levels()
    return [level for level in runnable if find_spec(f"impls.cython.kernels_{level}")]


def chosen_level() -> str:
    available = available_levels()
    level = os.environ.get(LEVEL_VARIABLE) or available[0]
    if level not in available:
        raise ImportError(f"{LEVEL_VARIABLE} is {level}, but only {', '.join(available)} run here")
    return level
