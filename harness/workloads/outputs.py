"""The rules by which two output files agree. The simplest is byte for byte."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.workloads import tokens

END = "the end of the output"
SHOWN_BYTES = 30  # On each side of a difference.
_NAN_OR_LINE_END = re.compile(rb"(\n|\d|(?<![a-z])nan(?![a-z]))", re.IGNORECASE)


@dataclass(frozen=True)
class Rule:
    """Outputs must be equal byte for byte. A subclass relaxes that, by its fields."""

    def compare(self, output: Path, expected: Path) -> str | None:
        """Compare the bytes first, which is all that identical outputs then cost."""
        if output.samefile(expected) or not (difference := first_different_line(output, expected)):
            return None
        return self._compare_unequal(output, expected, difference)

    def is_vacuous(self, output: Path) -> bool:
        """Tell whether an output is blank, or has no digit and a NaN in each line that is not."""
        has_text = has_nan = False
        for block in tokens.tokens_of(tokens.blocks_of(output), _NAN_OR_LINE_END):
            for text, token in zip(*block, strict=True):
                has_text, has_nan = has_text or bool(text.strip()), has_nan or len(token) > 1
                is_binary = b"\0" in text  # It may have no line end for gigabytes.
                if is_binary or token.isdigit() or (token == b"\n" and has_text and not has_nan):
                    return False
                if token == b"\n":
                    has_text = has_nan = False
        return True

    def format_numbers(self, numbers: Any) -> str:
        """Write a function's array, with one number on each line."""
        return "".join(f"{_as_text(value)}\n" for value in numbers.ravel().tolist())

    def _compare_unequal(self, output: Path, expected: Path, first_difference: str) -> str | None:
        return first_difference


def first_different_line(one: Path, other: Path) -> str | None:
    """Describe the first line in which two files differ, or return None if they are equal."""
    offset = 0
    with one.open("rb") as first, other.open("rb") as second:
        while (block := first.read(tokens.BLOCK_BYTES)) == (
            other_block := second.read(tokens.BLOCK_BYTES)
        ):
            if not block:
                return None
            offset += len(block)
        first.seek(0)  # Counting lines takes longer than comparing, so equal files are spared it.
        earlier = (first.read(tokens.BLOCK_BYTES) for _ in range(offset // tokens.BLOCK_BYTES))
        line = 1 + sum(each.count(b"\n") for each in earlier)
    shared = min(len(block), len(other_block))
    unequal = np.frombuffer(block, np.uint8, shared) != np.frombuffer(other_block, np.uint8, shared)
    at = int(unequal.argmax()) if unequal.any() else shared
    offset, line = offset + at, line + block.count(b"\n", 0, at)
    return f"first at line {line}: {_around(one, offset)} against {_around(other, offset)}"


def _around(file: Path, offset: int) -> str:
    """Quote the part of a line that lies around an offset, with its line ending."""
    with file.open("rb") as stream:
        stream.seek(start := max(0, offset - SHOWN_BYTES))
        before, after = stream.read(offset - start), stream.read(SHOWN_BYTES)
        has_more = bool(stream.read(1))
    rest, newline, _ = after.partition(b"\n")
    text = before.rpartition(b"\n")[2] + rest + newline
    head, tail = "…" * (start > 0 and b"\n" not in before), "…" * (has_more and not newline)
    return repr(head + text.decode(errors="replace") + tail) if text else END


def _as_text(value: Any) -> str:
    if isinstance(value, int):
        return f"{value:d}"
    is_wider_than_float64 = isinstance(value, np.longdouble) and value != float(value)
    return str(value) if is_wider_than_float64 else f"{value:.17g}"
