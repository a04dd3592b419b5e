"""The files that a call leaves beside its output, and which of them two answers must share."""

from collections.abc import Iterable, Mapping
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from harness.workloads.outputs import Rule

FILES = "files"  # The part of an answer that is `LeftFiles`, if a contender gave it.
_ADVICE = ". To compare only the outputs, set ignore_changes"


class Role(Enum):
    IN_OUTPUT = auto()  # The output is a folder, and its file lists what that holds.
    EDITED_INPUT = auto()
    BESIDE = auto()


class LeftFile(NamedTuple):
    path: Path | None  # Where it is kept, or None if it is a folder or has been deleted.
    role: Role
    is_executable: bool = False


class Author(NamedTuple):
    name: str
    successor: str | None = None  # Today's program, if this is an older version of it.


class LeftFiles(NamedTuple):
    author: Author
    files: Mapping[str, LeftFile]  # By their paths in the scratch folder.
    is_output_empty: bool

    @property
    def essential(self) -> dict[str, LeftFile]:
        """Those that every other answer must have too. The rest may be logs or caches."""
        return {
            name: file
            for name, file in self.files.items()
            if self.is_output_empty or file.role is Role.IN_OUTPUT
        }

    def essential_paths(self) -> list[Path]:
        return [file.path for file in self.essential.values() if file.path]


NO_FILES = LeftFiles(Author(""), {}, is_output_empty=False)


def difference(found: LeftFiles, expected: LeftFiles, rule: Rule) -> str | None:
    """Compare the files of two answers whose outputs agree."""
    if missing := expected.essential.keys() - found.files.keys():
        return f"which has changed {min(missing)}, as this has not"
    edited = {name for name, file in found.essential.items() if file.role is Role.EDITED_INPUT}
    if unexpected := edited - expected.files.keys():
        return f"which has not changed {min(unexpected)}, as this has"
    essential = _first_difference(expected.essential, found, expected, rule)
    if essential or found.author == expected.author:
        return essential
    return conflict(found, expected, expected.essential, rule)


def conflict(found: LeftFiles, other: LeftFiles, settled: Iterable[str], rule: Rule) -> str | None:
    """Compare the files that both have, but for those that are `settled`."""
    dropped = found.files.keys() - other.files.keys()
    if dropped and found.author.successor == other.author.name:
        return f"which no longer changes {min(dropped)}{_ADVICE}"
    shared = (found.files.keys() & other.files.keys()) - set(settled)
    first = _first_difference(shared, found, other, rule)
    return first and first + _ADVICE


def _first_difference(
    names: Iterable[str], found: LeftFiles, expected: LeftFiles, rule: Rule
) -> str | None:
    for name in sorted(names):
        file, right = found.files[name].path, expected.files[name].path
        if file and right:
            if where := rule.compare(file, right):
                return f"in the file {name}, {where}"
            if found.files[name].is_executable != expected.files[name].is_executable:
                return f"since only one of them leaves {name} executable"
        elif file or right:
            return f"since only one of them deletes {name}"
    return None
