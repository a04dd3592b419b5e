"""A user's own workload: any job that turns a file into a file.

Its inputs are the user's files, its answer is an output file, and one contender is its reference.
"""

import glob
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from hashlib import file_digest
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any

from harness.workloads.arrays import as_numbers, labels_of
from harness.workloads.number_rules import EachNumber, LargestNumber
from harness.workloads.outputs import Rule
from harness.workloads.protocol import (
    OUTPUT,
    OUTPUT_NAME,
    Agreement,
    Answer,
    CaveatKind,
    Function,
    FunctionCall,
    Named,
    Outcome,
    ProgramFiles,
    Workload,
)
from harness.workloads.signatures import required_parameters
from impls.errors import InputError

_KEYS = ("inputs", "reference", "rtol", "atol", "tolerance", "allow_empty")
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
    rule: Rule
    allow_empty: bool = False

    @property
    def is_exact(self) -> bool:
        return type(self.rule) is Rule

    @property
    def definition(self) -> dict[str, Any]:
        """What a run records of it."""
        return {"reference": self.reference_name, "tolerance": None, **asdict(self.rule)}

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
        return ProgramFiles(_copy_of(input_, folder), Path("-"))

    def hand_to_function(self, function: Function, input_: FileInput, folder: Path) -> FunctionCall:
        source, output = _copy_of(input_, folder), folder / OUTPUT_NAME
        if required_parameters(function) == 2:
            call = partial(function, source, output)
            return FunctionCall(call, lambda _: Outcome({OUTPUT: output}), writes_output=True)
        return FunctionCall(partial(function, source), partial(self._write_result, output))

    def read_answer(self, output: Path, input_: FileInput) -> Outcome:
        return Outcome({OUTPUT: output})

    def difference(self, answer: Answer, expected: Answer, input_: object) -> str | None:
        return self.agreement(answer, expected, input_).difference

    def agreement(self, answer: Answer, expected: Answer, input_: object) -> Agreement:
        shape, expected_shape = answer.get("shape"), expected.get("shape")
        if shape and expected_shape and shape != expected_shape:
            return Agreement(f"its array has the shape {shape} against {expected_shape}")
        for axis, labels in answer.get("labels", {}).items():
            if expected.get("labels", {}).get(axis, labels) != labels:
                return Agreement(f"its {axis} have other labels, or another order")
        difference, caveats = self.rule.compare(answer[OUTPUT], expected[OUTPUT])
        if shape or expected_shape:  # The lines of an array are of our making.
            caveats = {
                kind: caveat for kind, caveat in caveats.items() if kind != CaveatKind.LAYOUT
            }
        return Agreement(difference, caveats)

    def objection(self, answer: Answer) -> str | None:
        return self.rule.objection(answer[OUTPUT])

    def is_vacuous(self, answer: Answer) -> bool:
        return not self.allow_empty and self.rule.is_vacuous(answer[OUTPUT])

    def share_differing(self, answer: Answer, expected: Answer) -> float:
        return float(self.difference(answer, expected, None) is not None)

    def digests(self, answer: Answer) -> dict[str, str]:
        digests, shape = {OUTPUT: digest_of_file(answer[OUTPUT])[:16]}, answer.get("shape", ())
        return digests | {"shape": str(shape)} if len(shape) > 1 else digests

    def reference(self, input_: FileInput) -> Named:
        return Named(self.reference_name)

    def as_output(self, answer: Answer) -> bytes | None:
        file: Path = answer[OUTPUT]
        return file.read_bytes() if file.stat().st_size <= _MAX_KEPT_OUTPUT_BYTES else None

    def _write_result(self, output: Path, result: Any) -> Outcome:
        if isinstance(result, str | bytes):
            output.write_bytes(result.encode() if isinstance(result, str) else result)
            return Outcome({OUTPUT: output})
        numbers = as_numbers(result)
        output.write_text(self.rule.format_numbers(numbers))
        return Outcome({OUTPUT: output, "shape": numbers.shape, "labels": labels_of(result)})

    def _matches(self, pattern: str) -> list[Path]:
        # Path.glob takes no absolute pattern. A file's own name may hold brackets.
        matches = glob.glob(pattern, root_dir=self.home, recursive=True) or [pattern]  # noqa: PTH207
        files = sorted(filter(Path.is_file, (self.home / match for match in matches)))
        if not files:
            raise InputError(f"Workload {self.name}: {pattern!r} matches no file in {self.home}.")
        return files


def parse_workload(name: str, table: Any, home: Path) -> FileWorkload:
    """Check a workload's table. A ValueError says what is wrong with it."""
    if not isinstance(table, Mapping):
        raise ValueError("a workload is a table, such as [workloads.sort]")
    if not _NAME.fullmatch(name):
        raise ValueError("a workload's name is up to 50 letters, digits and the marks _ . + -")
    if unknown := [key for key in table if key not in _KEYS]:
        raise ValueError(f"unknown key {unknown[0]!r}. The keys are {', '.join(_KEYS)}")
    inputs, reference = table.get("inputs"), table.get("reference")
    inputs = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not (isinstance(inputs, list | tuple) and inputs and all(map(_is_pattern, inputs))):
        raise ValueError('inputs is a list of patterns, such as ["data/*.txt"]')
    if not isinstance(reference, str):
        raise ValueError("reference is missing. It names the contender whose output is right")
    if not isinstance(allow_empty := table.get("allow_empty", False), bool):
        raise ValueError("allow_empty is true or false, without quotes")
    return FileWorkload(name, home, tuple(map(str, inputs)), reference, _rule(table), allow_empty)


def _rule(table: Mapping[str, Any]) -> Rule:
    given = {key: table[key] for key in ("rtol", "atol", "tolerance") if table.get(key) is not None}
    for key, value in given.items():
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < inf):
            raise ValueError(f"{key} is a number from 0 up, such as 1e-9, without quotes")
        given[key] = float(value)
    if "tolerance" not in given:
        return EachNumber(**given) if given else Rule()
    if len(given) > 1:
        raise ValueError("rtol and atol exclude tolerance")
    return LargestNumber(**given)


def digest_of_file(file: Path) -> str:
    with file.open("rb") as stream:
        return file_digest(stream, "sha256").hexdigest()


def _is_pattern(item: object) -> bool:
    return isinstance(item, str | os.PathLike) and "\0" not in str(item)


def _copy_of(input_: FileInput, folder: Path) -> Path:
    """Copy the user's file, to keep it safe. The name stays, as a program may go by the suffix."""
    name = "".join(c if c.isprintable() else "_" for c in input_.file.name)
    (copy := folder / "input" / name).parent.mkdir()
    if input_.is_emptied:
        copy.touch()
    else:
        shutil.copy2(input_.file, copy)
    return copy
