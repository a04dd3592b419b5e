"""Choosing among the builds of the kernels."""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

LEVEL_VARIABLE = "HEARTCLASS_SIMD"


def load_kernels(level: str) -> ModuleType:
    return import_module(f"impls.cython.kernels_{level}")


def available_levels() -> list[str]:
    """The levels that were built and that this processor runs, fastest first."""
    runnable = load_kernels("baseline").runnable_levels()
    return [level for level in runnable if find_spec(f"impls.cython.kernels_{level}")]


def chosen_level() -> str:
    available = available_levels()
    level = os.environ.get(LEVEL_VARIABLE) or available[0]
    if level not in available:
        raise ImportError(f"{LEVEL_VARIABLE} is {level}, but only {', '.join(available)} run here")
    return level
