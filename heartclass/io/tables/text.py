"""From a file's bytes to batches of lines: gzip, workbooks, encodings and limits of size."""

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
from math import inf
from pathlib import Path
from typing import IO, cast

from charset_normalizer import from_bytes

from impls.errors import InputError

LONGEST_LINE = 2**26  # A whole recording may stand in one.
_BLOCK = 2**20
_UNBREAKABLE_GROUPING = re.compile(r"(?<=\d)[\u00a0\u202f](?=\d{3}(?!\d))")  # As in 1 234,5.
# With more code pages to choose from, the library reads the µV of Windows-1252 as Japanese.
_GUESSED = ["cp1250", "cp1252", "utf_16_le", "utf_16_be"]
_ENCODINGS = ["utf_8", "utf_16", "utf_32", *_GUESSED]  # utf_16 and utf_32 need their mark.
# Chaos is the library's score for unlikely text, 0 for prose. Measured on short tables:
_MAX_CHAOS = 3.0  # Real words in UTF-8 stay below, and UTF-16 taken for UTF-8 has about 4.
_MAX_GUESSED_CHAOS = 0.5  # Latin headers stay below, unless most of their letters have accents.
# The library weighs 512 bytes at a time. More would only add numbers, and maybe a damaged byte.
_SAMPLE_BYTES = 512
_LONGEST_SAMPLE_BYTES = 2**16  # No table goes this far without a digit or a separator.
_LEAD_BYTES = 128  # A few rows before the first word, without which it may pass for UTF-16.
_UNIT_BYTES = 4  # Cuts at multiples of this split no unit of UTF-16 or UTF-32.
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")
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
    return partial(_text_batches, path, _encoding(path))


def read_text(path: Path, limit: int) -> str:
    checked_start(path, limit)
    encoding = _encoding(path)
    return "\n".join(line for batch in _text_batches(path, encoding) for line in batch)


def _encoding(path: Path) -> str:
    fits = from_bytes(
        _sample(path),
        threshold=_MAX_CHAOS,
        cp_isolation=_ENCODINGS,
        preemptive_behaviour=False,  # A line that declares an encoding outlives saving in another.
        language_threshold=inf,  # The letter frequencies of a few words only mislead it.
    )
    # They come best first, but text is hardly ever valid UTF-8 by chance.
    fit = max(fits, key=lambda each: each.encoding == "utf_8", default=None)
    if fit is None or (fit.encoding in _GUESSED and fit.chaos > _MAX_GUESSED_CHAOS):
        raise InputError(
            f"{path} is binary data, or text in an encoding that cannot be told. "
            "Save the file as UTF-8."
        )
    return "utf_8_sig" if fit.encoding == "utf_8" else fit.encoding  # This one drops a mark.


def _sample(path: Path) -> bytes:
    """Return the bytes around the first one that is not ASCII, or else the file's first."""
    with open_bytes(path) as stream:
        offset = max(0, _first_beyond_ascii(stream) - _LEAD_BYTES)
        stream.seek(offset - offset % _UNIT_BYTES)
        sample = stream.read(_SAMPLE_BYTES)
        # A character cut in two would rule out its own encoding.
        while not sample[-1:].isascii() and len(sample) < _LONGEST_SAMPLE_BYTES:
            if not (more := stream.read(_UNIT_BYTES)):
                break
            sample += more
    return sample


def _first_beyond_ascii(stream: IO[bytes]) -> int:
    while block := stream.read(_BLOCK):
        if not block.isascii() and (found := _BEYOND_ASCII.search(block)):  # isascii is faster.
            return stream.tell() - len(block) + found.start()
    return 0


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
