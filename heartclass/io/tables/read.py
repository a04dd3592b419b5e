"""Reading a table's rows as text or as numbers, with the line of whatever is wrong."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from gzip import GzipFile
from io import BytesIO
from itertools import islice
from math import isfinite, nan
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heartclass.io.tables.layout import (
    COMMENT_MARKS,
    Line,
    find_layout,
    is_comment,
    normalised,
    split_cells,
    whole_rows,
    word_key,
)
from heartclass.io.tables.numbers import (
    MISSING,
    NUMBER,
    seconds_in,
    thousands_mark,
    without_grouping,
)
from heartclass.io.tables.text import Batches, checked_start, line_batches, open_bytes
from impls.errors import InputError
from impls.interface import Floats
from impls.threads import blocks
from impls.validation import LARGEST_VALUE

Row = tuple[int, list[str]]

_SAMPLE_LINES, _MAX_LINES_ABOVE = 200, 2000
_ROWS_A_PART = 2**17


class Table(ABC):
    source: str
    header: tuple[str, ...] | None
    width: int
    first_line: int
    max_rows = 2**62
    signal = False  # Then it may hold times, gaps, which become NaN, and rows of unequal length.
    lenient_columns: Collection[int] = ()  # In these, words are gaps too.
    only_rows: tuple[int, str] | None = None  # A column, and the word in it that a row must have.
    preamble: Sequence[str] = ()  # The lines above the data.
    _place = "line"

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Each data row's line number and its `width` cells."""

    @abstractmethod
    def parts(self, columns: Sequence[int]) -> Iterator[Floats]:
        """Finite numbers, some rows at a time."""

    def numbers(self, columns: Sequence[int]) -> Floats:
        parts = []
        for part in self.parts(columns):
            parts.append(part)
            self._require_within_limit(sum(map(len, parts)))
        return np.concatenate(parts)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, {self._place} {line}: {cause}")

    def line_of(self, row: int) -> int:
        return next(islice(self.rows(), row, None))[0]

    def find(self, *names: str) -> int | None:
        """Find the column with the first of these normalised names that occurs."""
        for name in names:
            found = [
                at for at, heading in enumerate(self.header or ()) if normalised(heading) == name
            ]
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
        if rows > self.max_rows:
            raise InputError(
                f"{self.source} is over the limit of {self.max_rows:,} rows. Split it."
            )

    def describe_column(self, at: int) -> str:
        return f"column {self.header[at] if self.header and self.header[at] else at + 1}"


def open_table(
    path: Path, known: Collection[str], limit: int, fewest_known: int = 2, *, signal: bool = False
) -> Table:
    """Open a table of at most `limit` bytes. `fewest_known` names of `known` mark a header."""
    start = checked_start(path, limit)
    table: Table
    if start.startswith(b"\x93NUMPY"):
        table = _ArrayTable(path)
    else:
        table = _TextTable(str(path), line_batches(path, start, limit), known, fewest_known)
    table.signal = signal
    return table


