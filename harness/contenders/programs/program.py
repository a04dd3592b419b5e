"""Programs in any language as contenders: building them, identifying them and starting them."""

import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, Self

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.host import host_id
from harness.contenders.processes.launcher import compiled_launcher
from harness.contenders.processes.sources import claim_build_folder, digest_of
from harness.contenders.processes.supervised import (
    MissingToolError,
    Supervised,
    TaskError,
    environment_for,
)
from harness.contenders.programs import variables
from harness.contenders.programs.line_counts import lines_of_code, self_contained_code
from harness.contenders.programs.placeholders import fill, names_in
from harness.contenders.programs.scripts import LOADABLE_SUFFIXES, script_text, scripts_in, words_in
from harness.contenders.programs.sessions import ProgramSession, RunningSession, ServingSession
from harness.contenders.programs.tool_versions import version_commands, version_line
from harness.contenders.protocol import Contender, ContenderInfo
from harness.workloads.left_files import Author
from harness.workloads.protocol import DEFAULT_FORMAT, Input, Workload
from impls.errors import InputError

_VERSION_TIMEOUT_S = 60.0
_MAX_VERSION_LENGTH = 200
_MAX_VERSION_BYTES = 2**14
_PATH = re.compile(r"(?<![\w}])(?:\.\.)?/[\w./-]+")  # An absolute one, or one that leads upwards.
_OTHER_WORDS = ("sources", "version_command", "normalise", "preparation")


