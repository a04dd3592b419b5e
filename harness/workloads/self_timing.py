"""Taking the time that a program prints for itself, to leave out its start-up and its files."""

import mmap
import re
from collections.abc import Mapping
from math import inf, nan
from pathlib import Path
from typing import Any, NamedTuple

from impls.errors import InputError

_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


class SelfTiming(NamedTuple):
    pattern: str
    unit: str

    def taken_from(self, text: bytes) -> tuple[list[bytes], bytes]:
        """Give the figures in a text, and the text without their lines."""
        figures, lines = self._find(text)
        for start, end in reversed(lines):
            text = text[:start] + text[end:]
        return figures, text

    def taken_from_file(self, file: Path) -> list[bytes]:
        """Give the figures in a file of any size, and cut their lines out of it."""
        if not (file.is_file() and (size := file.stat().st_size)):
            return []
        with file.open("r+b") as stream:
            with mmap.mmap(stream.fileno(), 0) as text:
                figures, lines = self._find(text)
                for start, end in reversed(lines):
                    text.move(start, end, size - end)
                    size -= end - start
            stream.truncate(size)
        return figures

    def seconds_in(self, figures: list[bytes]) -> float:
        """Read the one figure that a call has printed."""
        if len(figures) != 1:
            how_many = "more than one line that matches" if figures else "no line that matches"
            raise InputError(f"It printed {how_many} self_timed, {self.pattern!r}.")
        try:
            value = float(figures[0])
        except ValueError:
            value = nan
        if not 0 < value < inf:
            shown = figures[0][:40].decode(errors="replace")
            advice = " Give it more to do, or let it print more digits." * (value == 0)
            raise InputError(
                f"It printed {shown!r} for its time, which is no positive number.{advice}"
            )
        return value * _UNITS_S[self.unit]

    def _find(self, text: Any) -> tuple[list[bytes], list[tuple[int, int]]]:
        """Find the first two matches, since a second is an error in any case."""
        pattern, at = re.compile(self.pattern.encode(), re.MULTILINE), 0
        figures, lines = list[bytes](), list[tuple[int, int]]()
        while len(figures) < 2 and at < len(text) and (match := pattern.search(text, at)):
            start, end = match.span(1) if match[1] else match.span()
            at = text.find(b"\n", end) + 1 or len(text)
            figures.append(match[1] or b"")
            lines.append((text.rfind(b"\n", 0, start) + 1, at))
        return figures, lines


def parse_self_timing(table: Mapping[str, Any]) -> tuple[str | None, str | None]:
    """Check the keys `self_timed` and `time_unit`. An empty pattern stands for none."""
    pattern, unit = table.get("self_timed"), table.get("time_unit")
    if not (unit is None or (isinstance(unit, str) and unit in _UNITS_S)):
        raise ValueError(f"time_unit is one of {', '.join(_UNITS_S)}")
    if pattern is not None and pattern != "":
        example = r"self_timed is a regular expression with one group, such as 'elapsed: (\S+) ms'"
        try:
            groups = re.compile(pattern.encode()).groups if isinstance(pattern, str) else 0
        except re.error as error:
            raise ValueError(f"{example}, but here: {error}") from None
        if groups != 1:
            raise ValueError(example)
    return pattern, unit
