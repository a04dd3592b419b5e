"""What a user's own workloads have in common, whether their inputs are files or objects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any

from harness.workloads.parameters import Size
from harness.workloads.protocol import Answer, Named, Workload


@dataclass(frozen=True, kw_only=True)
class OwnInput:
    name: str
    size: int
    place: Size | None = None


@dataclass(frozen=True, kw_only=True)
class OwnWorkload(Workload):
    """One contender is its reference."""

    name: str
    home: Path  # The folder that its patterns and commands start from.
    reference_name: str | None = None  # By default it is the first contender.
    is_checked: bool = True  # Otherwise any answer passes.

    def inputs(self) -> Sequence[OwnInput]:
        raise NotImplementedError

    def digest_of(self, input_: Any) -> str:
        raise NotImplementedError

    def rule_fields(self) -> dict[str, Any]:
        """Give the keys that say how its answers are compared."""
        raise NotImplementedError

    def definition(self) -> dict[str, Any]:
        """Give what a run records of it."""
        fields = {"reference": self.reference_name, "tolerance": None, **self.rule_fields()}
        if places := {each.name: each.place for each in self.inputs() if each.place}:
            fields["sizes"] = {name: list(place) for name, place in places.items()}
        return fields if self.is_checked else fields | {"checked": False}

    def reference(self, input_: object) -> Named:
        return Named(str(self.reference_name))

    def share_differing(self, answer: Answer, expected: Answer) -> float:
        return float(self.difference(answer, expected, None) is not None)


def parse_tolerances(table: Mapping[str, Any], keys: Sequence[str]) -> dict[str, float]:
    """Take those of the keys that are given. A ValueError says what is wrong with one."""
    given = {key: table[key] for key in keys if table.get(key) is not None}
    for key, value in given.items():
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < inf):
            raise ValueError(f"{key} is a number from 0 up, such as 1e-9, without quotes")
    return {key: float(value) for key, value in given.items()}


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
