"""A user's own workload: any job that turns a file into a file.

It becomes a `Stage` like ours. Its cases are the user's files, its answer is an output file, and a
reference contender says which answer is right.
"""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import file_digest, sha256
from math import isfinite
from pathlib import Path
from typing import Any, NoReturn

from harness.workloads import groups
from harness.workloads.outputs import first_different_line, first_different_number
from harness.workloads.stage import Answer, FileCase, Stage
from impls.errors import InputError

_KEYS = ("inputs", "reference", "tolerance")
_NAME = re.compile(r"\w[\w.+-]{0,49}")  # It goes into requests to servers, and into file names.


@dataclass(frozen=True)
class Workload:
    """The definition of a workload, as a table `[workloads.NAME]` gives it."""

    name: str
    home: Path  # The folder that its patterns start from.
    inputs: tuple[str, ...]
    reference: str
    tolerance: float | None = None

    def stage(self, judge: str) -> "FileStage":
        """Make the stage. `judge` is the reference's full name, with any values of its matrix."""
        rule = partial(_difference, self.tolerance)
        calls = _no_back_end, _no_back_end, rule
        return FileStage(
            self.name, self.name, (), *calls, "output", judge=judge, tolerance=self.tolerance
        )

    def files(self) -> dict[str, Path]:
        """Find the input files, by stem."""
        found: dict[str, Path] = {}
        for pattern in self.inputs:
            # Path.glob takes no absolute pattern. A file's own name may hold brackets.
            matches = glob.glob(pattern, root_dir=self.home, recursive=True) or [pattern]  # noqa: PTH207
            if not (
                files := sorted(filter(Path.is_file, (self.home / match for match in matches)))
            ):
                raise InputError(
                    f"Workload {self.name}: {pattern!r} matches no file in {self.home}."
                )
            for file in files:
                stem = file.stem.encode(errors="replace").decode()
                if not found.setdefault(stem, file).samefile(file):
                    raise InputError(
                        f"Workload {self.name}: {found[stem]} and {file} have the same stem, "
                        f"{stem!r}, which names their row in the tables. Rename one."
                    )
        return found


class FileStage(Stage):
    """A stage whose answer is a file, which is only read while its contender's session lives."""

    def reason_to_skip(self, case: FileCase) -> str | None:
        return None if self.name in case.files else "It is an input of another workload."

    def digests(self, answer: Answer) -> dict[str, str]:
        return {"output": _digest(answer["output"])[:16]}

    def share_differing(self, one: Answer, other: Answer) -> float:
        return float(self.difference(one, other, None) is not None)


def parse_workload(name: str, table: Any, home: Path) -> Workload:
    """Check a workload's table. A ValueError says what is wrong with it."""
    if not isinstance(table, Mapping):
        raise ValueError("a workload is a table, such as [workloads.sort]")
    if not _NAME.fullmatch(name):
        raise ValueError("a workload's name is up to 50 letters, digits and the marks _ . + -")
    if name in groups():
        raise ValueError(f"{name} is one of our workloads. Give yours another name")
    if unknown := [key for key in table if key not in _KEYS]:
        raise ValueError(f"unknown key {unknown[0]!r}. The keys are {', '.join(_KEYS)}")
    inputs, reference, tolerance = map(table.get, _KEYS)
    inputs = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not (
        isinstance(inputs, list | tuple)
        and inputs
        and all(isinstance(item, str | os.PathLike) and "\0" not in str(item) for item in inputs)
    ):
        raise ValueError('inputs is a list of patterns, such as ["data/*.txt"]')
    if not isinstance(reference, str):
        raise ValueError("reference is missing. It names the contender whose output is right")
    is_number = isinstance(tolerance, int | float) and not isinstance(tolerance, bool)
    if tolerance is not None and not (is_number and isfinite(tolerance) and tolerance >= 0):
        raise ValueError("tolerance is a number from 0 up, such as 1e-9, without quotes")
    return Workload(name, home, tuple(map(str, inputs)), reference, tolerance)


def file_cases(workloads: Sequence[Workload], only: Sequence[str] = ()) -> list[FileCase]:
    """Make a case of each stem among the workloads' inputs, or `only` of these stems."""
    by_stem: dict[str, dict[str, Path]] = {}
    for workload in workloads:
        for stem, file in workload.files().items():
            by_stem.setdefault(stem, {})[workload.name] = file
    if unknown := [stem for stem in only if stem not in by_stem]:
        raise InputError(f"No input is called {unknown[0]!r}. Choose from {', '.join(by_stem)}.")
    return [
        FileCase(
            stem,
            files,
            max(1, *(file.stat().st_size for file in files.values())),
            sha256(" ".join(map(_digest, files.values())).encode()).hexdigest(),
        )
        for stem, files in by_stem.items()
        if stem in only or not only
    ]


def _difference(tolerance: float | None, one: Answer, other: Answer, _case: object) -> str | None:
    if tolerance is None:
        return first_different_line(one["output"], other["output"])
    return first_different_number(one["output"], other["output"], tolerance)


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return file_digest(stream, "sha256").hexdigest()


def _no_back_end(*_: object) -> NoReturn:
    raise InputError("The back ends take no part in a user's own workload.")
