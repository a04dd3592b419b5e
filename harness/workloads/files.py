"""A user's own workload: any job that turns a file, or some parameters, into a file."""

import glob
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from hashlib import file_digest
from itertools import product
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any

from harness.workloads import parameters
from harness.workloads.arrays import as_numbers
from harness.workloads.number_rules import EachNumber
from harness.workloads.outputs import Rule
from harness.workloads.parameters import Size, Value, Values
from harness.workloads.protocol import (
    MAX_KEPT_OUTPUT_BYTES,
    NO_FILE,
    OUTPUT,
    OUTPUT_NAME,
    Answer,
    Filter,
    Function,
    FunctionCall,
    Outcome,
    ProgramFiles,
)
from harness.workloads.signatures import required_parameters
from harness.workloads.snapshots import Snapshot
from harness.workloads.user import UserInput, UserWorkload, parse_command
from harness.workloads.values import ValueRule
from impls.errors import InputError

NO_INPUT = "none"  # The name of the only row, where there is neither a file nor a parameter.
_VALUE = "value"  # The part of a function's answer that has its shape, labels and units.
_KEYS = ("inputs", "params", "reference", "rtol", "atol", "normalise", "allow_empty")
_NAME = re.compile(r"\w[\w.+-]{0,49}")  # It goes into requests to servers, and into file names.


@dataclass(frozen=True, kw_only=True)
class FileInput(UserInput):
    """Its size is that of its file in bytes, times its numeric parameter."""

    file: Path | None
    values: Values
    is_emptied: bool = False  # Whether a contender gets an empty file of this name.


@dataclass(frozen=True, kw_only=True)
class FileWorkload(UserWorkload):
    """A table `[workloads.NAME]`. Its answer is only read while its contender's session lives."""

    patterns: tuple[str, ...]
    rule: Rule
    params: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)
    normalise: tuple[str, ...] = ()
    allow_empty: bool = False

    @property
    def is_exact(self) -> bool:
        return type(self.rule) is Rule

    def rule_fields(self) -> dict[str, Any]:
        return asdict(self.rule) | ({"normalise": list(self.normalise)} if self.normalise else {})

    def inputs(self) -> list[FileInput]:
        files: dict[str, Path | None] = {**self._files_by_stem()} or {"": None}
        combinations = parameters.combinations(self.params)
        try:
            parameters.require_few_enough(len(files) * len(combinations))
        except ValueError as error:
            raise InputError(f"Workload {self.name}: {error}.") from None
        size_name = parameters.size_parameter(self.params)
        pairs = product(files.items(), combinations)
        inputs = [_input_of(stem, file, values, size_name) for (stem, file), values in pairs]
        if len({input_.name for input_ in inputs}) < len(inputs):
            raise InputError(f"Workload {self.name}: two of its rows would have the same name.")
        return inputs

    def digest_of(self, input_: FileInput) -> str:
        return digest_of_file(input_.file) if input_.file else ""

    def miniature(self, input_: FileInput) -> FileInput | None:
        """Empty the file. With parameters, nothing tells which values would make the job small."""
        is_only_a_file = input_.file and not input_.values
        return replace(input_, size=1, is_emptied=True) if is_only_a_file else None

    def hand_to_program(self, input_: FileInput, folder: Path, input_format: str) -> ProgramFiles:
        model = folder / "model.txt" if input_.values else NO_FILE
        if input_.values:
            lines = (f"{name} {value}\n" for name, value in input_.values.items())
            model.write_text("".join(lines), "utf-8")
        return ProgramFiles(_copy_of(input_, folder), model, input_.values)

    def hand_to_function(self, function: Function, input_: FileInput, folder: Path) -> FunctionCall:
        paths, output = [_copy_of(input_, folder)] if input_.file else [], folder / OUTPUT_NAME
        bound = partial(function, **input_.values) if input_.values else function
        if paths and required_parameters(function, apart_from=input_.values) == 2:
            return FunctionCall(
                bound, (*paths, output), lambda _: Outcome({OUTPUT: output}), writes_output=True
            )
        return FunctionCall(bound, tuple(paths), partial(self._write_result, output))

    def filters(self, input_: FileInput) -> list[Filter]:
        return [Filter(self.normalise, self.home, input_.values)] if self.normalise else []

    def read_answer(self, output: Path, input_: FileInput) -> Outcome:
        return Outcome({OUTPUT: output})

    def difference(self, answer: Answer, expected: Answer, input_: object) -> str | None:
        if not self.is_checked:
            return None
        if _VALUE in answer and _VALUE in expected and not self.normalise:
            rule = ValueRule(**asdict(self.rule))
            return rule.difference(answer[_VALUE].copy(), expected[_VALUE].copy())
        return self.rule.compare(answer[OUTPUT], expected[OUTPUT])

    def is_vacuous(self, answer: Answer) -> bool:
        return self.is_checked and not self.allow_empty and self.rule.is_vacuous(answer[OUTPUT])

    def digests(self, answer: Answer) -> dict[str, str]:
        return {OUTPUT: digest_of_file(answer[OUTPUT])[:16]} if self.is_checked else {}

    def as_output(self, answer: Answer) -> bytes | None:
        file: Path = answer[OUTPUT]
        return file.read_bytes() if file.stat().st_size <= MAX_KEPT_OUTPUT_BYTES else None

    def _write_result(self, output: Path, result: Any) -> Outcome:
        if isinstance(result, str | bytes):
            output.write_bytes(result.encode() if isinstance(result, str) else result)
            return Outcome({OUTPUT: output})
        output.write_text(self.rule.format_numbers(as_numbers(result)))
        return Outcome({OUTPUT: output, _VALUE: Snapshot(result)})

    def _files_by_stem(self) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for file in (file for pattern in self.patterns for file in self._matches(pattern)):
            stem = file.stem.encode(errors="replace").decode()
            if not found.setdefault(stem, file).samefile(file):
                raise InputError(
                    f"Workload {self.name}: {found[stem]} and {file} have the same stem, "
                    f"{stem!r}, which names their row in the tables. Rename one."
                )
        return found

    def _matches(self, pattern: str) -> list[Path]:
        # Path.glob takes no absolute pattern. A file's own name may hold brackets.
        matches = glob.glob(pattern, root_dir=self.home, recursive=True) or [pattern]  # noqa: PTH207
        files = sorted(filter(Path.is_file, (self.home / match for match in matches)))
        if not files:
            raise InputError(f"Workload {self.name}: {pattern!r} matches no file in {self.home}.")
        return sorted(files, key=lambda file: list(map(parameters.natural_order, file.parts)))


