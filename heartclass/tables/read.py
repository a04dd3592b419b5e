"""Reading a table's rows as text or as numbers, with the line of whatever is wrong."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from gzip import GzipFile
from io import BytesIO
from itertools import islice
from math import isfinite, nan
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heartclass.tables.layout import (
    COMMENT_MARKS,
    DATE_AND_TIME,
    Line,
    find_layout,
    is_comment,
    normalised,
    split_cells,
    whole_rows,
)
from heartclass.tables.text import Batches, checked_start, line_batches, open_bytes
from impls.errors import InputError
from impls.interface import Floats
from impls.validation import LARGEST_VALUE

Row = tuple[int, list[str]]

_SAMPLE_LINES = 200
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.I | re.ASCII)
_CLOCK = re.compile(r"(\d{1,4}:){1,2}\d\d([.,]\d+)?", re.ASCII)
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null"}


class Table(ABC):
    source: str
    header: tuple[str, ...] | None
    width: int
    first_line: int
    most_rows = 2**62
    _place = "line"

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Each data row's line number and its `width` cells."""

    @abstractmethod
    def numbers(self, columns: Sequence[int], *, signal: bool = False) -> Floats:
        """Finite numbers. A `signal` may also hold clock times, and gaps, which become NaN."""

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, {self._place} {line}: {cause}")

    def line_of(self, row: int) -> int:
        return next(islice(self.rows(), row, None))[0]

    def find(self, *names: str) -> int | None:
        """The position of the column with the first of these normalised names that occurs."""
        for name in names:
            found = [at for at, own in enumerate(self.header or ()) if normalised(own) == name]
            if len(found) > 1:
                raise self.error(self.first_line - 1, f"two columns are called {name}.")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> list[int]:
        found = [self.find(name) for name in names]
        if missing := [name for name, at in zip(names, found, strict=True) if at is None]:
            line = max(1, self.first_line - 1)
            raise self.error(line, f"the header has no column {', '.join(missing)}.")
        return [at for at in found if at is not None]

    def _require_within_limit(self, rows: int) -> None:
        if rows > self.most_rows:
            raise InputError(
                f"{self.source} is over the limit of {self.most_rows:,} rows. Split it."
            )

    def describe_column(self, at: int) -> str:
        return f"column {self.header[at] if self.header and self.header[at] else at + 1}"


def open_table(path: Path, known: Collection[str], limit: int, fewest_known: int = 2) -> Table:
    """Open a table of at most `limit` bytes. `fewest_known` names of `known` mark a header."""
    start = checked_start(path, limit)
    if start.startswith(b"\x93NUMPY"):
        return _ArrayTable(path)
    return _TextTable(str(path), line_batches(path, start, limit), known, fewest_known)


