"""The files of a contender's calls. Nothing that one call leaves there is found by the next."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from errno import EDQUOT, ENOSPC
from pathlib import Path
from stat import S_ISLNK, S_ISREG, S_IXUSR
from typing import NamedTuple, TypeVar

from harness.contenders.processes.guard import TOOL_FOLDER
from harness.workloads.input_files import digest_of_file
from harness.workloads.left_files import Author, LeftFile, LeftFiles, Role
from harness.workloads.outputs import first_different_line
from harness.workloads.protocol import OUTPUT_NAME, Input, Workload
from impls.errors import InputError

Handed = TypeVar("Handed")
Stamp = tuple[int, ...] | None

CHANGED_INPUT = "It changed its input file, so its calls do not all do the same job."
NO_ANSWER = "It wrote no answer."
_JOB_FOLDER = "job"
_SPARE_BYTES = 2**16  # A disk with less room than this may have cut an output short.
_MIN_SHARED_BYTES = 2**20  # Equal answers of this size are stored once.
_large_answers: set[Path] = set()


class ScratchError(InputError):
    """The scratch folder failed, which says nothing about the contender's answer."""


class Digests(NamedTuple):
    of_output: str | None  # If that is a file.
    of_all: tuple[object, ...]


class Scratch:
    def __init__(self, root: Path, shown_root: Path, author: Author) -> None:
        """Keep the files under `root`, to which `shown_root` leads during the contender's turns."""
        self._root, self._folder, self._answers = root, root / _JOB_FOLDER, root / "answers"
        self._shown_folder, self._author = shown_root / _JOB_FOLDER, author
        self._output, self.shown_output = (
            self._folder / OUTPUT_NAME,
            self._shown_folder / OUTPUT_NAME,
        )
        self._given: dict[Path, Stamp] = {}  # The input.
        self._before: Mapping[Path, Stamp] | None = None  # All that the last call has found.
        self._answer_count = 0
        _remove(self._answers)

    def fill(self, hand_over: Callable[[Path], Handed]) -> Handed:
        """Empty the folder, let a workload write its input there, and note what it wrote."""
        with naming_a_full_disk():
            _remove(self._folder)
            self._folder.mkdir(parents=True)
            handed = hand_over(self._shown_folder)
        self._given = self._stamps()
        return handed

    @property
    def has_input_files(self) -> bool:
        return len(self._given) > 1

    def has_changed_input(self) -> bool:
        return any(_stamp_of(path) != stamp for path, stamp in self._given.items())

    def sweep(self) -> None:
        """Remove all but the input: the last output, and whatever a call has cached beside it."""
        folders = [self._root, *(path for path, stamp in self._given.items() if stamp == ())]
        for path in [path for folder in folders if folder.is_dir() for path in folder.iterdir()]:
            if path not in self._given and path not in (self._answers, self._root / TOOL_FOLDER):
                _remove(path)
        self._before = self._given

    def note_preparation(self) -> None:
        """Let the next call start from what is here now, which is then no part of its answer."""
        self._before = self._stamps()

    def forget_output(self) -> None:
        _remove(self._output)

    def digests(self) -> Digests:
        """Identify all that the last call has left."""
        paths = [self._output, *self._left()]
        files = tuple((path, digest_of_file(path) if path.is_file() else None) for path in paths)
        links = tuple(path.readlink() for path in paths if path.is_symlink())
        listing = self._listing() if self._output.is_dir() else None
        return Digests(files[0][1], (files, links, listing))

    def keep_answer(self, workload: Workload, input_: Input) -> tuple[Path, LeftFiles]:
        """Move the call's files out of the way of the next, unless they may have been cut short."""
        folder, left = self._answers / str(self._answer_count), self._left()
        with naming_a_full_disk():
            folder.mkdir(parents=True, exist_ok=True)
            self._answer_count += 1
            (output := folder / "output").write_bytes(bytes(_SPARE_BYTES))
            output.write_bytes(self._listing() if self._output.is_dir() else b"")
            has_output = self._output.exists()
            if self._output.is_file():
                _keep(self._output, output)
            files = {}
            for at, (path, role) in enumerate(left.items()):
                if path.is_symlink():  # Where it leads is its content.
                    target = path.readlink()
                    path.unlink()
                    path.write_bytes(os.fsencode(f"-> {target}\n"))
                is_executable = path.is_file() and _mark_of(path) == "*"
                kept = LeftFile(_keep(path, folder / str(at)), role, is_executable)
                files[str(path.relative_to(self._folder))] = kept
        files = workload.answering_files(files, input_)
        if not (has_output or left):
            raise InputError(NO_ANSWER)
        is_empty = not output.stat().st_size
        return output, LeftFiles(self._author, files, is_empty)

    def forget_later_answers(self) -> None:
        """Keep only the first answer, which later ones may be compared with."""
        while self._answer_count > 1:
            self._answer_count -= 1
            _remove(self._answers / str(self._answer_count))

    def _stamps(self) -> dict[Path, Stamp]:
        return {path: _stamp_of(path) for path in (self._folder, *self._folder.rglob("*"))}

    def _left(self) -> dict[Path, Role]:
        """List the files in a folder of output, and what else a call has written or deleted.

        A server's folder is never swept, so what else it holds may be the server's own.
        """
        inside = self._output.rglob("*") if self._output.is_dir() else ()
        left = {path: Role.IN_OUTPUT for path in inside if path.is_file() and not path.is_symlink()}
        if self._before is not None:
            now = self._stamps()
            for path in now.keys() | self._before.keys():
                stamp, before = now.get(path), self._before.get(path)
                if stamp == before or path.is_relative_to(self._output):
                    continue
                if self._is_of_input(path):
                    left[path] = Role.EDITED_INPUT
                elif stamp or before:  # It is no mere folder.
                    left[path] = Role.BESIDE
        return dict(sorted(left.items(), key=lambda item: item[0]))

    def _is_of_input(self, path: Path) -> bool:
        """Tell whether a file was handed over, or lies in a folder that was."""
        top = Path(*path.relative_to(self._folder).parts[:2])
        return self._folder / top in self._given

    def _listing(self) -> bytes:
        def line(path: Path) -> str:
            mark = f" -> {path.readlink()}" if path.is_symlink() else _mark_of(path)
            return f"{path.relative_to(self._folder)}{mark}\n"

        return os.fsencode("".join(map(line, sorted(self._output.rglob("*")))))