def parse_workload(name: str, table: Any, home: Path) -> FileWorkload:
    """Check a workload's table. A ValueError says what is wrong with it."""
    if not isinstance(table, Mapping):
        raise ValueError("a workload is a table, such as [workloads.sort]")
    if not _NAME.fullmatch(name):
        raise ValueError("a workload's name is up to 50 letters, digits and the marks _ . + -")
    if "tolerance" in table:
        raise ValueError("there is no key tolerance. Give rtol or atol, which hold each number")
    if unknown := [key for key in table if key not in _KEYS]:
        raise ValueError(f"unknown key {unknown[0]!r}. The keys are {', '.join(_KEYS)}")
    params = parameters.parse_parameters(table.get("params", {}))
    inputs, reference = table.get("inputs", []), table.get("reference")
    inputs = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not (isinstance(inputs, list | tuple) and all(map(_is_pattern, inputs))):
        raise ValueError('inputs is a list of patterns, such as ["data/*.txt"]')
    if not (inputs or params):
        raise ValueError('inputs is a list of patterns, such as ["data/*.txt"]. Or give params')
    if not isinstance(reference, str | None):
        raise ValueError("reference is the name of the contender whose output is right")
    if not isinstance(allow_empty := table.get("allow_empty", False), bool):
        raise ValueError("allow_empty is true or false, without quotes")
    return FileWorkload(
        name=name,
        home=home,
        reference_name=reference,
        patterns=tuple(map(str, inputs)),
        rule=parse_rule(table),
        params=params,
        normalise=parse_command(table, "normalise"),
        allow_empty=allow_empty,
    )


def parse_rule(table: Mapping[str, Any]) -> Rule:
    given = {key: table[key] for key in ("rtol", "atol") if table.get(key) is not None}
    for key, value in given.items():
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < inf):
            raise ValueError(f"{key} is a number from 0 up, such as 1e-9, without quotes")
    return EachNumber(**{key: float(value) for key, value in given.items()}) if given else Rule()


def digest_of_file(file: Path) -> str:
    with file.open("rb") as stream:
        return file_digest(stream, "sha256").hexdigest()


def _is_pattern(item: object) -> bool:
    return isinstance(item, str | os.PathLike) and "\0" not in str(item)


def _input_of(stem: str, file: Path | None, values: Values, size_name: str | None) -> FileInput:
    size, place = max(1, file.stat().st_size) if file else 1, None
    if size_name:
        others = {name: value for name, value in values.items() if name != size_name}
        place = Size(size_name, float(values[size_name]), parameters.input_name(stem, others))
        size *= max(1, round(place.value))
    name = parameters.input_name(stem, values) or NO_INPUT
    return FileInput(name=name, size=size, place=place, file=file, values=values)


def _copy_of(input_: FileInput, folder: Path) -> Path:
    """Copy the user's file, to keep it safe. The name stays, as a program may go by the suffix."""
    if input_.file is None:
        return NO_FILE
    name = "".join(c if c.isprintable() else "_" for c in input_.file.name)
    (copy := folder / "input" / name).parent.mkdir()
    if input_.is_emptied:
        copy.touch()
    else:
        shutil.copy2(input_.file, copy)
    return copy
