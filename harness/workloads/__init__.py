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
    """Give a stage's title. A user's own workload goes by its name."""
    return " and ".join(
        stages()[part].title if part in stages() else part for part in parts_of(name)
    )


def with_total(names: Collection[str]) -> tuple[str, ...]:
    """Return the stages in running order, with the total if both its parts are among them."""
    chosen = [name for name in stages() if name in names]
    if set(PARTS_OF_TOTAL) <= set(names):
        chosen.insert(len(PARTS_OF_TOTAL), TOTAL)
    return tuple(dict.fromkeys([*chosen, *names]))


def groups() -> dict[str, tuple[str, ...]]:
    """Give the stages that each built-in name of `--workloads` stands for."""
    main = (*PARTS_OF_TOTAL, TOTAL)
    return {"main": main, "all": with_total(stages()), TOTAL: main} | {n: (n,) for n in stages()}


def select(workloads: Sequence[str], user_defined: Collection[str] = ()) -> tuple[str, ...]:
    """Return the stages that these names stand for, in running order."""
    known = groups() | {name: (name,) for name in user_defined}
    if unknown := [name for name in workloads if name not in known]:
        raise InputError(f"No workload is called {unknown[0]!r}. Choose from {', '.join(known)}.")
    wanted = {stage for name in workloads for stage in known[name]}
    if wanted & set(user_defined) and wanted - set(user_defined):
        raise InputError("Your own workloads and ours have different inputs. Run them separately.")
    return tuple(name for name in (*known["all"], *user_defined) if name in wanted)
