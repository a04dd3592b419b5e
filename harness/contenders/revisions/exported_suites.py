"""A pytest suite on a commit of the user's repository, or on its working tree."""

import os
import shutil
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from harness.contenders.processes.host import host_id
from harness.contenders.processes.sources import claim_build_folder
from harness.contenders.processes.supervised import TaskError, environment_for
from harness.contenders.protocol import ContenderInfo
from harness.contenders.pytest_suites.contender import PytestContender
from harness.contenders.pytest_suites.session import Launch
from harness.contenders.revisions import private_folders, python_builds
from harness.contenders.revisions.git import GitError
from harness.contenders.revisions.redirection import Installed, led_into, variables_for
from harness.contenders.revisions.repository import Revision
from harness.contenders.revisions.todays_tests import TodaysTests


@dataclass(frozen=True, kw_only=True)
class ExportedSuite(PytestContender):
    """One version of a project. Its `folder` is still the one in the user's tree."""

    revision: Revision
    today: str  # The name of today's contender.
    source_digest: str
    project: str  # Its folder in the repository.
    needs_build: bool
    installed: Installed
    stale_binaries: Collection[str] = ()  # Those that were built in the working tree.
    tests: TodaysTests | None = None  # For an older version.
    built_names: Collection[str] = ()  # The top-level modules of today's build.
    keeps_build: bool = False  # A resumed run must time the very binaries that it began with.
    advice_if_failing: str = " It runs in an export, which has no .git and no ignored files."

    @property
    def tree(self) -> Path:
        return self._private / "tree"

    @property
    def products(self) -> Path:
        return self._private / "installed"

    def prepare(self, timeout_s: float) -> ContenderInfo:
        info = super().prepare(timeout_s)
        detail = f"pytest{', built by pip' * self.products.exists()}, {self.revision.description}"
        baseline_for = self.today if self.is_older_version else None
        return replace(info, detail=detail, digest=self.source_digest, baseline_for=baseline_for)

    @property
    def _private(self) -> Path:
        # The working tree's versions replace each other, or each edit would add one.
        version = self.source_digest if self.is_older_version else self.revision.place
        return claim_build_folder("pytest", self.python, self.today, version, host_id()).resolve()

    @property
    def _source_folders(self) -> list[Path]:
        """Where its top-level modules may lie. A project need not be installed at all."""
        of_copies = (Path(source).parent for source in self.installed.copies.values())
        projects = self.project, *self.installed.projects
        usual = (Path(project, inner) for project in projects for inner in ("src", "."))
        return [
            self.tree / each for each in (*map(Path, self.installed.folders), *of_copies, *usual)
        ]

    def _launch(self) -> Launch:
        top, tree = self.revision.place, self.tree
        arguments = [led_into(tree, top, word) for word in self.arguments]
        if self.tests:
            arguments += ["--rootdir", str(tree / self.tests.root)]
            if self.tests.settings_file:
                arguments += ["-c", str(tree / self.tests.settings_file)]
        copies = map(python_builds.module_of, self.installed.copies)
        names = {*self.installed.modules, *copies, *self.built_names}
        files = {file for files in self.installed.projects.values() for file in files}
        own = {"own_folder": str(self._private), "own_names": names}
        return Launch(
            python=self.python,
            folder=tree / self.folder.relative_to(top),
            arguments=tuple(arguments),
            variables=self._variables(),
            files=tuple(str(tree / file) for file in self.tests.selected) if self.tests else (),
            tree=str(tree),
            fence={**own, "repository": str(top), "installed_files": files},
            is_older=self.is_older_version,
            advice_if_failing=self.advice_if_failing,
        )

    def _variables(self) -> dict[str, str]:
        variables = variables_for(self.tree, self.revision.place, os.environ)
        folders = (self.products, self._private / "modules", *self._source_folders)
        entries = dict.fromkeys([variables.get("PYTHONPATH"), *map(str, folders)])
        search_path = {"PYTHONPATH": os.pathsep.join(filter(None, entries))}
        changed = dict(variables.items() - os.environ.items())
        # Without bytecode, each round would compile the project anew. It stays in the export.
        bytecode = {"PYTHONDONTWRITEBYTECODE": ""}
        return changed | private_folders.variables(self._private) | search_path | bytecode

    def _make_ready(self, timeout_s: float) -> None:
        record = self._private / f"built-{self.source_digest}"
        if self.keeps_build and record.exists():
            return
        self._export()
        project = self.tree / self.project
        if self.needs_build and python_builds.is_project(project):
            variables = variables_for(self.tree, self.revision.place, environment_for(None))
            python_builds.install(self.python, project, self.products, variables, timeout_s)
            python_builds.copy_products(self.products, self._source_folders)
        if self.tests:  # Only now, since pytest's settings may share a file with the build's.
            self._take_todays_tests(self.tests)
        record.touch()

    def _export(self) -> None:
        shutil.rmtree(self._private, ignore_errors=True)
        (self.tree / self.folder.relative_to(self.revision.place)).mkdir(parents=True)
        private_folders.make(self._private)
        try:
            self.revision.export(self.tree)
        except GitError as error:
            raise TaskError(str(error)) from None
        for name in self.stale_binaries if not self.is_older_version else ():
            (self.tree / name).unlink(missing_ok=True)
        self.installed.make_links(self.tree, self._private / "modules")

    def _take_todays_tests(self, tests: TodaysTests) -> None:
        for file in list(self.tree.rglob("*")):  # A test may read all that a folder holds.
            if tests.is_data(file.relative_to(self.tree).as_posix()) and file.is_file():
                file.unlink()
        lacking = (name for name in tests.neighbours if not (self.tree / name).exists())
        settings = [tests.settings_file] * (tests.settings_file in tests.files_today)
        for name in [*tests.replaced, *lacking, *settings]:
            (self.tree / name).parent.mkdir(parents=True, exist_ok=True)
            (self.tree / name).unlink(missing_ok=True)
            shutil.copy(self.revision.place / name, self.tree / name, follow_symlinks=False)
