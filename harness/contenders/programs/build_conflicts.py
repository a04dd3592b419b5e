"""Refusing builds that overwrite each other, which would time one program under two names."""

import os
from collections import deque
from pathlib import Path

from harness.contenders.processes.sources import digest_of
from harness.contenders.programs.program import Program
from harness.contenders.programs.scripts import LOADABLE_SUFFIXES
from harness.contenders.protocol import Contender, ContenderInfo
from impls.errors import InputError

_MAX_FILES_WATCHED = 50_000  # The nearest to the contenders file. Listing them takes under 1 s.
_ADVICE = (
    "Let each build into its own folder with {build}, as in "
    'build = ["cc", "main.c", "-o", "{build}/main"] and serve = ["{build}/main"].'
)


class BuildWatch:
    """Prepares contenders one after another, and remembers which files each one needs."""

    def __init__(self) -> None:
        self._built: list[tuple[Program, dict[Path, str]]] = []  # With each file's digest.

    def prepare(self, contender: Contender, timeout_s: float) -> ContenderInfo:
        # Bundled programs and those of other revisions are built in folders of their own.
        if not (type(contender) is Program and contender.build):
            return contender.prepare(timeout_s)
        before = _loadable_files(contender.folder)
        info = contender.prepare(timeout_s)
        for earlier, digests in self._built:
            _require_intact(earlier, digests, contender)
        if not info.problem:
            after = _loadable_files(contender.folder)
            products = [file for file, stamp in after.items() if before.get(file) != stamp]
            needed = [
                *products,
                *(f for p in contender.parts for f in p.named_files(p.command, p.folder)),
            ]
            self._built.append((contender, {file: _digest(file) for file in needed}))
        return info


def _require_intact(earlier: Program, digests: dict[Path, str], later: Program) -> None:
    def recipe(program: Program) -> object:
        return program.folder, [part.filled(part.build) for part in program.parts], program.env

    if recipe(earlier) == recipe(later):
        # One build serves both. It need not give the same bytes twice.
        digests.update({file: _digest(file) for file in digests})
        return
    for file, digest in digests.items():
        if _digest(file) != digest:
            raise InputError(
                f"The build of {later.name} overwrites {file.name}, which {earlier.name} runs. "
                + _ADVICE
            )
    # `make` leaves a program that is up to date alone, whatever flags it is given.
    same_command = earlier.filled(earlier.command) == later.filled(later.command)
    same_place = earlier.folder == later.folder and not (earlier.build_folder or later.build_folder)
    shares_workload = set(earlier.workloads) & set(later.workloads)
    if same_command and same_place and shares_workload and earlier.build != later.build:
        raise InputError(
            f"{earlier.name} and {later.name} are built differently but run the same command, so "
            "one program would be timed twice. " + _ADVICE
        )


def _loadable_files(folder: Path) -> dict[Path, tuple[int, int]]:
    """Give the inode and change time of each executable, library or script under the folder.

    Object files and logs are left out, since two builds may share those without harm.
    """
    stamps, folders, seen = {}, deque([folder]), 0
    while folders and seen < _MAX_FILES_WATCHED:
        try:
            for item in list(os.scandir(folders.popleft())):
                seen, path = seen + 1, Path(item.path)
                if item.is_dir(follow_symlinks=False):
                    if item.name != ".git":
                        folders.append(path)
                elif item.is_file():
                    status = item.stat()
                    if status.st_mode & 0o111 or path.suffix.lower() in LOADABLE_SUFFIXES:
                        stamps[path] = status.st_ino, status.st_ctime_ns
        except OSError:
            continue
    return stamps


def _digest(file: Path) -> str:
    try:
        return digest_of([file])
    except OSError:
        return ""
