"""The repository that holds a user's programs. It is only ever read."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from fnmatch import fnmatch
from functools import cached_property
from hashlib import sha256
from pathlib import Path, PurePosixPath
from typing import Any, cast

from harness.contenders.programs.contenders_file import Definitions, parse_programs, parse_tables
from harness.contenders.programs.program import Program
from harness.contenders.protocol import Contender
from harness.contenders.revisions.exported_programs import ExportedProgram
from harness.contenders.revisions.git import (
    git,
    require_commit,
    tracked_files,
    working_files,
)
from harness.contenders.revisions.redirection import (
    INTERPRETER,
    Installed,
    find_installed,
    in_environment,
)
from harness.contenders.revisions.repository import (
    Repository,
    Revision,
    WorkingTree,
    is_documentation,
    require_top,
)
from harness.contenders.revisions.version_check import VersionCheck
from impls.errors import InputError


class UserRepository(Repository):
    """The repository that holds a user's contenders files."""

    def __init__(
        self, given: Path, definitions: Definitions, inputs: Collection[Path], *, keep_builds: bool
    ) -> None:
        top = require_top(given)
        if not definitions.programs:
            raise InputError(
                "--repo needs --pytest, or --contenders with a file in that repository."
            )
        self.top, self._definitions, self._keep_builds = top, definitions, keep_builds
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
        tracked, versions = tracked_files(self.top, revision.commit), dict[str, Contender]()
        today = {program.name: program for program in self._definitions.all_programs}
        for name, (program, path, problem) in self._programs_at(revision).items():
            now = today.get(name, program)
            versions[name] = self._exported(
                program,
                path,
                name=f"{name}@{revision.label}",
                is_older_version=True,
                revision=revision,
                today=name,
                source_digest=self._source_digest(program, path, tracked, problem),
                is_redefined=_recipe(program) != _recipe(now),
                problem=problem,
            )
        return {each.name: versions[each.name] for each in contenders if each.name in versions}

    def todays_version(self, contender: Contender) -> Contender:
        program = cast(Program, contender)
        (file,) = (file for file, of in self._definitions.programs.items() if program in of)
        path = str(self._paths[file])
        return self._exported(
            program,
            path,
            revision=WorkingTree("", self.top),
            today=program.name,
            source_digest=self._source_digest(program, path, self._stamps_today, None),
            is_redefined=False,
        )

    def review(self, revision: Revision, versions: Sequence[Contender]) -> list[str]:
        """Name the programs that have been dropped or renamed."""
        today, warnings = {program.name for program in self._definitions.all_programs}, []
        for name, (program, _, _) in self._programs_at(revision).items():
            if name not in today:
                warnings.append(f"{name} is gone since {revision.label}, and so was not compared.")
            elif name != program.name:
                warnings.append(f"{name} was called {program.name} at {revision.label}.")
        return warnings

    def _programs_at(self, revision: Revision) -> dict[str, tuple[Program, str, str | None]]:
        """Give each with its file and any problem of that, by today's name if it has one.

        Where the commit lacks the contenders file, today's definitions run on its sources.
        """
        tracked = tracked_files(self.top, revision.commit)
        found: dict[str, tuple[Program, str, str | None]] = {}
        for file, today in self._definitions.programs.items():
            path, problem, then = str(self._paths[file]), None, today
            try:
                then = self._defined_at(revision.commit, path) if path in tracked else today
            except InputError as error:
                problem = str(error)
            new_names = _renamed(then, today)
            found |= {new_names.get(each.name, each.name): (each, path, problem) for each in then}
        return found

    def _exported(self, program: Program, path: str, **given: Any) -> ExportedProgram:
        home = (self.top / path).parent
        values = {f.name: getattr(program, f.name) for f in fields(program) if f.init}
        del values["advice_if_failing"]
        values |= {
            "home": home,
            "command": _with_todays_environments(program.command, home),
            "commands": {
                k: _with_todays_environments(c, home) for k, c in program.commands.items()
            },
        }
        return ExportedProgram(
            **values | given,
            installed=self._installed,
            shared_files=self._no_source,
            keeps_build=self._keep_builds,
        )

    def source_digest(self, version: Contender) -> str:
        return cast(ExportedProgram, version).source_digest

    def require_isolation(
        self, contenders: Sequence[Contender], call: Callable[[Contender], bool]
    ) -> list[str]:
        code_files = list(filter(self._may_be_code, self._tracked_today))
        check = VersionCheck(self.top, code_files, self._no_source, call)
        return check.warnings([each for each in contenders if isinstance(each, Program)])

    def _may_be_code(self, name: str) -> bool:
        return not (name in self._no_source or is_documentation(name))

    @cached_property
    def _tracked_today(self) -> set[str]:
        return set(filter(None, git(self.top, "ls-files", "-z").split("\0")))

    @cached_property
    def _stamps_today(self) -> dict[str, str]:
        statuses = {name: (self.top / name).lstat() for name in working_files(self.top)}
        return {name: f"{each.st_size} {each.st_mtime_ns}" for name, each in statuses.items()}

    @cached_property
    def _installed(self) -> Installed:
        """Ask the interpreters that the programs name, in their commands or their scripts."""
        interpreters: dict[Path, None] = {}
        for program in self._definitions.all_programs:
            words = program.words()
            named = {word for word in words if INTERPRETER.fullmatch(Path(word).name)}
            interpreters |= dict.fromkeys(
                filter(None, (program.locate(w, program.home) for w in sorted(named)))
            )
        return find_installed(interpreters, self.top, self._tracked_today)

    def _defined_at(self, commit: str, path: str) -> list[Program]:
        content = os.fsencode(git(self.top, "cat-file", "blob", f"{commit}:{path}"))
        tables, workloads = parse_tables(content, path)
        defined = sorted({*workloads, *self._definitions.workloads})
        catalogue = self._definitions.catalogue
        programs = parse_programs(tables, Path(path), catalogue, defined, of_this_file=workloads)
        return list(map(self._definitions.for_this_run, programs))

    def _source_digest(
        self, program: Program, path: str, tracked: dict[str, str], problem: str | None
    ) -> str:
        """Digest the whole commit but its documentation, since a build may read any file."""
        words, home = (
            " ".join(w for p in program.parts for w in (*p.build, *p.command)),
            PurePosixPath(path).parent,
        )
        patterns = [str(home / pattern) for part in program.parts for pattern in part.sources]

        def counts(file: str) -> bool:
            name = PurePosixPath(file).name
            if name in words or any(fnmatch(file, pattern) for pattern in patterns):
                return True
            return self._may_be_code(file)

        files = [item for item in tracked.items() if counts(item[0])]
        definition = replace(program, home=Path(home))
        return sha256(ascii((definition, problem, files)).encode()).hexdigest()

    def _inside(self, file: Path) -> str | None:
        resolved = file.absolute().parent.resolve() / file.name
        return (
            resolved.relative_to(self.top).as_posix() if resolved.is_relative_to(self.top) else None
        )


def _recipe(program: Program) -> object:
    return program.build, program.command, program.builds, program.commands, program.env


def _renamed(then: Sequence[Program], today: Sequence[Program]) -> dict[str, str]:
    """Give the new name of each program that is gone, if a new one has the same commands."""
    old_names, names = ({each.name for each in side} for side in (then, today))
    new = [program for program in today if program.name not in old_names]
    renamed = {}
    for gone in (program for program in then if program.name not in names):
        if heir := next((each for each in new if _recipe(each) == _recipe(gone)), None):
            renamed[gone.name] = heir.name
            new.remove(heir)
    return renamed


def _with_todays_environments(command: Sequence[str], home: Path) -> tuple[str, ...]:
    """Make a path such as .venv/bin/python absolute, since no commit holds its environment."""
    tool = home / command[0]
    return (
        (str(tool), *command[1:]) if "/" in command[0] and in_environment(tool) else tuple(command)
    )
