"""The work that is checked and timed. A workload is a module here that defines `STAGE`."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from harness.workloads.stage import Stage
from impls.errors import InputError

MAIN_JOB = ("cluster", "classify", "total")


@cache
def stages() -> dict[str, Stage]:
    names = dict.fromkeys([*MAIN_JOB, *(module.name for module in iter_modules(__path__))])
    modules = {name: import_module(f"{__name__}.{name}") for name in names}
    return {name: module.STAGE for name, module in modules.items() if hasattr(module, "STAGE")}


def select(workloads: Sequence[str]) -> tuple[str, ...]:
    """Stage names in running order, each after its parts."""
    groups = {"main": MAIN_JOB, "all": tuple(stages())}
    groups |= {name: (*stage.parts, name) for name, stage in stages().items()}
    if unknown := [name for name in workloads if name not in groups]:
        raise InputError(f"No workload is called {unknown[0]!r}. Choose from {', '.join(groups)}.")
    wanted = {stage for name in workloads for stage in groups[name]}
    return tuple(name for name in stages() if name in wanted)
