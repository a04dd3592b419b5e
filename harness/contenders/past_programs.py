"""A user's programs as they were at a commit of the user's repository, which is only read.

The commit is exported into the cache, and the program is built and run there.
"""

import re
import shutil
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatch
from hashlib import sha256
from pathlib import Path, PurePosixPath
from typing import Any, cast

from harness.contenders.contenders_file import Definitions, parse_programs, parse_tables
from harness.contenders.git import GitError, git, require_commit, top_folder, tracked_files
from harness.contenders.processes.host import host_id
from harness.contenders.processes.supervised import TaskError
from harness.contenders.programs import Program
from harness.contenders.protocol import Contender, ContenderInfo
from harness.contenders.revisions import Repository, Revision
from harness.contenders.sources import claim_build_folder
from impls.errors import InputError

# A change to these alone makes no new version of a program, unless it names them.
_DOCUMENTATION = re.compile(
    r".*\.(md|rst|adoc)|(readme|notes|news|todo|changelog|changes|licen[cs]e|authors)(\.txt)?"
    r"|\.gitignore",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class PastProgram(Program):
    """A program at one commit. Its `home` is still the folder in the user's tree."""

    revision: Revision
    today: str  # The name of today's program.
    source_digest: str  # Of its definition and of every file that it might depend on.
    keeps_build: bool = False  # A resumed run must time the very programs that it began with.
    problem: str | None = None

    @property
    def folder(self) -> Path:
        return self._tree / self.home.relative_to(self.revision.place)

    @property
    def build_folder(self) -> Path:
        return self._private / "build"

    def prepare(self, timeout_s: float) -> ContenderInfo:
        info = super().prepare(timeout_s)
        detail = f"{info.detail}, {self.revision.description}"
        return replace(info, detail=detail, baseline_for=self.today, variant_of=None)

    def startup_costs(self, *_: Any, **__: Any) -> None:
        return None

    def filled(self, words: Sequence[str]) -> tuple[str, ...]:
        """Also lead absolute paths into the export, or they would run today's code.

        A virtual environment is no part of a commit, so paths into one stay.
        """

        def moved(match: re.Match[str]) -> str:
            exported = f"{self._tree}{match[1] or ''}"
            folders = Path(match[0]).parents
            in_environment = any((folder / "pyvenv.cfg").exists() for folder in folders)
            return match[0] if in_environment else exported

        inside = re.compile(rf"{re.escape(str(self.revision.place))}(/[^:\s'\"]*|$|(?=[:\s'\"]))")
        return super().filled([inside.sub(moved, word) for word in words])

    @property
    def _private(self) -> Path:
        if (host := host_id()) not in self._build_folders:
            self._build_folders[host] = claim_build_folder(self.today, self.source_digest, host)
        return self._build_folders[host]

    @property
    def _tree(self) -> Path:
        return self._private / "tree"

    def _make_ready(self, timeout_s: float) -> None:
        if self.problem:
            raise TaskError(self.problem)
        if self.keeps_build and (self._private / "built").exists():
            return
        shutil.rmtree(self._private, ignore_errors=True)
        self.folder.mkdir(parents=True)
        self.build_folder.mkdir()
        try:
            self.revision.export(self._tree)
        except GitError as error:
            raise TaskError(str(error)) from None
        self._require_tool(self.folder)
        if self.build:
            self._build_in(self.folder, timeout_s)
        (self._private / "built").touch()


class UserRepository(Repository):
    """The repository that holds a user's contenders files."""

    def __init__(
        self, given: Path, definitions: Definitions, inputs: Collection[Path], *, keep_builds: bool
    ) -> None:
        if not (top := top_folder(given) if given.is_dir() else None):
            raise InputError(f"--repo {given} is no git repository.")
        if not definitions.programs:
            raise InputError("--repo needs --contenders, with a file in that repository.")
        self.top, self._definitions, self._keep_builds = top.resolve(), definitions, keep_builds
        self._paths = {file: self._inside(file) for file in definitions.programs}
        if outside := [file for file, path in self._paths.items() if path is None]:
            raise InputError(f"{outside[0]} is not in the repository {self.top}.")
        # Every version gets today's inputs, and its own table of the contenders file.
        self._no_source = {*self._paths.values(), *map(self._inside, inputs)}

    def find(self, name: str) -> Revision:
        return Revision(name, self.top, require_commit(self.top, name))

    def versioned(self, contenders: Sequence[Contender]) -> list[Contender]:
        return [contender for contender in contenders if type(contender) is Program]

    def holds_code_of(self, contender: Contender) -> bool:
        program = cast(Program, contender)
        names_a_file = any(file.is_relative_to(self.top) for file in program.source_files())
        return bool(program.build or program.sources or names_a_file)

    def versions_at(
        self, revision: Revision, contenders: Sequence[Contender]
    ) -> dict[str, Contender]:
        """Where the commit lacks the contenders file, today's definitions run on its sources."""
        tracked, past = tracked_files(self.top, revision.commit), {}
        for file, programs in self._definitions.programs.items():
            path, problem = str(self._paths[file]), None
            try:
                programs = self._defined_at(revision.commit, path) if path in tracked else programs
            except InputError as error:
                problem = str(error)
            for program in programs:
                values: dict[str, Any] = {
                    f.name: getattr(program, f.name) for f in fields(program) if f.init
                }
                values.update(
                    name=f"{program.name}@{revision.label}", home=(self.top / path).parent
                )
                past[program.name] = PastProgram(
                    **values,
                    revision=revision,
                    today=program.name,
                    source_digest=self._source_digest(program, path, tracked, problem),
                    keeps_build=self._keep_builds,
                    problem=problem,
                )
        return {c.name: past[c.name] for c in contenders if c.name in past}

    def source_digest(self, version: Contender) -> str:
        return cast(PastProgram, version).source_digest

    def _defined_at(self, commit: str, path: str) -> list[Program]:
        text = git(self.top, "cat-file", "blob", f"{commit}:{path}").removeprefix("\ufeff")
        tables, workloads = parse_tables(text, path)
        defined = {*workloads, *self._definitions.workloads}
        return parse_programs(tables, Path(path), self._definitions.catalogue, defined)

    def _source_digest(
        self, program: Program, path: str, tracked: dict[str, str], problem: str | None
    ) -> str:
        """Digest the whole commit but its documentation, since a build may read any file."""
        words, home = " ".join([*program.build, *program.command]), PurePosixPath(path).parent

        def counts(file: str) -> bool:
            name = PurePosixPath(file).name
            if name in words or any(fnmatch(file, str(home / p)) for p in program.sources):
                return True
            return not (file in self._no_source or _DOCUMENTATION.fullmatch(name))

        files = [item for item in tracked.items() if counts(item[0])]
        definition = replace(program, home=Path(home))
        return sha256(ascii((definition, problem, files)).encode()).hexdigest()

    def _inside(self, file: Path) -> str | None:
        resolved = file.absolute().parent.resolve() / file.name
        return (
            resolved.relative_to(self.top).as_posix() if resolved.is_relative_to(self.top) else None
        )