class _TextTable(Table):
    def __init__(self, source: str, batches: Batches, known: Collection[str], fewest: int) -> None:
        self.source, self._batches = source, batches
        self._layout = find_layout(self._sample(), known, self.source, fewest)
        self.header, self.width = self._layout.header, self._layout.width
        self.first_line = self._layout.first_line
        self._decimal: tuple[str, int] | None = None  # The mark, and the line that first had it.

    def rows(self) -> Iterator[Row]:
        for first, lines in self._data_batches():
            yield from self._split(first, lines)

    def numbers(self, columns: Sequence[int], *, signal: bool = False) -> Floats:
        parts = [np.empty((0, len(columns)))]
        for first, lines in self._data_batches():
            part = self._clean_numbers(first, lines, columns, signal)
            if part is None:
                values = [
                    [self._number(cells[at], line, at, signal) for at in columns]
                    for line, cells in self._split(first, lines)
                ]
                part = np.array(values, dtype=np.float64).reshape(-1, len(columns))
            parts.append(part)
            self._require_within_limit(sum(map(len, parts)))
        table = np.concatenate(parts)
        if not len(table):
            raise self.error(self.first_line, "no rows follow the header.")
        return table

    def _sample(self) -> list[Line]:
        sample: list[Line] = []
        content = done = 0
        for batch in self._batches():
            for number, text in enumerate(batch if any(batch) else (), done + 1):
                if text.strip() and not (is_comment(text) and len(sample) > 10 * _SAMPLE_LINES):
                    sample.append((number, text))
                    content += not is_comment(text)
                if content == _SAMPLE_LINES:
                    return sample
            done += len(batch)
        return sample

    def _data_batches(self) -> Iterator[tuple[int, list[str]]]:
        done = 0
        for batch in self._batches():
            skip = max(0, self.first_line - 1 - done)
            if any(batch[skip:]):
                yield done + skip + 1, batch[skip:]
            done += len(batch)

    def _split(self, first: int, lines: list[str]) -> Iterator[Row]:
        separator = self._layout.separator
        for line, text in whole_rows(lines, first, separator):
            if is_comment(text) or not (cells := split_cells(text, separator)):
                continue
            if separator is None and len(cells) > self.width and cells[self.width][0] in "#%":
                cells = cells[: self.width]
            if self._layout.names_in_cells and self.header:
                names = [*self.header, *[""] * len(cells)]
                cells = [cell.removeprefix(name) for cell, name in zip(cells, names, strict=False)]
            elif self.header and tuple(cells) == self.header:
                continue  # Files joined end to end repeat their header.
            # Empty cells at the end count if their separators are there.
            held = max(len(cells), min(self.width, text.count(separator) + 1 if separator else 0))
            if held != self.width:
                hint = " Is the file cut short?" if held < self.width else ""
                raise self.error(line, f"{held} values, expected {self.width}.{hint}")
            yield line, cells + [""] * (self.width - len(cells))

    def _clean_numbers(
        self, first: int, lines: list[str], columns: Sequence[int], signal: bool
    ) -> Floats | None:
        """NumPy's parser, for a batch of nothing but well-formed numbers."""
        text, separator = "\n".join(lines), self._layout.separator
        marks = [mark for mark in ".," if mark in text and mark != separator]
        if len(marks) > 1 or (marks and self._decimal and marks[0] != self._decimal[0]):
            return None
        if marks == [","]:
            lines = text.replace(",", ".").split("\n")
        values = _load_text(lines, separator)
        unused = set(range(self.width)).difference(columns)
        # Words in the other columns do no harm, unless they make a line a comment.
        if values is None and unused and not any(mark in text for mark in COMMENT_MARKS):
            values = _load_text(lines, separator, converters=dict.fromkeys(unused, len))
        if values is None or values.shape[1] != self.width:
            return None
        values = values[:, columns]
        if _unusable(values, signal).any():
            return None
        if marks and not self._decimal:
            self._decimal = marks[0], first + text.count("\n", 0, text.index(marks[0]))
        return values

    def _number(self, cell: str, line: int, at: int, signal: bool) -> float:
        text = cell.replace("−", "-").strip("'")
        if signal and text.casefold() in _MISSING:
            return nan
        if signal and _CLOCK.fullmatch(text):
            parts = reversed(text.replace(",", ".").split(":"))
            return sum(float(part) * 60.0**place for place, part in enumerate(parts))
        if signal and DATE_AND_TIME.fullmatch(text):
            with suppress(ValueError):
                moment = datetime.fromisoformat(text)
                return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if not text:
            raise self.error(line, f"{self.describe_column(at)} is empty.")
        shown = f"{cell[:40]!r} in {self.describe_column(at)}"
        if not _NUMBER.fullmatch(text.replace(",", ".")):
            raise self.error(line, f"{shown} is not a number.")
        if mark := "," if "," in text else "." if "." in text else None:
            self._decimal = self._decimal or (mark, line)
            if mark != self._decimal[0]:
                raise self.error(
                    line,
                    f"{shown} has {mark!r} where line {self._decimal[1]} has the decimal mark "
                    f"{self._decimal[0]!r}. Save the file without thousands separators.",
                )
        value = float(text.replace(",", "."))
        if not isfinite(value) or abs(value) > LARGEST_VALUE:
            raise self.error(line, f"{shown} is not a finite number below {LARGEST_VALUE:g}.")
        return value


class _ArrayTable(Table):
    _place = "row"

    def __init__(self, path: Path) -> None:
        self.source, self.first_line = str(path), 1
        array = _load_array(path)
        self.header = array.dtype.names
        if array.ndim not in ((1,) if self.header else (1, 2)) or not array.size:
            raise InputError(f"{path}: expected rows and columns, got shape {array.shape}.")
        if self.header:
            self._columns = [array[name] for name in self.header]
        else:
            self._columns = list(array.reshape(len(array), -1)[:, :10_000].T)
        self.width = len(self.header) if self.header else array.size // len(array)

    def rows(self) -> Iterator[Row]:
        for line, cells in enumerate(zip(*self._columns, strict=True), 1):
            yield line, [str(cell) for cell in cells]

    def numbers(self, columns: Sequence[int], *, signal: bool = False) -> Floats:
        self._require_within_limit(len(self._columns[0]))
        for at in columns:
            if self._columns[at].dtype.kind not in "iuf" or self._columns[at].ndim != 1:
                raise self.error(1, f"{self.describe_column(at)} does not hold real numbers.")
        values = np.stack([np.asarray(self._columns[at], dtype=np.float64) for at in columns], 1)
        if (bad := _unusable(values, signal)).any():
            row, at = np.argwhere(bad)[0]
            cause = (
                f"{values[row, at]} in {self.describe_column(columns[at])} is not a finite number."
            )
            raise self.error(row + 1, cause)
        return values


def _load_text(lines: list[str], separator: str | None, **options: Any) -> Floats | None:
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        return np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2, **options)
    return None


def _load_array(path: Path) -> NDArray[Any]:
    with open_bytes(path) as stream:
        source = BytesIO(stream.read()) if isinstance(stream, GzipFile) else path
        try:
            array: NDArray[Any] = np.load(source, mmap_mode="r" if source is path else None)
        except Exception as error:  # A damaged header fails in Python's own parser, in many ways.
            raise InputError(f"{path} is not a readable .npy array ({error}).") from None
    return array


def _unusable(values: Floats, signal: bool) -> NDArray[np.bool_]:
    sizes = np.abs(values)
    return sizes > LARGEST_VALUE if signal else ~(sizes <= LARGEST_VALUE)
