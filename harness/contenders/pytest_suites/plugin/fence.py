"""Keeping one version of a project from importing the code of another.

The version's folders come first on the path. But an editable install has a finder of its own, and a
module that an older version lacks would be found in today's.
"""

import os
import sys
from collections.abc import Collection, Sequence
from functools import cache
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class Fence:
    """A finder that asks the others, and takes no module from another version."""

    def __init__(
        self,
        own_folder: str,
        repository: str,
        own_names: Collection[str],
        installed_files: Collection[str],
    ) -> None:
        """`own_names` are the project's top-level modules, of which a copy may be installed."""
        self._own_folder, self._repository, self._own_names = own_folder, repository, own_names
        self._installed_files = installed_files  # Those that pip has made from today's code.

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        finders: list[Any] = sys.meta_path[sys.meta_path.index(self) + 1 :]
        has_foreign = False
        for finder in (each for each in finders if hasattr(each, "find_spec")):
            spec: ModuleSpec | None = finder.find_spec(name, path, target)
            if spec and not (spec.has_location and self.is_foreign(name, str(spec.origin))):
                return spec
            has_foreign |= spec is not None
        if has_foreign:
            raise ModuleNotFoundError(f"No module named {name!r} in this version", name=name)
        return None

    def is_foreign(self, name: str, file: str) -> bool:
        if _is_inside(file, self._own_folder):
            return False
        # The environment may lie in the repository, as .venv does.
        is_todays = _is_inside(file, self._repository) and not (
            _is_inside(file, sys.prefix) and _is_inside(sys.prefix, self._repository)
        )
        return (
            is_todays or file in self._installed_files or name.partition(".")[0] in self._own_names
        )


def breach() -> str:
    """Name a module that has come from another version all the same, as by a path in a test."""
    for fence in (each for each in sys.meta_path if isinstance(each, Fence)):
        for name, file in loaded_files().items():
            if fence.is_foreign(name, file):
                return f"It imports {file}, which is not its own version of {name}."
    return ""


def loaded_files() -> dict[str, str]:
    """Give each module's file. Asking a lazy module for an attribute would load it."""
    modules = (item for item in list(sys.modules.items()) if type(item[1]) is ModuleType)
    files = {name: vars(module).get("__file__") for name, module in modules if name != "__main__"}
    return {name: file for name, file in files.items() if isinstance(file, str)}


def _is_inside(file: str, folder: str) -> bool:
    """Follow links to folders, but not to files, which a package manager may keep elsewhere."""
    parent, name = os.path.split(file)
    return f"{_real(parent)}{os.sep}{name}{os.sep}".startswith(_real(folder) + os.sep)


_real = cache(os.path.realpath)
