"""The measures of a run. Each is a module here that defines `MEASURE`, and needs no listing."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from harness.contenders.measures.measure import Measure
from harness.contenders.measures.wall import MEASURE as WALL

__all__ = ["WALL", "Measure", "measures"]


@cache
def measures() -> dict[str, Measure]:
    """Give them by name. Wall time comes first, since it is the default."""
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    found = [WALL, *(module.MEASURE for module in modules if hasattr(module, "MEASURE"))]
    return {measure.name: measure for measure in found}
