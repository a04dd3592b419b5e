"""What a user's own workloads have in common, whether their inputs are files or objects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.workloads.parameters import Size
from harness.workloads.protocol import Answer, Workload


@dataclass(frozen=True, kw_only=True)
class UserInput:
    name: str
    size: int
    place: Size | None = None


@dataclass(frozen=True, kw_only=True)
class UserWorkload(Workload):
    """One contender is its reference."""

    name: str
    home: Path  # The folder that its patterns and commands start from.
    reference_name: str | None = None  # By default it is the first contender.
    is_checked: bool = True  # Otherwise any answer passes.

    def inputs(self) -> Sequence[UserInput]:
        raise NotImplementedError

    def digest_of(self, input_: Any) -> str:
        raise NotImplementedError

    def rule_fields(self) -> dict[str, Any]:
        """Give the keys that say how its answers are compared."""
        raise NotImplementedError

    def definition(self) -> dict[str, Any]:
        """Give what a run records of it."""
        fields = {"reference": self.reference_name, **self.rule_fields()}
        if places := {each.name: each.place for each in self.inputs() if each.place}:
            fields["sizes"] = {name: list(place) for name, place in places.items()}
        return fields if self.is_checked else fields | {"checked": False}

    def share_differing(self, answer: Answer, expected: Answer) -> float:
        return float(self.difference(answer, expected, None) is not None)


def parse_command(table: Mapping[str, Any], key: str) -> tuple[str, ...]:
    """Read a list of strings, which is empty if the key is missing."""
    if key not in table:
        return ()
    words = table[key]
    if not (isinstance(words, list) and words and all(isinstance(word, str) for word in words)):
        raise ValueError(f'{key} is a list of strings, such as ["a", "b"]. There is no shell')
    if not words[0] or any("\0" in word for word in words):
        raise ValueError(f"{key} begins with an empty string or holds a zero byte")
    return tuple(words)


def parse_flag(table: Mapping[str, Any], key: str, default: bool = False) -> bool:
    if not isinstance(flag := table.get(key, default), bool):
        raise ValueError(f"{key} is true or false, without quotes")
    return flag
