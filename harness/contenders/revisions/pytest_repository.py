"""The repository that holds a project and its pytest benchmarks. It is only ever read."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import cast

from harness.contenders.processes.supervised import TaskError
from harness.contenders.protocol import Contender
from harness.contenders.pytest_suites.contender import PytestContender
from harness.contenders.revisions import python_builds
from harness.contenders.revisions.exported_suites import ExportedSuite
from harness.contenders.revisions.git import git, require_commit, tracked_files, working_files
from harness.contenders.revisions.python_builds import BINARY_SUFFIXES, module_of
from harness.contenders.revisions.redirection import Installed, find_installed
from harness.contenders.revisions.repository import (
    Repository,
    Revision,
    WorkingTree,
    is_documentation,
    require_top,
)
from harness.contenders.revisions.todays_tests import TodaysTests, folders_of_tests
from impls.errors import InputError

_MAX_NAMES = 5
_PLACE_OF_DOCUMENTATION = re.compile(
    r"[^/]*|(docs?|\.github)/.*"
)  # Elsewhere, it may be a template.


class PytestRepository(Repository):
    def __init__(self, given: Path, timeout_s: float, *, keep_builds: bool) -> None:
        self.top, self._timeout_s, self._keep_builds = require_top(given), timeout_s, keep_builds
        self._today: list[ExportedSuite] = []

    def exported(self, contender: PytestContender) -> ExportedSuite:
        """Give a contender on an export of the working tree. Its tests are then everyone's."""
        project = self._project_of(contender)
        installed = find_installed([Path(contender.python)], self.top, self._files_today)
        products = self._products_today(project, installed)
        statuses = {name: (self.top / name).lstat() for name in self._files_today}
        stamps = {name: (each.st_size, each.st_mtime_ns) for name, each in statuses.items()}
        own_files = (
            name for name in self._files_today if (self.top / name).is_relative_to(project)
        )
        suite = ExportedSuite(
            name=contender.name,
            python=contender.python,
            folder=contender.folder,
            arguments=contender.arguments,
            revision=WorkingTree("", self.top),
            today=contender.name,
            source_digest=_digest(stamps),
            project=project.relative_to(self.top).as_posix(),
            needs_build=bool(products)
            or python_builds.has_compiled_sources(self._without_tests(own_files)),
            installed=installed,
            stale_binaries=[
                name
                for name, is_tracked in self._files_today.items()
                if name.endswith(BINARY_SUFFIXES) and not is_tracked
            ],
            keeps_build=self._keep_builds,
        )
        self._today.append(suite)
        if not suite.prepare(self._timeout_s).problem or not suite.products.exists():
            _require_rebuilt(products, suite)
        self._require_all_tests(contender, suite)
        return suite

    def find(self, name: str) -> Revision:
        return Revision(name, self.top, require_commit(self.top, name))

    def versioned(self, contenders: Sequence[Contender]) -> list[Contender]:
        return list(contenders)

    def versions_at(
        self, revision: Revision, contenders: Sequence[Contender]
    ) -> dict[str, Contender]:
        tests, tracked = self._tests, tracked_files(self.top, revision.commit)
        code = {
            name: content
            for name, content in tracked.items()
            if name not in tests.replaced and not tests.is_data(name)
            if not (is_documentation(name) and _PLACE_OF_DOCUMENTATION.fullmatch(name))
        }
        return {
            today.name: replace(
                today,
                name=f"{today.name}@{revision.label}",
                is_older_version=True,
                revision=revision,
                source_digest=_digest(code),
                needs_build=today.needs_build
                or python_builds.has_compiled_sources(self._without_tests(code)),
                tests=tests,
                built_names=[module_of(each) for each in _modules_in(today.products)],
            )
            for today in cast(Sequence[ExportedSuite], contenders)
        }

    def source_digest(self, version: Contender) -> str:
        return cast(ExportedSuite, version).source_digest

    def require_isolation(
        self, contenders: Sequence[Contender], call: Callable[[Contender], bool]
    ) -> list[str]:
        """Name the modules beside the tests that are not alike. The plug-in guards the imports."""
        lent, changed, data = set[str](), set[str](), set[str]()
        older = (each for each in cast(Sequence[ExportedSuite], contenders) if each.tests)
        for version in older:
            tracked = tracked_files(self.top, version.revision.commit)
            since = git(self.top, "diff-index", "--name-only", "-z", version.revision.commit, "--")
            data.update(name for name in since.split("\0") if self._differs_in(name, tracked))
            loaded = set(version.collection(self._timeout_s)["modules"])
            for name in self._tests.neighbours:
                file = version.tree / name
                if name not in tracked and (str(file) in loaded or self._tests.may_import(name)):
                    lent.add(name)
                elif str(file) in loaded and file.read_bytes() != (self.top / name).read_bytes():
                    changed.add(name)
        changed &= self._tests.helpers
        sentences = {
            "Older code that lacks these modules beside the tests got today's": lent,
            "These modules beside the tests have changed, and each version used its own": changed,
            "These count as the tests' data, so every version got today's": data,
        }
        return [f"{start}: {_some_of(names)}." for start, names in sentences.items() if names]

    @cached_property
    def _files_today(self) -> dict[str, bool]:
        return working_files(self.top)

    @cached_property
    def _tests(self) -> TodaysTests:
        def inside(path: str, suite: ExportedSuite) -> str:
            """Give a path in the repository, or leave one that lies outside it absolute."""
            return (
                os.path.relpath(path, suite.tree) if Path(path).is_relative_to(suite.tree) else path
            )

        found = [(suite.collection(self._timeout_s), suite) for suite in self._today]
        files = (inside(file, suite) for of, suite in found for file in of["tests"].values())
        first, suite = found[0]
        settings_file, root = (inside(first[key], suite) for key in ("settings_file", "root"))
        return TodaysTests(tuple(dict.fromkeys(files)), settings_file, root, self._files_today)

    def _differs_in(self, name: str, tracked: Mapping[str, str]) -> bool:
        """Tell whether a file of the tests' data had another content in a version."""
        if not (self._tests.is_data(name) and name in self._files_today):
            return False
        then = tracked.get(name)
        return bool(then) and git(self.top, "hash-object", "--", name) not in str(then)

    def _without_tests(self, names: Iterable[str]) -> list[str]:
        folders = folders_of_tests(self._files_today)
        return [name for name in names if not name.startswith(folders)]

    def _require_all_tests(self, in_place: PytestContender, suite: ExportedSuite) -> None:
        """Refuse an export that has lost tests, as where parameters are files that git ignores."""
        try:
            exported = suite.collection(self._timeout_s)["tests"]
            unwriting = replace(in_place, env={"PYTHONDONTWRITEBYTECODE": "1"})
            tests = unwriting.collection(self._timeout_s)["tests"]
        except TaskError:  # The working tree need not be built, and the export's is told later.
            return
        if len(tests) > len(exported) and not suite.collection(self._timeout_s)["uncollected"]:
            lost = (test.replace(f"{self.top}/", "") for test in tests)
            raise InputError(
                f"An export lacks the files that git ignores, and so the tests "
                f"{_some_of(set(lost) - set(exported))}. Commit their data, keep it outside the "
                "repository, or deselect them."
            )

    def _project_of(self, contender: PytestContender) -> Path:
        """Find the nearest folder above the tests that pip could build, or else the top."""
        paths = (contender.folder / word.partition("::")[0] for word in contender.arguments)
        start = next(filter(os.path.exists, paths), contender.folder).resolve()
        above = (each for each in (start, *start.parents) if each.is_relative_to(self.top))
        if nearest := next(filter(python_builds.is_project, above), None):
            return nearest
        below = {(self.top / name).parent for name in self._files_today if name.count("/") == 1}
        projects = list(filter(python_builds.is_project, below))
        return projects[0] if len(projects) == 1 else self.top

    def _products_today(self, project: Path, installed: Installed) -> list[Path]:
        """List the modules that a build has made, in the working tree or in an installed copy."""
        tracked = {name for name, is_tracked in self._files_today.items() if is_tracked}
        packages = {(self.top / name).parent for name in tracked if name.endswith("/__init__.py")}
        products = [
            file
            for folder in {project, project / "src", *packages}
            for file in folder.glob("*")
            if (name := file.relative_to(self.top).as_posix()) not in tracked
            if file.suffix in BINARY_SUFFIXES
            or (file.suffix == ".py" and folder in packages and name not in self._files_today)
        ]
        installed_files = (Path(file) for files in installed.projects.values() for file in files)
        products += [file for file in installed_files if file.suffix in BINARY_SUFFIXES]
        for copy, source in installed.copies.items():
            files = [copy] if copy.is_file() else copy.rglob("*")
            products += [
                file
                for file in files
                if file.suffix in (".py", *BINARY_SUFFIXES)
                if Path(source, file.relative_to(copy)).as_posix() not in self._files_today
            ]
        return products


