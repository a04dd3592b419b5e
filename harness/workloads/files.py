"""A user's own workload: any job that turns a file, or some parameters, into a file."""

import filecmp
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from hashlib import sha256
from itertools import product
from math import inf
from numbers import Real
from pathlib import Path
from stat import S_IXUSR
from typing import Any

from harness.workloads import input_files, left_files, parameters
from harness.workloads.arrays import as_numbers
from harness.workloads.input_files import digest_of_file
from harness.workloads.left_files import FILES, NO_FILES, LeftFile, Role
from harness.workloads.number_rules import EachNumber
from harness.workloads.outputs import Rule
from harness.workloads.parameters import Size, Value, Values
from harness.workloads.protocol import (
    DIGEST,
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
from harness.workloads.self_timing import parse_self_timing
from harness.workloads.signatures import required_parameters
from harness.workloads.user import UserInput, UserWorkload, parse_command, parse_flag
from impls.errors import InputError

NO_INPUT = "none"  # The name of the only row, where there is neither a file nor a parameter.
_VALUE = "value"  # The part of a function's answer that has its shape, labels and units.
_KEYS = (
    *("inputs", "params", "reference", "rtol", "atol", "normalise"),
    *("allow_empty", "ignore_changes", "prepare", "expected", "self_timed", "time_unit"),
)
_INPUT_FOLDER = "input"
_NAME = re.compile(r"\w[\w.+-]{0,49}")  # It goes into requests to servers, and into file names.


@dataclass(frozen=True, kw_only=True)
class FileInput(UserInput):
    """Its size is that of its file in bytes, times its numeric parameter."""

    file: Path | None  # Or a folder.
    companions: tuple[Path, ...] = ()
    values: Values
    is_emptied: bool = False  # Whether a contender gets an empty file of this name.


_NO_FILE_INPUT = FileInput(name="", size=1, file=None, values={})


@dataclass(frozen=True, kw_only=True)
class FileWorkload(UserWorkload):
    """A table `[workloads.NAME]`. Its answer is only read while its contender's session lives."""

    patterns: tuple[str, ...]
    rule: Rule
    params: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)
    normalise: tuple[str, ...] = ()
    allow_empty: bool = False
    ignore_changes: bool = False
    preparation: tuple[str, ...] = ()
    expected: str | None = None  # The pattern of the files with the right answers.
    self_timed: str | None = None
    time_unit: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave the list of inputs behind, since another process is handed one at a time."""
        return {name: value for name, value in vars(self).items() if name != "_inputs"}

    @property
    def is_exact(self) -> bool:
        return type(self.rule) is Rule

    def rule_fields(self) -> dict[str, Any]:
        keys = {
            "normalise": list(self.normalise),
            "prepare": list(self.preparation),
            "ignore_changes": self.ignore_changes,
            "self_timed": self.self_timed,
            "time_unit": self.time_unit,
        }
        return asdict(self.rule) | {key: value for key, value in keys.items() if value}

    def inputs(self) -> list[FileInput]:
        return self._inputs

    @cached_property
    def _inputs(self) -> list[FileInput]:
        files = self._files_by_stem()
        combinations = parameters.combinations(self.params)
        try:
            parameters.require_few_enough(max(1, len(files)) * len(combinations))
        except ValueError as error:
            raise InputError(f"Workload {self.name}: {error}.") from None
        size_name = parameters.size_parameter(self.params)
        paths = set(files.values())
        bare = [_input_of(stem, file, paths) for stem, file in files.items()] or [_NO_FILE_INPUT]
        inputs = [_with_values(*pair, size_name) for pair in product(bare, combinations)]
        if len({input_.name for input_ in inputs}) < len(inputs):
            raise InputError(f"Workload {self.name}: two of its rows would have the same name.")
        return inputs

    def digest_of(self, input_: FileInput) -> str:
        digest = input_files.digest_of_input(input_.file, input_.companions) if input_.file else ""
        return digest + digest_of_file(self.expected_file(input_)) if self.expected else digest

    def miniature(self, input_: FileInput) -> FileInput | None:
        """Empty the file. With parameters, nothing tells which values would make the job small."""
        is_only_a_file = input_.file and input_.file.is_file() and not input_.values
        return replace(input_, size=1, companions=(), is_emptied=True) if is_only_a_file else None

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
        values = {"stage": self.name, **input_.values}
        return [Filter(self.normalise, self.home, values)] if self.normalise else []

    def preparations(self, input_: FileInput) -> list[Filter]:
        return [Filter(self.preparation, self.home, input_.values)] if self.preparation else []

    def self_timing(self) -> tuple[str | None, str | None]:
        return self.self_timed, self.time_unit

    def expected_file(self, input_: FileInput) -> Path:
        name = str(self.expected).replace("{row}", input_.name).replace("{stage}", self.name)
        if not (file := self.home / name).is_file():
            raise InputError(f"Workload {self.name}: expected names {name}, which is no file.")
        return file

    def answering_files(
        self, files: Mapping[str, LeftFile], input_: FileInput
    ) -> dict[str, LeftFile]:
        def counts(name: str, file: LeftFile) -> bool:
            if file.role is Role.IN_OUTPUT or self.ignore_changes:
                return file.role is Role.IN_OUTPUT
            return not (file.role is Role.EDITED_INPUT and _is_as_given(name, file, input_))

        return {name: file for name, file in files.items() if counts(name, file)}

    def read_answer(self, output: Path, input_: FileInput) -> Outcome:
        return Outcome({OUTPUT: output})

    def difference(self, answer: Answer, expected: Answer, input_: object) -> str | None:
        if not self.is_checked:
            return None
        if _VALUE in answer and _VALUE in expected and not self.normalise:
            from harness.workloads.values import ValueRule  # Commands need not wait for it.

            rule = ValueRule(**asdict(self.rule))
            found = rule.difference(answer[_VALUE].copy(), expected[_VALUE].copy())
        elif answer.get(DIGEST) and answer[DIGEST] == expected.get(DIGEST):
            found = None
        else:
            found = self.rule.compare(answer[OUTPUT], expected[OUTPUT])
        sides = (side.get(FILES, NO_FILES) for side in (answer, expected))
        return found or left_files.difference(next(sides), next(sides), self.rule)

    def conflict(self, answer: Answer, other: Answer, expected: Answer) -> str | None:
        files, others, settled = (side.get(FILES, NO_FILES) for side in (answer, other, expected))
        if not self.is_checked:
            return None
        return left_files.conflict(files, others, settled.files, self.rule)

    def is_vacuous(self, answer: Answer) -> bool:
        essential = answer.get(FILES, NO_FILES).essential.values()
        has_edit = any(file.role is Role.EDITED_INPUT for file in essential)
        files = [answer[OUTPUT], *(file.path for file in essential if file.path)]
        may_be = self.is_checked and not (self.allow_empty or has_edit)
        return may_be and all(map(self.rule.is_vacuous, files))

    def digests(self, answer: Answer) -> dict[str, str]:
        if not self.is_checked:
            return {}
        digests = {OUTPUT: (answer.get(DIGEST) or digest_of_file(answer[OUTPUT]))[:16]}
        if essential := sorted(answer.get(FILES, NO_FILES).essential.items()):
            entries = [(name, file.path and digest_of_file(file.path)) for name, file in essential]
            digests[FILES] = sha256(ascii(entries).encode()).hexdigest()[:16]
        return digests

    def as_output(self, answer: Answer) -> bytes | None:
        """Give the output, and then each further file under a heading, as `head` does."""
        left = sorted(answer.get(FILES, NO_FILES).files.items())
        parts = [(b"", answer[OUTPUT])]
        parts += [(os.fsencode(f"\n==> {name} <==\n"), f.path) for name, f in left if f.path]
        if sum(file.stat().st_size for _, file in parts) > MAX_KEPT_OUTPUT_BYTES:
            return None
        return b"".join(heading + file.read_bytes() for heading, file in parts)

    def _write_result(self, output: Path, result: Any) -> Outcome:
        if isinstance(result, str | bytes):
            output.write_bytes(result.encode() if isinstance(result, str) else result)
            return Outcome({OUTPUT: output})
        from harness.workloads.snapshots import Snapshot

        output.write_text(self.rule.format_numbers(as_numbers(result)))
        return Outcome({OUTPUT: output, _VALUE: Snapshot(result)})

    def _files_by_stem(self) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for file in (file for pattern in self.patterns for file in self._matches(pattern)):
            stem = input_files.stem_of(file)
            if not found.setdefault(stem, file).samefile(file):
                raise InputError(
                    f"Workload {self.name}: {found[stem]} and {file} have the same stem, "
                    f"{stem!r}, which names their row in the tables. Rename one."
                )
        return found

    def _matches(self, pattern: str) -> list[Path]:
        if not (found := input_files.matches(pattern, self.home)):
            raise InputError(f"Workload {self.name}: {pattern!r} matches no file in {self.home}.")
        return found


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
    if "inputs" in table and not inputs:
        raise ValueError("inputs is empty. Leave it out for a job that has no input")
    if (expected := table.get("expected")) is not None and not _is_pattern(expected):
        raise ValueError('expected names a file, as "answers/{row}.txt" does')
    if expected and reference:
        raise ValueError("expected takes the place of a reference, so give only one of them")
    self_timed, time_unit = parse_self_timing(table)
    if not isinstance(reference, str | None):
        raise ValueError("reference is the name of the contender whose output is right")
    return FileWorkload(
        name=name,
        home=home,
        reference_name=reference,
        patterns=tuple(str(pattern).replace("{stage}", name) for pattern in inputs),
        rule=parse_rule(table),
        params=params,
        normalise=parse_command(table, "normalise"),
        allow_empty=parse_flag(table, "allow_empty"),
        ignore_changes=parse_flag(table, "ignore_changes"),
        expected=str(expected) if expected else None,
        self_timed=self_timed,
        time_unit=time_unit,
        preparation=parse_command(table, "prepare"),
    )


def parse_rule(table: Mapping[str, Any]) -> Rule:
    given = {key: table[key] for key in ("rtol", "atol") if table.get(key) is not None}
    for key, value in given.items():
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < inf):
            raise ValueError(f"{key} is a number from 0 up, such as 1e-9, without quotes")
    return EachNumber(**{key: float(value) for key, value in given.items()}) if given else Rule()


def _is_pattern(item: object) -> bool:
    return isinstance(item, str | os.PathLike) and "\0" not in str(item)


def _input_of(stem: str, file: Path, all_inputs: Collection[Path]) -> FileInput:
    size = sum(each.stat().st_size for each in input_files.files_in(file))
    companions = input_files.companions_of(file, all_inputs)
    return FileInput(name=stem, size=max(1, size), file=file, companions=companions, values={})


def _with_values(bare: FileInput, values: Values, size_name: str | None) -> FileInput:
    size, place = bare.size, None
    if size_name:
        others = {name: value for name, value in values.items() if name != size_name}
        place = Size(size_name, float(values[size_name]), parameters.input_name(bare.name, others))
        size *= max(1, round(place.value))
    name = parameters.input_name(bare.name, values) or NO_INPUT
    return replace(bare, name=name, size=size, place=place, values=values)


def _copy_of(input_: FileInput, folder: Path) -> Path:
    """Copy the user's files, to keep them safe."""
    if input_.file is None:
        return NO_FILE
    (folder := folder / _INPUT_FOLDER).mkdir()
    if input_.is_emptied:
        (empty := folder / input_files.name_of(input_.file)).touch()
        return empty
    for companion in input_.companions:
        input_files.copy_into(folder, companion)
    return input_files.copy_into(folder, input_.file)


def _is_as_given(name: str, file: LeftFile, input_: FileInput) -> bool:
    """Tell whether an input that was written anew holds what it did, as after an idle `sed -i`."""
    if not (file.path and input_.file):
        return False
    top, *inner = Path(name).parts[1:] or [""]
    original = input_.file.joinpath(*inner)
    is_the_input = top == input_files.name_of(input_.file) and original.is_file()
    has_its_mode = is_the_input and file.is_executable == bool(original.stat().st_mode & S_IXUSR)
    return has_its_mode and filecmp.cmp(file.path, original, shallow=False)
