"""Our packages `harness` and `impls` have plain names, which a user's own modules may have too."""

import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]  # All three packages are installed side by side.


def import_own(name: str) -> None:
    """Import our package of this name, whatever stands before it on the path."""
    spec = PathFinder.find_spec(name, [str(_HOME)])
    if name not in sys.modules and spec and spec.loader:
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])


@cache
def require_own(name: str) -> None:
    """Raise ImportError if the name stands for a module that is not ours."""
    if spec := find_spec(name):
        found = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or name))
        if found.resolve() != (_HOME / name).resolve():
            raise ImportError(
                f"heartclass needs its own package `{name}`, but {found.absolute()} is in the way. "
                "Rename that, or take its folder off Python's path.",
                name=name,
            )