def _require_rebuilt(products: Collection[Path], suite: ExportedSuite) -> None:
    """Refuse a project whose binaries pip does not make, as its tests might pass without them."""
    files = (*suite.tree.rglob("*"), *suite.products.rglob("*"))
    rebuilt = {module_of(file) for file in files if file.suffix in BINARY_SUFFIXES}
    for file in products:
        if file.suffix in BINARY_SUFFIXES and module_of(file) not in rebuilt:
            why = "pip's build does not make it"
            if not suite.products.exists():
                why = "there is no pyproject.toml or setup.py for pip to build it by"
            raise InputError(
                f"Each version needs its own {file}, but {why}. If it is left over, delete it."
            )


def _modules_in(folder: Path) -> list[Path]:
    """List the top-level modules and packages of an installation, if there is one."""
    files = (each for each in folder.glob("*") if each.suffix in (".py", *BINARY_SUFFIXES))
    return [*files, *(file.parent for file in folder.glob("*/__init__.py"))]


def _digest(value: object) -> str:
    return sha256(ascii(value).encode()).hexdigest()


def _some_of(names: Collection[str]) -> str:
    more = len(names) - _MAX_NAMES
    return ", ".join(sorted(names)[:_MAX_NAMES]) + f" and {more} more" * (more > 0)
