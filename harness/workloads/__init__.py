"""The work that is checked and timed. A workload is a module here that defines `STAGE`."""

from collections.abc import Collection, Sequence
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from harness.workloads.stage import Stage
from impls.errors import InputError

# The 2016 report's job. It is not called: its time is the sum of its parts', turn by turn.
TOTAL, PARTS_OF_TOTAL = "total", ("cluster", "classify")


@cache
def stages() -> dict[str, Stage]:
    names = dict.fromkeys([*PARTS_OF_TOTAL, *(module.name for module in iter_modules(__path__))])
    modules = {name: import_module(f"{__name__}.{name}") for name in names}
    return {name: module.STAGE for name, module in modules.items() if hasattr(module, "STAGE")}


def parts_of(name: str) -> tuple[str, ...]:
    """Give the stages that are called to time this one."""
    return PARTS_OF_TOTAL if name == TOTAL else (name,)


def title_of(name: str) -> str:
    return " and ".join(stages()[part].title for part in parts_of(name))


def with_total(names: Collection[str]) -> tuple[str, ...]:
    """Return the stages in running order, with the total if both its parts are among them."""
    chosen = [name for name in stages() if name in names]
    if set(PARTS_OF_TOTAL) <= set(names):
        chosen.insert(len(PARTS_OF_TOTAL), TOTAL)
    return tuple(chosen)


def select(workloads: Sequence[str]) -> tuple[str, ...]:
    """Stage names in running order."""
    main = (*PARTS_OF_TOTAL, TOTAL)
    groups = {"main": main, "all": with_total(stages()), TOTAL: main}
    groups |= {name: (name,) for name in stages()}
    if unknown := [name for name in workloads if name not in groups]:
        raise InputError(f"No workload is called {unknown[0]!r}. Choose from {', '.join(groups)}.")
    wanted = {stage for name in workloads for stage in groups[name]}
    return tuple(name for name in groups["all"] if name in wanted)
