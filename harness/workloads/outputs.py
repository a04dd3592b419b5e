"""Comparing two output files, byte for byte or as numbers, a block at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_BLOCK_BYTES = 2**18
_SHOWN_BYTES = 30  # On each side of the first byte that differs.
_SEPARATORS = bytes.maketrans(b",;", b"  ")
_MAX_NUMBER_BYTES = 2000


class _NotANumberError(ValueError):
    """An output holds a word that is no number."""


def first_different_line(one: Path, other: Path) -> str | None:
    """Describe the first line in which two files differ, or return None if they are equal."""
    offset, line = 0, 1
    with one.open("rb") as first, other.open("rb") as second:
        while (block := first.read(_BLOCK_BYTES)) == (other_block := second.read(_BLOCK_BYTES)):
            if not block:
                return None
            offset, line = offset + len(block), line + block.count(b"\n")
    shared = min(len(block), len(other_block))
    unequal = np.frombuffer(block, np.uint8, shared) != np.frombuffer(other_block, np.uint8, shared)
    at = int(unequal.argmax()) if unequal.any() else shared
    offset, line = offset + at, line + block.count(b"\n", 0, at)
    return f"first at line {line}: {_around(one, offset)} against {_around(other, offset)}"


def first_different_number(one: Path, expected: Path, tolerance: float) -> str | None:
    """Describe the first number that is off by more than the tolerance, if any is.

    The tolerance is a share of the largest finite magnitude in `expected`. NaN equals only NaN, and
    an infinity only itself.
    """
    try:
        magnitudes = (np.abs(block[np.isfinite(block)]) for block in _numbers(expected))
        allowed = tolerance * max((block.max(initial=0.0) for block in magnitudes), default=0.0)
        for start, given, wanted in _side_by_side(_numbers(one), _numbers(expected)):
            if not (len(given) and len(wanted)):
                shown = [
                    repr(float(b[0])) if len(b) else "the end of the output"
                    for b in (given, wanted)
                ]
                return f"first at number {start + 1}: {shown[0]} against {shown[1]}"
            with np.errstate(invalid="ignore", over="ignore"):
                close = (np.abs(given - wanted) <= allowed) | (given == wanted)
            if not (equal := close | (np.isnan(given) & np.isnan(wanted))).all():
                at = int(equal.argmin())
                return (
                    f"first at number {start + at + 1}: {float(given[at])!r} against "
                    f"{float(wanted[at])!r}, where {allowed:.3g} is allowed"
                )
    except _NotANumberError as error:
        return str(error)
    return None


def _around(file: Path, offset: int) -> str:
    """Quote the part of a line that lies around an offset, with its line ending."""
    with file.open("rb") as stream:
        stream.seek(start := max(0, offset - _SHOWN_BYTES))
        before, after = stream.read(offset - start), stream.read(_SHOWN_BYTES)
    rest, newline, _ = after.partition(b"\n")
    text = before.rpartition(b"\n")[2] + rest + newline
    return repr(text.decode(errors="replace")) if text else "the end of the output"


def _numbers(file: Path) -> Iterator[Floats]:
    """Yield a file's numbers in blocks. White space, commas and semicolons separate them."""
    count, unfinished = 0, b""
    with file.open("rb") as stream:
        while (block := stream.read(_BLOCK_BYTES)) or unfinished:
            text = (unfinished + block).translate(_SEPARATORS)
            words, unfinished = text.split(), b""
            if block and not text[-1:].isspace() and len(words[-1]) <= _MAX_NUMBER_BYTES:
                unfinished = words.pop()
            if words:
                yield _parsed(words, count)
                count += len(words)


def _parsed(words: list[bytes], earlier: int) -> Floats:
    values = np.empty(len(words))
    for at, word in enumerate(words):
        try:
            if len(word) > _MAX_NUMBER_BYTES:
                raise ValueError
            values[at] = float(word)
        except ValueError:
            shown = word[:_SHOWN_BYTES].decode(errors="replace")
            raise _NotANumberError(
                f"first at number {earlier + at + 1}: {shown!r} is not a number"
            ) from None
    return values


def _side_by_side(
    one: Iterator[Floats], other: Iterator[Floats]
) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield a position and equally many numbers of each side, or what is left where one ends."""
    start, left, right = 0, np.empty(0), np.empty(0)
    while True:
        left = left if len(left) else next(one, left)
        right = right if len(right) else next(other, right)
        if not (count := min(len(left), len(right))):
            break
        yield start, left[:count], right[:count]
        start, left, right = start + count, left[count:], right[count:]
    if len(left) or len(right):
        yield start, left, right
