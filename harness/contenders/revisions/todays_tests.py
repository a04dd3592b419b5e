"""Which of the working tree's files an older version gets, so that it runs today's tests."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath

from harness.contenders.revisions.python_builds import BINARY_SUFFIXES, has_compiled_sources

_OF_TESTS = re.compile(r"(^|[_.-])(test|bench|perf)", re.IGNORECASE)  # In a folder's name.


@dataclass(frozen=True)
class TodaysTests:
    """All paths are relative to the repository."""

    selected: tuple[str, ...]  # The files with the benchmarks.
    settings_file: str  # That of pytest, if there is one.
    root: str  # The folder that the tests' ids start from.
    files_today: Collection[str]

    @cached_property
    def replaced(self) -> set[str]:
        """The tests with their conftest.py, and the data in folders that are there for tests."""
        above = {folder for file in self.selected for folder in PurePosixPath(file).parents}
        conftests = {str(folder / "conftest.py") for folder in above}
        data = {name for name in self._in_test_folders if not _is_code(name)}
        return {name for name in (*self.selected, *conftests, *data) if name in self.files_today}

    @cached_property
    def neighbours(self) -> set[str]:
        """The modules beside the tests. A version gets only those that it lacks."""
        folders = {PurePosixPath(file).parent for file in self.selected}
        beside = {name for name in self.files_today if PurePosixPath(name).parent in folders}
        return {name for name in beside if name.endswith(".py")} - self.replaced | self.helpers

    @cached_property
    def helpers(self) -> set[str]:
        """Those of them that are surely part of the tests, and not of the project."""
        return {name for name in self._in_test_folders if name.endswith(".py")} - self.replaced

    def may_import(self, name: str) -> bool:
        """Tell whether a module lies right beside the selected tests, and is no test itself."""
        path = PurePosixPath(name)
        is_beside = any(path.parent == PurePosixPath(file).parent for file in self.selected)
        return is_beside and not path.name.startswith("test_")

    @cached_property
    def _in_test_folders(self) -> set[str]:
        above = {folder for file in self.selected for folder in PurePosixPath(file).parents}
        starts = tuple(f"{folder}/" for folder in above if _OF_TESTS.search(folder.name))
        return {name for name in self.files_today if name.startswith(starts)}


def _is_code(name: str) -> bool:
    return name.endswith((".py", *BINARY_SUFFIXES)) or has_compiled_sources([name])