def _mark_of(path: Path) -> str:
    """Mark a folder and a program as `ls -F` does."""
    return "/" if path.is_dir() else "*" * bool(path.stat().st_mode & S_IXUSR)


def _keep(file: Path, kept: Path) -> Path | None:
    """Move a file, and give its new place, or None if there is no such file."""
    if not file.is_file():
        return None
    _require_below_size_limit(file)
    status = file.lstat()
    if S_ISREG(status.st_mode) and status.st_nlink == 1:
        file.replace(kept)
    else:  # A link leads to a file that may yet change.
        shutil.copyfile(file, kept)
    if kept.stat().st_size >= _MIN_SHARED_BYTES:
        _share(kept)
    return kept


def _share(kept: Path) -> None:
    """Replace an answer by a link to an equal one of another contender."""
    _large_answers.difference_update([path for path in _large_answers if not path.exists()])
    for twin in _large_answers - {kept}:
        with suppress(OSError):
            if twin.stat().st_size == kept.stat().st_size and not first_different_line(twin, kept):
                (link := kept.with_suffix(".link")).hardlink_to(twin)
                link.replace(kept)
                break
    _large_answers.add(kept)


def discard_job(root: Path) -> None:
    """Remove a stopped contender's files but its answers, as they may have filled the disk."""
    _remove(root / _JOB_FOLDER)


@contextmanager
def naming_a_full_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (ENOSPC, EDQUOT):
            raise ScratchError(f"Its files cannot be copied: {error}.") from None
        raise ScratchError(
            "The scratch disk is full, so its output may be cut short. Set TMPDIR to a folder with "
            "more room."
        ) from None


def _require_below_size_limit(output: Path) -> None:
    import resource  # Windows lacks it, and imports this module for the reports.

    if output.stat().st_size == resource.getrlimit(resource.RLIMIT_FSIZE)[0]:
        raise ScratchError(
            "Its output has reached the limit of `ulimit -f`, so it may be cut short."
        )


def _stamp_of(path: Path) -> Stamp:
    """Identify a file's contents. A folder's stamp is empty, and a missing file has none."""
    try:
        status = path.lstat()
    except OSError:
        return None
    changes = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return changes if S_ISREG(status.st_mode) or S_ISLNK(status.st_mode) else ()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    elif os.path.lexists(path):
        path.unlink(missing_ok=True)
