"""From a file's bytes to batches of lines: gzip, workbooks, encodings and limits of size."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, cast

from heartclass.io.tables.code_pages import code_page_of
from impls.errors import InputError

LONGEST_LINE = 2**26  # A whole recording may stand in one.
_BLOCK = 2**20
_UNBREAKABLE_GROUPING = re.compile(r"(?<=\d)[\u00a0\u202f](?=\d{3}(?!\d))")  # As in 1 234,5.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
Batches = Callable[[], Iterator[list[str]]]


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, unpacking gzip whatever its name."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file.")
        with path.open("rb") as raw:
            packed = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if packed else raw
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: damaged gzip data. Is the file cut short?") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def checked_start(path: Path, limit: int) -> bytes:
    """Return the first bytes of a file that is within the limit, packed or not."""
    with open_bytes(path) as stream:
        start = stream.read(4096)
        size = path.stat().st_size
        if isinstance(stream, gzip.GzipFile):
            while size <= limit and (block := stream.read(_BLOCK)):
                size = stream.tell()
                if len(block) == _BLOCK and not block.strip(b"\0"):
                    raise _not_text(path)
    if size > limit:
        raise _too_large(path, limit)
    return start


def line_batches(path: Path, start: bytes, limit: int) -> Batches:
    """Return a function that reads the file from the top each time it is called."""
    if start.startswith(b"PK\x03\x04"):
        return partial(_workbook_batches, path, limit)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel workbook. Save it as .xlsx or CSV.")
    return partial(_text_batches, path, _encoding(path, start))


def read_text(path: Path, limit: int) -> str:
    encoding = _encoding(path, checked_start(path, limit))
    return "\n".join(line for batch in _text_batches(path, encoding) for line in batch)


def _encoding(path: Path, start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:-1]:
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if abs(even - odd) >= len(start) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_bytes(path) as stream:
        while block := stream.read(_BLOCK):
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return _code_page(path, block, stream.tell() - len(block))
            if b"\0" in block:  # The line reader says where.
                break
    return "utf-8"


def _code_page(path: Path, block: bytes, offset: int) -> str:
    lines = [line for line in block.splitlines() if not line.isascii()]
    if page := code_page_of(b"\n".join(lines)[:65_536]):
        return page
    with open_bytes(path) as stream:
        before = sum(
            stream.read(min(_BLOCK, offset - at)).count(b"\n") for at in range(0, offset, _BLOCK)
        )
    line = before + block.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
    raise InputError(
        f"{path}, line {line}: this text is not UTF-8, and its code page cannot be told for sure. "
        "Save the file as UTF-8."
    )


def _text_batches(path: Path, encoding: str) -> Iterator[list[str]]:
    with open_bytes(path) as stream:
        # A byte that cannot be decoded spoils its own cell, whose error then names the line.
        text, rest, done = io.TextIOWrapper(stream, encoding, errors="replace"), "", 0
        while block := text.read(_BLOCK):
            if "\0" in block.removesuffix("\n\0"):  # The 2016 models end as C strings do.
                line = done + block.count("\n", 0, block.index("\0")) + 1
                raise InputError(f"{path}, line {line}: a zero byte. Is the file damaged?")
            block = rest + block
            if "\u00a0" in block or "\u202f" in block:
                block = _UNBREAKABLE_GROUPING.sub("", block)
            *lines, rest = block.split("\n")
            done += len(lines)
            if len(rest) > LONGEST_LINE:
                raise InputError(f"{path}, line {done + 1}: over {LONGEST_LINE:,} characters.")
            yield lines
        yield [rest.rstrip("\x1a\0")]


def _workbook_batches(path: Path, limit: int) -> Iterator[list[str]]:
    import openpyxl

    with open_bytes(path) as stream:
        try:
            if sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist()) > limit:
                raise _too_large(path, limit)
            with warnings.catch_warnings(action="ignore"):  # About styles, which we do not read.
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
            filled = [
                sheet
                for sheet in book.worksheets
                if any(cell is not None for row in sheet.values for cell in row)
            ]
            if len(filled) > 1:
                names = ", ".join(sheet.title for sheet in filled)
                raise InputError(f"{path} has several filled sheets ({names}). Keep one.")
            rows = (row for sheet in filled for row in sheet.values)
            while batch := list(islice(rows, 10_000)):
                yield [_as_line(row) for row in batch]
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise.
            raise InputError(f"{path} is not a readable .xlsx workbook ({error}).") from None


def _as_line(row: tuple[object, ...]) -> str:
    line = io.StringIO()
    cells = ("" if cell is None else " ".join(str(cell).splitlines()) for cell in row)
    csv.writer(line, delimiter="\t", lineterminator="").writerow(cells)
    return line.getvalue()


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path} holds more than the limit of {limit / 2**20:,.0f} MiB. Split it.")


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}, line 1: binary data, not a table or text.")
