"""Programs in any language as contenders."""

import platform
import shutil
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from harness.contenders.processes.supervised import Supervised, Workspace
from harness.contenders.processes.worker import TaskError
from harness.contenders.program_sessions import RunningSession, ServingSession
from harness.contenders.protocol import Contender, Entry, Role, Session
from harness.contenders.sources import build_folder, digest_of, fill_once
from harness.workloads import with_total

# What a script may import from beside itself, without the command naming it.
_IMPORTED = (".py", ".m", ".jl", ".r", ".js", ".mjs", ".rb", ".pl", ".pm", ".lua", ".sh")
_IMPORTED_BINARIES = (".so", ".dylib", ".jar", ".class")


@dataclass(frozen=True)
class Program(Contender):
    title: str
    home: Path  # The folder of its contenders file.
    command: tuple[str, ...]
    serves: bool
    stages: tuple[str, ...]
    build: tuple[str, ...] = ()
    input_format: str = "rows"
    exact: bool = True
    sources: tuple[str, ...] = ()  # Patterns for further files that count as the program.

    @property
    def name(self) -> str:
        return self.title

    @property
    def folder(self) -> Path:
        """Where its commands run."""
        return self.home

    def missing_tool(self) -> str | None:
        tool = (self.build or self.command)[0]
        if self._locate(tool, self.home):
            return None
        return f"{tool} is not {'there' if '/' in tool else 'on the PATH'}, or cannot be run."

    def prepare(self, timeout_s: float) -> Entry:
        entry = Entry(
            self.name,
            Role.MUST_MATCH if self.exact else Role.PEER,
            with_total(self.stages),
            command=self.command,
            build=self.build,
            timed_outside=not self.serves,
            problem=self.missing_tool(),
        )
        try:
            if self.build and not entry.problem:
                self._build(timeout_s)
        except TaskError as error:
            entry = replace(entry, problem=str(error))
        detail = f"{'serve' if self.serves else 'run'}, {self.input_format}"
        return replace(entry, detail=detail, digest=digest_of(self._files(self.folder)))

    def start(self, threads: int, timeout_s: float) -> Session:
        kind = ServingSession if self.serves else RunningSession
        return kind(self.command, self.folder, self.input_format, threads, timeout_s)

    def _build(self, timeout_s: float) -> None:
        self._build_in(self.home, timeout_s)

    def _build_in(self, folder: Path, timeout_s: float) -> None:
        workspace = Workspace()
        try:
            process = Supervised(self.build, folder, 1, workspace.mark)
            try:
                process.wait(timeout_s)
            except TaskError as error:
                raise TaskError(f"Its build failed. {error}") from None
            finally:
                process.kill()
            process.require_success("Its build")
        finally:
            workspace.close()

    def _files(self, folder: Path) -> list[Path]:
        """Everything that is known to be part of the program."""
        commands = [command for command in (self.build, self.command) if command]
        files = [self._locate(command[0], folder) for command in commands]
        files += [folder / word for command in commands for word in command[1:]]
        kinds = (*_IMPORTED, *_IMPORTED_BINARIES)
        files += sorted(file for file in folder.glob("*") if file.suffix.lower() in kinds)
        files += [file for pattern in self.sources for file in sorted(folder.glob(pattern))]
        return [file for file in files if file and _is_readable(file)]

    @staticmethod
    def _locate(tool: str, folder: Path) -> Path | None:
        found = shutil.which(folder / tool if "/" in tool else tool)
        return Path(found) if found else None


class BundledProgram(Program):
    """It is built in the cache, since heartclass may be installed read-only."""

    @cached_property
    def _source_digest(self) -> str:
        return digest_of(self._files(self.home))

    @property
    def folder(self) -> Path:
        # By host, as the build may be tuned for its processor.
        key = self._source_digest, self.build, platform.node()
        return build_folder(*key) if self.build else self.home

    def _build(self, timeout_s: float) -> None:
        def fill(draft: Path) -> None:
            for file in self.home.iterdir():
                if file.is_file():
                    shutil.copyfile(file, draft / file.name)
            self._build_in(draft, timeout_s)

        fill_once(self.folder, fill)


def _is_readable(file: Path) -> bool:
    try:  # A command's word may be too long for a file name.
        if file.is_file():
            file.open("rb").close()
            return True
    except OSError:
        pass
    return False
