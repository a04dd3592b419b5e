"""Which of the working tree's files an older version gets, so that it runs today's tests."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath

from harness.contenders.revisions.python_builds import BINARY_SUFFIXES

_OF_TESTS = re.compile(r"(.*[_-]|unit)?test(s|data)?([_-].*)?", re.IGNORECASE)
# A project may have code or data under such a name too.
_OF_BENCHMARKS = re.compile(r"(.*[_-]|micro)?(bench(es|marks?)?|perf(ormance)?)([_-].*)?", re.I)
_OF_DATA = re.compile(r".*data|cases|corpus|inputs|samples")


def folders_of_tests(files: Collection[str]) -> tuple[str, ...]:
    """Find the folders that are named for tests. One that could be the project's must hold some."""
    paths = list(map(PurePosixPath, files))
    tests = (p for p in paths if p.suffix == ".py" and re.search("^(test|bench)|_test$", p.stem))
    with_tests = {folder for path in tests for folder in path.parents}

    def is_of_tests(folder: PurePosixPath) -> bool:
        is_package = f"{folder}/__init__.py" in files
        if _OF_TESTS.fullmatch(folder.name):
            return folder in with_tests or (not is_package and folder.name.startswith("test"))
        # A package's own tests lie in a folder of theirs, and its benchmarks directly in it.
        holds_tests = folder in with_tests and not (is_package and folder / "tests" in with_tests)
        return holds_tests and bool(_OF_BENCHMARKS.fullmatch(folder.name))

    return tuple(f"{f}/" for f in {f for path in paths for f in path.parents} if is_of_tests(f))


@dataclass(frozen=True)
class TodaysTests:
    """All paths are relative to the repository."""

    selected: tuple[str, ...]  # The files with the benchmarks.
    settings_file: str  # That of pytest, if there is one.
    root: str  # The folder that the tests' ids start from.
    files_today: Collection[str]

    @cached_property
    def replaced(self) -> set[str]:
        """The tests with their conftest.py, and their data."""
        above = {folder for file in self.selected for folder in PurePosixPath(file).parents}
        conftests = {str(folder / "conftest.py") for folder in above}
        wanted = (*self.selected, *conftests, *filter(self.is_data, self.files_today))
        return {name for name in wanted if name in self.files_today}

    @cached_property
    def neighbours(self) -> set[str]:
        """The modules beside the tests. A version gets only those that it lacks."""
        beside = {name for name in self._modules if PurePosixPath(name).parent in self._folders}
        return beside | self.helpers

    @cached_property
    def helpers(self) -> set[str]:
        """Those of them that are surely part of the tests, and not of the project."""
        return {name for name in self._modules if name.startswith(self._test_folders)}

    def is_data(self, name: str) -> bool:
        """Tell whether a file is an input of tests. A formatter's may be Python."""
        if not name.startswith(self._test_folders) or name.endswith(BINARY_SUFFIXES):
            return False
        if not name.endswith(".py"):
            return True
        inner = (f for f in PurePosixPath(name).parents if f"{f}/".startswith(self._test_folders))
        return any(_OF_DATA.fullmatch(folder.name) for folder in inner)

    def may_import(self, name: str) -> bool:
        """Tell whether a module lies right beside the selected tests, and is no test itself."""
        path = PurePosixPath(name)
        return path.parent in self._folders and not path.name.startswith("test_")

    @cached_property
    def _modules(self) -> set[str]:
        return {name for name in self.files_today if name.endswith(".py")} - self.replaced

    @cached_property
    def _folders(self) -> set[PurePosixPath]:
        return {PurePosixPath(file).parent for file in self.selected}

    @cached_property
    def _test_folders(self) -> tuple[str, ...]:
        return folders_of_tests(self.files_today)
