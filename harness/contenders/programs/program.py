"""Programs in any language as contenders: building them, identifying them and starting them."""

import os
import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.host import host_id
from harness.contenders.processes.launcher import compiled_launcher
from harness.contenders.processes.sources import claim_build_folder, digest_of
from harness.contenders.processes.supervised import Supervised, TaskError, environment_for
from harness.contenders.programs import variables
from harness.contenders.programs.line_counts import lines_of_code, self_contained_code
from harness.contenders.programs.placeholders import fill, names_in
from harness.contenders.programs.scripts import LOADABLE_SUFFIXES, script_text, scripts_in, words_in
from harness.contenders.programs.sessions import ProgramSession, RunningSession, ServingSession
from harness.contenders.programs.tool_versions import version_commands, version_line
from harness.contenders.protocol import Contender, ContenderInfo
from harness.workloads.protocol import DEFAULT_FORMAT, Input, Workload

_VERSION_TIMEOUT_S = 60.0
_MAX_VERSION_LENGTH = 200
_MAX_VERSION_BYTES = 2**14
_PATH = re.compile(r"(?<![\w}])(?:\.\.)?/[\w./-]+")  # An absolute one, or one that leads upwards.


@dataclass(frozen=True, kw_only=True)
class Program(Contender):
    """One table of a contenders file."""

    home: Path  # The folder of that file.
    sources: tuple[str, ...] = ()  # Patterns for further files that count as the program.
    version_command: tuple[str, ...] = ()
    shown_env: dict[str, str] = field(default_factory=dict)  # What a matrix has filled in.
    can_be_diagnosed: bool = True
    # By host. It travels in the pickle, so that other processes there find the same build.
    _build_folders: dict[str, Path] = field(default_factory=dict, init=False, compare=False)

    @property
    def folder(self) -> Path:
        """The folder in which its commands run."""
        return self.home

    @property
    def build_folder(self) -> Path | None:
        """The folder that `{build}` stands for, or None if nothing names it."""
        words = (
            *self.command,
            *self.build,
            *self.version_command,
            *self.normalise,
            *self.preparation,
            *self.env.values(),
        )
        if not any("{build}" in word for word in words):
            return None
        if (host := host_id()) not in self._build_folders:
            key = self.home, self.name, self.build, self.env, host
            self._build_folders[host] = claim_build_folder(*key)
        return self._build_folders[host]

    def prepare(self, timeout_s: float) -> ContenderInfo:
        info = self._info()
        try:
            self._make_ready(timeout_s)
            info = replace(info, version=self.published(self._version()))
        except TaskError as error:
            info = replace(info, problem=self.published(str(error)))
        digest = variables.digest_with(digest_of(self._files(self.folder)), self._secrets)
        return replace(info, digest=digest)

    def describe(self) -> ContenderInfo:
        """Describe it without building it. A missing tool is the only problem that this finds."""
        try:
            self._require_tool(self.home)
        except TaskError as error:
            return replace(self._info(), problem=str(error))
        return self._info()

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
        texts = self.filled([*self.command, *self.env.values()])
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
        texts = self.filled([*self.build, *self.command])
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
        return self.source_files() if self.sources else self_contained_code(self.source_files())

    def _environment(self, threads: int | None) -> dict[str, str]:
        values = self.filled(list(self.env.values()))
        return self._inherited(threads) | dict(zip(self.env, values, strict=True))

    def _inherited(self, threads: int | None) -> dict[str, str]:
        return environment_for(threads)

    def _make_ready(self, timeout_s: float) -> None:
        self._require_tool(self.home)
        if private := self.build_folder:
            shutil.rmtree(private, ignore_errors=True)  # A stale product must not be timed.
            private.mkdir(exist_ok=True)
        if self.build:
            self._build(timeout_s)

    def _require_tool(self, folder: Path) -> None:
        tool = (self.build or self.command)[0]
        is_chosen_by_a_parameter = bool(names_in(self.filled([tool])))
        if not (is_chosen_by_a_parameter or self.locate(self.filled([tool])[0], folder)):
            place = "there" if "/" in tool else "on the PATH"
            raise TaskError(f"{tool} is not {place}, or cannot be run.")

    def _build(self, timeout_s: float) -> None:
        self._build_in(self.home, timeout_s)

    def _build_in(self, folder: Path, timeout_s: float) -> None:
        with self._running(self.build, folder) as process:
            try:
                process.wait(timeout_s)
            except TaskError as error:
                raise TaskError(f"Its build failed. {error}") from None
            process.require_success("Its build")

    def _version(self) -> str:
        """Run `version`, or else ask the well-known tools that build and run the program."""
        tools = self.filled([command[0] for command in (self.build, self.command) if command])
        lines = []
        for command in [self.version_command] if self.version_command else version_commands(tools):
            try:
                lines.append(version_line(self._printed_by(command)))
            except TaskError as error:
                lines.append(f"unknown version of {command[0]}. {error}")
        return ", ".join(dict.fromkeys(line[:_MAX_VERSION_LENGTH] for line in lines if line))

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


def _is_readable(file: Path) -> bool:
    try:  # A command's word may be too long for a file name.
        if file.is_file():
            file.open("rb").close()
            return True
    except OSError:
        pass
    return False
