"""A user's own workload: any job that turns a file into a file.

Its inputs are the user's files, its answer is an output file, and one contender is its reference.
"""

import glob
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from hashlib import file_digest
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from harness.workloads.outputs import first_different_line, first_different_number
from harness.workloads.protocol import (
    Answer,
    Function,
    FunctionCall,
    Named,
    Outcome,
    ProgramFiles,
    Workload,
)
from harness.workloads.signatures import required_parameters
from impls.errors import InputError

_KEYS = ("inputs", "reference", "tolerance")
_NAME = re.compile(r"\w[\w.+-]{0,49}")  # It goes into requests to servers, and into file names.
_MAX_KEPT_OUTPUT_BYTES = 2**24  # Of each wrong answer, in the run's folder.


@dataclass(frozen=True)
class FileInput:
    name: str
    file: Path
    size: int  # In bytes.
    is_emptied: bool = False  # Whether a contender gets an empty file of this name.


@dataclass(frozen=True)
class FileWorkload(Workload):
    """A table `[workloads.NAME]`. Its answer is only read while its contender's session lives."""

    name: str
    home: Path  # The folder that its patterns start from.
    patterns: tuple[str, ...]
    reference_name: str
    tolerance: float | None = None

    def inputs(self) -> list[FileInput]:
        found: dict[str, Path] = {}
        for file in (file for pattern in self.patterns for file in self._matches(pattern)):
            stem = file.stem.encode(errors="replace").decode()
            if not found.setdefault(stem, file).samefile(file):
                raise InputError(
                    f"Workload {self.name}: {found[stem]} and {file} have the same stem, "
                    f"{stem!r}, which names their row in the tables. Rename one."
                )
        return [FileInput(stem, file, max(1, file.stat().st_size)) for stem, file in found.items()]

    def miniature(self, input_: FileInput) -> FileInput:
        return replace(input_, size=1, is_emptied=True)

    def hand_to_program(self, input_: FileInput, folder: Path, input_format: str) -> ProgramFiles:
        copy = _InputCopy(input_, folder)
        return ProgramFiles(copy.file, Path("-"), restore=copy.restore)

    def hand_to_function(self, function: Function, input_: FileInput, folder: Path) -> FunctionCall:
        copy, output = _InputCopy(input_, folder), folder / "output.txt"
        remove(output)
        writes_output = required_parameters(function) == 2

        def read_result(result: Any) -> Outcome:
            if not writes_output:
                _write_result(result, output)
            if not output.is_file():
                raise InputError("It wrote no answer.")
            return self.read_answer(output, input_)

        paths = (copy.file, output) if writes_output else (copy.file,)
        return FunctionCall(partial(function, *paths), read_result, copy.restore)

    def read_answer(self, output: Path, input_: FileInput) -> Outcome:
        return Outcome({"output": output})

    def difference(self, answer: Answer, expected: Answer, input_: object) -> str | None:
        if self.tolerance is None:
            return first_different_line(answer["output"], expected["output"])
        return first_different_number(answer["output"], expected["output"], self.tolerance)

    def share_differing(self, answer: Answer, expected: Answer) -> float:
        return float(self.difference(answer, expected, None) is not None)

    def digests(self, answer: Answer) -> dict[str, str]:
        return {"output": digest_of_file(answer["output"])[:16]}

    def reference(self, input_: FileInput) -> Named:
        return Named(self.reference_name)

    def as_output(self, answer: Answer) -> bytes | None:
        file: Path = answer["output"]
        return file.read_bytes() if file.stat().st_size <= _MAX_KEPT_OUTPUT_BYTES else None

    def _matches(self, pattern: str) -> list[Path]:
        # Path.glob takes no absolute pattern. A file's own name may hold brackets.
        matches = glob.glob(pattern, root_dir=self.home, recursive=True) or [pattern]  # noqa: PTH207
        files = sorted(filter(Path.is_file, (self.home / match for match in matches)))
        if not files:
            raise InputError(f"Workload {self.name}: {pattern!r} matches no file in {self.home}.")
        return files


class _InputCopy:
    """It keeps the user's file safe. The name stays, as a program may go by the suffix."""

    def __init__(self, input_: FileInput, folder: Path) -> None:
        name = "".join(c if c.isprintable() else "_" for c in input_.file.name)
        self._input, self.file = input_, folder / "input" / name
        remove(self.file.parent)
        self._copy()

    def restore(self) -> bool:
        has_changed = self._stamp != _stamp_of(self.file)
        if has_changed:
            self._copy()
        return has_changed

    def _copy(self) -> None:
        self.file.parent.mkdir(exist_ok=True)
        remove(self.file)
        try:
            if self._input.is_emptied:
                self.file.touch()
            else:
                shutil.copy2(self._input.file, self.file)
        except OSError as error:
            raise InputError(f"Its input cannot be copied: {error}.") from None
        self._stamp = _stamp_of(self.file)


def parse_workload(name: str, table: Any, home: Path) -> FileWorkload:
    """Check a workload's table. A ValueError says what is wrong with it."""
    if not isinstance(table, Mapping):
        raise ValueError("a workload is a table, such as [workloads.sort]")
    if not _NAME.fullmatch(name):
        raise ValueError("a workload's name is up to 50 letters, digits and the marks _ . + -")
    if unknown := [key for key in table if key not in _KEYS]:
        raise ValueError(f"unknown key {unknown[0]!r}. The keys are {', '.join(_KEYS)}")
    inputs, reference, tolerance = map(table.get, _KEYS)
    inputs = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not (isinstance(inputs, list | tuple) and inputs and all(map(_is_pattern, inputs))):
        raise ValueError('inputs is a list of patterns, such as ["data/*.txt"]')
    if not isinstance(reference, str):
        raise ValueError("reference is missing. It names the contender whose output is right")
    is_number = isinstance(tolerance, int | float) and not isinstance(tolerance, bool)
    if tolerance is not None and not (is_number and isfinite(tolerance) and tolerance >= 0):
        raise ValueError("tolerance is a number from 0 up, such as 1e-9, without quotes")
    return FileWorkload(name, home, tuple(map(str, inputs)), reference, tolerance)


def digest_of_file(file: Path) -> str:
    with file.open("rb") as stream:
        return file_digest(stream, "sha256").hexdigest()


def remove(path: Path) -> None:
    """Remove a file, or the folder that a contender may have made in its place."""
    shutil.rmtree(path, ignore_errors=True)
    path.unlink(missing_ok=True)


def _is_pattern(item: object) -> bool:
    return isinstance(item, str | os.PathLike) and "\0" not in str(item)


def _stamp_of(file: Path) -> tuple[int, int, int] | None:
    status = file.stat() if file.exists() else None
    return (status.st_ino, status.st_size, status.st_mtime_ns) if status else None


def _write_result(result: Any, output: Path) -> None:
    if isinstance(result, str | bytes):
        output.write_bytes(result.encode() if isinstance(result, str) else result)
    elif (numbers := np.asarray(result)).dtype.kind in "biuf":
        np.savetxt(output, numbers.ravel(), "%.17g" if numbers.dtype.kind == "f" else "%d")
    else:
        raise InputError(f"It returned {type(result).__name__}, not bytes, text or numbers.")