class _TextTable(Table):
    def __init__(self, source: str, batches: Batches, known: Collection[str], fewest: int) -> None:
        self.source, self._batches = source, batches
        self._empty_rows: set[int] = set()  # The lines near the top that hold separators alone.
        sample = self._sample()
        self._layout = find_layout(sample, known, self.source, fewest)
        self.header, self.width = self._layout.header, self._layout.width
        self.first_line = self._layout.first_line
        self.preamble = [text for line, text in sample if line < self.first_line]
        self._thousands: str | None = None
        self._decimal: tuple[str, int] | None = None  # The mark, and the line that first had it.

    def rows(self) -> Iterator[Row]:
        for first, lines in self._data_batches():
            yield from self._split(first, lines)

    def parts(self, columns: Sequence[int]) -> Iterator[Floats]:
        rows = 0
        for first, lines in self._data_batches():
            text = "\n".join(lines)

            def cells(first: int = first, lines: list[str] = lines) -> Iterator[list[str]]:
                return ([row[at] for at in columns] for _, row in self._split(first, lines))

            self._thousands = self._thousands or thousands_mark(text, cells, self._layout.separator)
            is_plain = not (self._thousands or self.only_rows)
            part = self._clean_numbers(first, text, columns) if is_plain else None
            if part is None:
                values = [
                    [self._number(row[at], line, at) for at in columns]
                    for line, row in self._split(first, lines)
                ]
                part = np.array(values, dtype=np.float64).reshape(-1, len(columns))
            rows += len(part)
            yield part
        if not rows:
            raise self.error(self.first_line, "no rows follow the header.")

    def _sample(self) -> list[Line]:
        sample: list[Line] = []
        content = done = 0
        for batch in self._batches():
            for number, text in enumerate(batch if any(batch) else (), done + 1):
                has_room = len(sample) <= _MAX_LINES_ABOVE
                if _is_empty_row(text):
                    self._empty_rows.add(number)
                elif text.strip() and (has_room or not is_comment(text)):
                    sample.append((number, text))
                    # A device may list hundreds of settings before the first row of numbers.
                    is_setting = (
                        has_room
                        and content < _SAMPLE_LINES / 2
                        and text.lstrip('"[ ')[:1].isalpha()
                    )
                    content += not (is_comment(text) or is_setting)
                if content == _SAMPLE_LINES:
                    return sample
            done += len(batch)
        return sample

    def _data_batches(self) -> Iterator[tuple[int, list[str]]]:
        done, first_line = 0, self.first_line
        while self.signal and self.header and first_line - 1 in self._empty_rows:
            first_line -= 1  # The signal begins with a gap.
        for batch in self._batches():
            skip = max(0, first_line - 1 - done)
            if any(batch[skip:]):
                yield done + skip + 1, batch[skip:]
            done += len(batch)

    def _split(self, first: int, lines: list[str]) -> Iterator[Row]:
        separator = self._layout.separator
        for line, text in whole_rows(lines, first, separator):
            if _is_empty_row(text):
                if self.signal and not self.only_rows and (separator or text.strip()):
                    yield line, [""] * self.width  # Dropping it would move every later sample.
                continue
            if is_comment(text) or not (cells := split_cells(text, separator)):
                continue
            if separator is None and len(cells) > self.width and cells[self.width][0] in "#%":
                cells = cells[: self.width]
            if self._layout.names_in_cells and self.header:
                names = [*self.header, *[""] * len(cells)]
                cells = [cell.removeprefix(name) for cell, name in zip(cells, names, strict=False)]
            elif self.header and tuple(cells) == self.header:
                continue  # Files joined end to end repeat their header.
            if self.only_rows:
                at, word = self.only_rows
                if at >= len(cells) or word_key(cells[at]) != word_key(word):
                    continue
            # Empty cells at the end count if their separators are there.
            held = max(len(cells), min(self.width, text.count(separator) + 1 if separator else 0))
            if self.signal and separator and not (self.header and held > self.width):
                cells = cells[: self.width]
            elif held != self.width:
                hint = " Is the file cut short?" if held < self.width else ""
                raise self.error(line, f"{held} values, expected {self.width}.{hint}")
            yield line, cells + [""] * (self.width - len(cells))

    def _clean_numbers(self, first: int, text: str, columns: Sequence[int]) -> Floats | None:
        """Parse a batch with NumPy, if it holds nothing but well-formed numbers."""
        separator = self._layout.separator
        if separator == "->":
            text, separator = text.replace("->", ";"), ";"
        if separator and text.partition("\n")[0].endswith(separator):
            if f"\n{separator}\n" in f"\n{text}\n":  # This empty row would become a blank line.
                return None
            text = f"{text}\n".replace(f"{separator}\n", "\n")
        marks = [mark for mark in ".," if mark in text and mark != separator]
        if len(marks) > 1 or (marks and self._decimal and marks[0] != self._decimal[0]):
            return None
        lines = (text.replace(",", ".") if marks == [","] else text).split("\n")
        values = _load_text(lines, separator)
        # Words in the other columns do no harm, unless they make a line a comment.
        if values is None and not any(mark in text for mark in COMMENT_MARKS):
            converters: dict[int, Any] = dict.fromkeys(set(range(self.width)) - set(columns), len)
            cells = enumerate(lines[0].split(separator) if self.signal else ())
            converters |= {at: _time for at, cell in cells if seconds_in(cell.strip()) is not None}
            values = _load_text(lines, separator, converters=converters) if converters else None
        if values is None or values.shape[1] != self.width:
            return None
        values = values[:, columns]
        if _unusable(values, self.signal).any():
            return None
        if marks and not self._decimal:
            self._decimal = marks[0], first + text.count("\n", 0, text.index(marks[0]))
        return values

    def _number(self, cell: str, line: int, at: int) -> float:
        text = without_grouping(cell.replace("−", "-").strip("'"), self._thousands)
        if self.signal and text.casefold() in MISSING:
            return nan
        if self.signal and ":" in text and (seconds := seconds_in(text)) is not None:
            return seconds
        if not text:
            raise self.error(line, f"{self.describe_column(at)} is empty.")
        shown = f"{cell[:40]!r} in {self.describe_column(at)}"
        if not NUMBER.fullmatch(text.replace(",", ".")):
            if at in self.lenient_columns:
                return nan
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
        array = load_array(path)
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

    def parts(self, columns: Sequence[int]) -> Iterator[Floats]:
        self._require_within_limit(len(self._columns[0]))
        for at in columns:
            if self._columns[at].dtype.kind not in "iuf" or self._columns[at].ndim != 1:
                raise self.error(1, f"{self.describe_column(at)} does not hold real numbers.")
        for rows in blocks(len(self._columns[0]), _ROWS_A_PART):
            values = np.stack([self._columns[at][rows].astype(np.float64) for at in columns], 1)
            if (bad := _unusable(values, self.signal)).any():
                row, at = np.argwhere(bad)[0]
                column = self.describe_column(columns[at])
                raise self.error(
                    rows.start + row + 1, f"{values[row, at]} in {column} is not a finite number."
                )
            yield np.asarray(values)


def _is_empty_row(line: str) -> bool:
    """Tell whether a line holds cells that are all empty, which a blank line does not."""
    return bool(line.strip(" ")) and not line.strip(' \t,;"')


def _time(cell: str) -> float:
    if (seconds := seconds_in(cell.strip())) is None:
        raise ValueError(cell)
    return seconds


def _load_text(lines: list[str], separator: str | None, **options: Any) -> Floats | None:
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        return np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2, **options)
    return None


def load_array(path: Path) -> NDArray[Any]:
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