@dataclass(frozen=True, kw_only=True)
class Program(Contender):
    """One table of a contenders file."""

    home: Path  # The folder of that file.
    sources: tuple[str, ...] = ()  # Patterns for further files that count as the program.
    version_command: tuple[str, ...] = ()
    shown_env: dict[str, str] = field(default_factory=dict)  # What a matrix has filled in.
    stages: tuple[str, ...] = ()  # Those of its workloads that this run calls.
    can_be_diagnosed: bool = True
    # By host. It travels in the pickle, so that other processes there find the same build.
    _build_folders: dict[str, Path] = field(default_factory=dict, init=False, compare=False)

    @property
    def folder(self) -> Path:
        """The folder in which its commands run."""
        return self.home

    @property
    def author(self) -> Author:
        return Author(self.name)

    @property
    def builds_each(self) -> bool:
        """Whether it is built once for each workload."""
        return bool(self.builds) or "stage" in names_in(self.build)

    @property
    def parts(self) -> list[Self]:
        """Its program for each workload of the run, or else itself."""
        return [self.part(stage) for stage in self.stages] if self._has_parts else [self]

    def part(self, workload: str) -> Self:
        if not self._has_parts:
            return self

        def filled(words: Iterable[str]) -> tuple[str, ...]:
            return tuple(fill(word, {"stage": workload}) for word in words)

        part = copy(self)  # It shares what a build fills in.
        vars(part).update(
            stage=workload,
            command=filled(self.commands.get(workload, self.command)),
            build=filled(self.builds.get(workload, ()) if self.builds else self.build),
            builds={workload: ()} if self.builds_each else {},
            env=dict(zip(self.env, filled(self.env.values()), strict=True)),
            **{key: filled(getattr(self, key)) for key in _OTHER_WORDS},
        )
        return part

    @property
    def build_folder(self) -> Path | None:
        """The folder that `{build}` stands for, or None if nothing names it."""
        root = self._build_root
        return root / self.stage if root and self.builds_each else root

    def prepare(self, timeout_s: float) -> ContenderInfo:
        try:
            errors = self._make_ready(timeout_s)
        except TaskError as error:
            errors = {part.stage: error for part in self.parts}
        sources_digest = digest_of(sorted(self.source_files()))
        files = (file for part in self.parts for file in part._files(part.folder))
        return replace(
            self._info_with(errors),
            version=self.published(_version_of([p for p in self.parts if p.stage not in errors])),
            digest=variables.digest_with(digest_of(dict.fromkeys(files)), self._secrets),
            source_digest=variables.digest_with(sources_digest, self._secrets),
        )

    def describe(self) -> ContenderInfo:
        """Describe it without building it. A missing tool is the only problem that this finds."""
        errors: dict[str, TaskError] = {}
        for part in self.parts:
            with _noting(errors, [part]):
                part._require_tool((part.build or part.command)[0], self.home)
        return self._info_with(errors)

    @property
    def _all_words(self) -> list[str]:
        tables = (*self.commands.values(), *self.builds.values())
        commands = (self.command, self.build, *tables, *(getattr(self, k) for k in _OTHER_WORDS))
        return [*chain(*commands), *self.env.values()]

    @property
    def _has_parts(self) -> bool:
        is_split = self.commands or self.builds or "stage" in names_in(self._all_words)
        return bool(is_split) and not self.stage

    @property
    def _build_root(self) -> Path | None:
        if "build" not in names_in(self._all_words):
            return None
        if (host := host_id()) not in self._build_folders:
            self._build_folders[host] = claim_build_folder(self.home, self.name, host)
        return self._build_folders[host]

    def _info_with(self, errors: Mapping[str, TaskError]) -> ContenderInfo:
        """Record what keeps its parts from running. The same for all is one problem."""
        problems = {stage: self.published(str(error)) for stage, error in errors.items()}
        missing = [stage for stage, error in errors.items() if isinstance(error, MissingToolError)]
        if len(problems) == len(self.parts) and len(set(problems.values())) == 1:
            uninstalled = self.workloads if missing else ()
            return replace(self._info(), problem=min(problems.values()), uninstalled=uninstalled)
        return replace(self._info(), problems=problems, uninstalled=tuple(missing))

    def _info(self) -> ContenderInfo:
        detail = "started for each call" if self.is_command else "a server"
        if self.is_command and not compiled_launcher():
            detail += " by Python, which adds about 0.25 ms, as there is no C compiler"
        if self.input_format != DEFAULT_FORMAT:
            detail += f", reading {self.input_format}'s format"
        hidden = {name: self.shown_env.get(name, variables.HIDDEN) for name in self._secrets}
        return replace(self.info(detail=detail), env=self.env | hidden)

    @property
    def _secrets(self) -> dict[str, str]:
        own = {} if self.is_bundled else self.env
        return {name: value for name, value in own.items() if value != self.shown_env.get(name)}

    def published(self, text: str) -> str:
        return variables.without_values(text, self._secrets)

    def own_folders(self) -> tuple[list[Path], list[Path]]:
        if self.is_bundled:
            return [], []
        texts = [text for p in self.parts for text in p.filled([*p.command, *p.env.values()])]
        paths = (self.folder / path for text in texts for path in _PATH.findall(text))
        return [self.folder], [path if os.path.isdir(path) else path.parent for path in paths]  # noqa: PTH112

    def preparations_for(
        self, workload: Workload, input_: Input
    ) -> list[tuple[tuple[str, ...], Path]]:
        """Give the workload's command and then its own, each with the folder where it runs."""
        steps = [(each.command, each.folder) for each in workload.preparations(input_)]
        steps += [(self.preparation, self.home)] if self.preparation else []
        return [(self.filled(words), self.folder if at == self.home else at) for words, at in steps]

    def start(self, threads: int | None, timeout_s: float) -> ProgramSession:
        kind = RunningSession if self.is_command else ServingSession
        return kind(self, self._environment(threads), timeout_s)

    def lines_of_code(self, workloads: Collection[str]) -> int | None:
        return lines_of_code(self._counted_files(workloads)) or None

    def source_files(self) -> set[Path]:
        """Give the files that its `sources` match, and those that its commands name as code."""
        if self._has_parts:
            return {file for part in self.parts for file in part.source_files()}
        commands = [command for command in (self.build, self.command) if command]
        # A program that is found on the PATH is a tool, and what `{build}` holds is a product.
        words = [word for tool, *rest in commands for word in [tool] * ("/" in tool) + rest]
        named = [self.folder / word for word in words if "{build}" not in word]
        matched = [file for pattern in self.sources for file in self.folder.glob(pattern)]
        return {file.resolve() for file in (*named, *matched) if _is_readable(file)}

    def filled(self, words: Sequence[str]) -> tuple[str, ...]:
        """Put the path in place of `{build}`."""
        return tuple(fill(word, {"build": self.build_folder}) for word in words)

    def named_files(self, command: Sequence[str], folder: Path) -> list[Path]:
        """List the existing files that a command names, as its program or as arguments."""
        tool, *arguments = self.filled(command)
        files = [self.locate(tool, folder), *(folder / word for word in arguments)]
        return [file for file in files if file and _is_readable(file)]

    def words(self) -> list[str]:
        """Give the words of its commands, and of the scripts that those run."""
        texts = [text for part in self.parts for text in part.filled([*part.build, *part.command])]
        words = [word for text in texts for word in (text, *words_in(text))]
        tools = filter(None, (self.locate(word, self.folder) for word in words))
        scripts = [*scripts_in(words, self.folder), *tools]
        return words + [word for script in scripts for word in words_in(script_text(script))]

    def locate(self, tool: str, folder: Path) -> Path | None:
        search = self._environment(1).get("PATH", os.defpath).split(os.pathsep)
        # A relative entry of PATH is taken from where the command runs.
        path = os.pathsep.join(str(folder / entry) for entry in search if entry)
        found = shutil.which(folder / tool if "/" in tool else tool, path=path)
        return Path(found) if found else None

    def _counted_files(self, workloads: Collection[str]) -> set[Path]:
        """Give all of its source files, or none if they are not known."""
        if self.sources:
            return self.source_files()
        of_parts = [self_contained_code(part.source_files()) for part in self.parts]
        return set().union(*of_parts) if all(of_parts) else set()

    def _environment(self, threads: int | None) -> dict[str, str]:
        values = self.filled(list(self.env.values()))
        return self._inherited(threads) | dict(zip(self.env, values, strict=True))

    def _inherited(self, threads: int | None) -> dict[str, str]:
        return environment_for(threads)

    def _make_ready(self, timeout_s: float) -> dict[str, TaskError]:
        """Build it, and give the errors of the parts that cannot run, by their stages."""
        self._start_afresh()
        errors: dict[str, TaskError] = {}
        digests: dict[Path, str] = {}  # Of the files that the parts so far run.
        for group in ([part] for part in self.parts) if self.builds_each else [self.parts]:
            with _noting(errors, group):
                if group and (first := group[0]).build:
                    first._require_tool(first.build[0], first.folder)
                    first._build(timeout_s)
            if self.builds_each and not self.build_folder:
                group[0]._require_intact(digests)
        for part in (part for part in self.parts if part.stage not in errors):
            with _noting(errors, [part]):
                part._require_tool(part.command[0], part.folder)
        return errors

    def _require_intact(self, digests: dict[Path, str]) -> None:
        """Refuse a build that has replaced what an earlier part runs, and note what this runs."""
        for file, digest in digests.items():
            if _is_readable(file) and digest_of([file]) != digest:
                raise InputError(
                    f"The build of {self.name} for {self.stage} overwrites {file.name}, which it "
                    "runs for another workload. Let each build into {build}."
                )
        digests |= {file: digest_of([file]) for file in self.named_files(self.command, self.folder)}

    def _start_afresh(self) -> None:
        if private := self._build_root:
            shutil.rmtree(private, ignore_errors=True)  # A stale product must not be timed.
            private.mkdir(exist_ok=True)

    def _require_tool(self, tool: str, folder: Path) -> None:
        (filled,) = self.filled([tool])
        if names_in([filled]) or self.locate(filled, folder):  # A parameter may yet choose it.
            return
        if "/" not in tool:
            raise MissingToolError(f"{tool} is not on the PATH, or cannot be run.")
        is_elsewhere = tool.startswith("/") and not Path(tool).is_relative_to(self.home)
        kind = MissingToolError if is_elsewhere else TaskError
        raise kind(f"{tool} is not there, or cannot be run.")

    def _build(self, timeout_s: float) -> None:
        self._build_in(self.home, timeout_s)

    def _build_in(self, folder: Path, timeout_s: float) -> None:
        if self.build_folder:
            self.build_folder.mkdir(exist_ok=True)
        with self._running(self.build, folder) as process:
            try:
                process.wait(timeout_s)
            except TaskError as error:
                raise TaskError(f"Its build failed. {error}") from None
            process.require_success("Its build")

    def _version_commands(self) -> list[tuple[str, ...]]:
        """Give `version`, or else ask the well-known tools that build and run the program."""
        tools = self.filled([command[0] for command in (self.build, self.command) if command])
        return (
            [self.filled(self.version_command)] if self.version_command else version_commands(tools)
        )

    def _printed_by(self, command: Sequence[str]) -> bytes:
        """Give the start of a command's standard output, and then its standard error."""
        with (
            TemporaryFile() as output,
            self._running(command, self.folder, stdout=output) as process,
        ):
            process.wait(_VERSION_TIMEOUT_S)
            process.require_success("Its version command")
            return os.pread(output.fileno(), _MAX_VERSION_BYTES, 0) + b"\n" + process.log_tail()

    @contextmanager
    def _running(
        self, command: Sequence[str], folder: Path, **streams: Any
    ) -> Iterator[Supervised]:
        words, environment = self.filled(command), self._environment(1)
        with (
            closing(Workspace()) as space,
            Supervised(words, folder, environment, space, **streams) as process,
        ):
            yield process

    def _files(self, folder: Path) -> list[Path]:
        """List everything that is known to be part of the program."""
        commands = filter(None, (self.build, self.command, self.normalise, self.preparation))
        files = [file for command in commands for file in self.named_files(command, folder)]
        files += scripts_in(self.filled([*self.build, *self.command, *self.env.values()]), folder)
        nearby = [*folder.glob("*"), *(self.build_folder.rglob("*") if self.build_folder else ())]
        files += sorted(file for file in nearby if file.suffix.lower() in LOADABLE_SUFFIXES)
        files += [file for pattern in self.sources for file in sorted(folder.glob(pattern))]
        return list(filter(_is_readable, files))


def _version_of(parts: Sequence[Program]) -> str:
    lines = []
    commands = {command: part for part in parts for command in part._version_commands()}
    for command, part in commands.items():
        try:
            lines.append(version_line(part._printed_by(command)))
        except TaskError as error:
            lines.append(f"unknown version of {command[0]}. {error}")
    return ", ".join(dict.fromkeys(line[:_MAX_VERSION_LENGTH] for line in lines if line))


@contextmanager
def _noting(errors: dict[str, TaskError], parts: Sequence[Program]) -> Iterator[None]:
    try:
        yield
    except TaskError as error:
        errors |= {part.stage: error for part in parts}


def _is_readable(file: Path) -> bool:
    try:  # A command's word may be too long for a file name.
        if file.is_file():
            file.open("rb").close()
            return True
    except OSError:
        pass
    return False
