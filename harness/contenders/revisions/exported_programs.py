"""A user's programs at a commit of the user's repository, or in its working tree.

The repository is only read. Each version is exported into the cache, and is built and run there
with temporary and cache folders of its own, so that nothing but the code differs between two.
"""

import json
import os
import shutil
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from harness.contenders.processes.host import host_id
from harness.contenders.processes.sources import claim_build_folder
from harness.contenders.processes.supervised import TaskError
from harness.contenders.programs.program import Program
from harness.contenders.programs.scripts import is_loadable
from harness.contenders.protocol import ContenderInfo
from harness.contenders.revisions import private_folders
from harness.contenders.revisions.git import GitError
from harness.contenders.revisions.redirection import Installed, led_into, variables_for
from harness.contenders.revisions.repository import Revision
from harness.contenders.revisions.tree_watch import TreeWatch
from harness.workloads.left_files import Author


@dataclass(frozen=True, kw_only=True)
class ExportedProgram(Program):
    """One version of a program. Its `home` is still the folder in the user's tree."""

    revision: Revision
    today: str  # The name of today's program.
    source_digest: str  # Of its definition and of every file that it might depend on.
    installed: Installed
    shared_files: Collection[str | None]  # Every version gets today's.
    is_redefined: bool  # Whether its commands or variables differ from today's.
    keeps_build: bool = False  # A resumed run must time the very programs that it began with.
    problem: str | None = None
    advice_if_failing: str = " It runs in an export, which has no .git and no ignored files."
    # Its build fills these in: the repository's files that it opened, and the programs that it
    # wrote elsewhere.
    built_from: set[str] = field(default_factory=set, init=False, compare=False)
    installs: set[Path] = field(default_factory=set, init=False, compare=False)

    @property
    def folder(self) -> Path:
        return self.tree / self.home.relative_to(self.revision.place)

    @property
    def author(self) -> Author:
        return Author(self.name, self.today if self.is_older_version else None)

    @property
    def _build_root(self) -> Path:
        return self._private / "build"

    def prepare(self, timeout_s: float) -> ContenderInfo:
        info = super().prepare(timeout_s)
        detail = f"{info.detail}, {self.revision.description}"
        if not self.is_older_version:
            return replace(info, detail=detail)
        return replace(info, detail=detail, baseline_for=self.today, variant_of=None)

    def filled(self, words: Sequence[str]) -> tuple[str, ...]:
        """Also lead absolute paths into the export, or they would run today's code."""
        return super().filled([led_into(self.tree, self.revision.place, word) for word in words])

    def _inherited(self, threads: int | None) -> dict[str, str]:
        variables = variables_for(self.tree, self.revision.place, super()._inherited(threads))
        return variables | private_folders.variables(self._private)

    def _environment(self, threads: int | None) -> dict[str, str]:
        variables = super()._environment(threads)
        if further := self.installed.search_path(self.tree, self._private / "modules"):
            entries = filter(None, [variables.get("PYTHONPATH"), *further])
            variables["PYTHONPATH"] = os.pathsep.join(entries)
        return variables

    @property
    def _private(self) -> Path:
        if (host := host_id()) not in self._build_folders:
            # The working tree's versions replace each other, or each edit would add one.
            version = self.source_digest if self.is_older_version else self.home
            self._build_folders[host] = claim_build_folder(self.today, version, host)
        return self._build_folders[host]

    @property
    def tree(self) -> Path:
        return self._private / "tree"

    def _make_ready(self, timeout_s: float) -> dict[str, TaskError]:
        if self.problem:
            raise TaskError(self.problem)
        record = self._private / f"built-{self.source_digest}"
        if self.keeps_build and record.exists():
            self.built_from.update(json.loads(record.read_text() or "[]"))
            return {}
        if not (errors := super()._make_ready(timeout_s)):
            record.write_text(json.dumps(sorted(self.built_from)))
        return errors

    def _build(self, timeout_s: float) -> None:
        before = self._outside_files()
        self._build_in_isolation(timeout_s)
        changed = dict(self._outside_files().items() - before.items())
        self.installs.update(filter(is_loadable, changed))

    def _outside_files(self) -> dict[Path, int]:
        """Give the change times of the files on the PATH, and beside those that it names."""
        named = (Path(word).parent for word in self.words() if word.startswith("/"))
        search = self._environment(1).get("PATH", "").split(os.pathsep)
        stamps: dict[Path, int] = {}
        for folder in {*named, *map(Path, search)}:
            with suppress(OSError):
                real = folder.resolve()
                if folder.is_absolute() and not real.is_relative_to(self._private):
                    stamps |= {
                        Path(e.path): e.stat(follow_symlinks=False).st_ctime_ns
                        for e in os.scandir(real)
                        if e.is_file()
                    }
        return stamps

    def _start_afresh(self) -> None:
        shutil.rmtree(self._private, ignore_errors=True)
        self.folder.mkdir(parents=True)
        self._build_root.mkdir()
        private_folders.make(self._private)
        try:
            self.revision.export(self.tree)
        except GitError as error:
            raise TaskError(str(error)) from None
        self.installed.make_links(self.tree, self._private / "modules")

    def _build_in_isolation(self, timeout_s: float) -> None:
        def build_anew() -> None:
            self._start_afresh()
            self._build_in(self.folder, timeout_s)

        with TreeWatch({self.revision.place: "", self.tree: ""}, self.shared_files) as watch:
            opened = watch.opened_by(partial(self._build_in, self.folder, timeout_s))
            self.built_from.update(each.name for each in opened if each.tree == self.tree)
            if foreign := watch.foreign_code(self.tree, build_anew, opened):
                raise foreign.refusal(f"The build of {self.name}")
