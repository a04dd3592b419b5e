"""The files of a contender's calls. Nothing that one call leaves there is found by the next."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from errno import EDQUOT, ENOSPC
from pathlib import Path
from stat import S_ISREG
from typing import TypeVar

from harness.contenders.processes.guard import TOOL_FOLDER
from harness.workloads.files import digest_of_file
from harness.workloads.protocol import OUTPUT_NAME
from impls.errors import InputError

Handed = TypeVar("Handed")

CHANGED_INPUT = "It changed its input file, so its calls do not all do the same job."
NO_ANSWER = "It wrote no answer."
_JOB_FOLDER = "job"
_SPARE_BYTES = 2**16  # A disk with less room than this may have cut an output short.


class ScratchError(InputError):
    """The scratch folder failed, which says nothing about the contender's answer."""


class Scratch:
    def __init__(self, root: Path) -> None:
        self._root, self._folder, self._answers = root, root / _JOB_FOLDER, root / "answers"
        self.output = self._folder / OUTPUT_NAME
        self._stamps: dict[Path, tuple[int, ...] | None] = {}
        self._answer_count = 0
        _remove(self._answers)

    def fill(self, hand_over: Callable[[Path], Handed]) -> Handed:
        """Empty the folder, let a workload write its input there, and note what it wrote."""
        with _naming_a_full_disk():
            _remove(self._folder)
            self._folder.mkdir(parents=True)
            handed = hand_over(self._folder)
        self._stamps = {path: _stamp_of(path) for path in (self._folder, *self._folder.rglob("*"))}
        return handed

    @property
    def has_input_files(self) -> bool:
        return len(self._stamps) > 1

    def has_changed_input(self) -> bool:
        return any(_stamp_of(path) != stamp for path, stamp in self._stamps.items())

    def sweep(self) -> None:
        """Remove all but the input: the last output, and whatever a call has cached beside it."""
        folders = [self._root, *(path for path, stamp in self._stamps.items() if stamp == ())]
        for path in [path for folder in folders if folder.is_dir() for path in folder.iterdir()]:
            if path not in self._stamps and path not in (self._answers, self._root / TOOL_FOLDER):
                _remove(path)

    def forget_output(self) -> None:
        _remove(self.output)

    def digest_of_output(self) -> str | None:
        return digest_of_file(self.output) if self.output.is_file() else None

    def keep_output(self) -> Path:
        """Move the output out of the way of the next call, unless it may have been cut short."""
        kept = self._answers / str(self._answer_count)
        with _naming_a_full_disk():
            self._answers.mkdir(exist_ok=True)
            kept.write_bytes(bytes(_SPARE_BYTES))
            if not self.output.is_file():
                raise InputError(NO_ANSWER)
            _require_below_size_limit(self.output)
            status = self.output.lstat()
            if S_ISREG(status.st_mode) and status.st_nlink == 1:
                self.output.replace(kept)
            else:  # A link leads to a file that may yet change.
                shutil.copyfile(self.output, kept)
        self._answer_count += 1
        return kept

    def forget_later_answers(self) -> None:
        """Keep only the first answer, which later ones may be compared with."""
        while self._answer_count > 1:
            self._answer_count -= 1
            _remove(self._answers / str(self._answer_count))


def discard_job(root: Path) -> None:
    """Remove a stopped contender's files but its answers, as they may have filled the disk."""
    _remove(root / _JOB_FOLDER)


@contextmanager
def _naming_a_full_disk() -> Iterator[None]:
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


def _stamp_of(path: Path) -> tuple[int, ...] | None:
    """Identify a file's contents. A folder's stamp is empty, and a missing file has none."""
    try:
        status = path.stat()
    except OSError:
        return None
    changes = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return changes if S_ISREG(status.st_mode) else ()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    elif os.path.lexists(path):
        path.unlink(missing_ok=True)
