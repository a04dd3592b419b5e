"""libsvm's data format: a label and `index:value` pairs on each line."""

import re
from io import BytesIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from heartclass.io.tables.layout import Line
from heartclass.io.tables.text import checked_start, line_batches
from impls.errors import InputError
from impls.interface import Floats
from impls.validation import LARGEST_VALUE

_PAIRS = re.compile(r"[-+.\d]\S*(\s+qid:\S+)?\s+\d+:[^:\s]+(\s|$)")
_LINES_TO_RECOGNISE = 200
_MAX_VALUES = 2**28


def is_libsvm_format(path: Path, limit: int) -> bool:
    start = checked_start(path, limit)
    if start.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return False
    lines = filter(None, map(_content, chain.from_iterable(line_batches(path, start, limit)())))
    return any(map(_PAIRS.match, islice(lines, _LINES_TO_RECOGNISE)))


def read_libsvm_format(path: Path, limit: int) -> tuple[Floats, list[str], list[int]]:
    """Return the values, the labels, and each row's line. Indices count from 0 if one is 0."""
    texts = chain.from_iterable(line_batches(path, checked_start(path, limit), limit)())
    lines = [(number, text) for number, text in enumerate(map(_content, texts), 1) if text]
    try:
        matrix, labels = _parse(lines)
    except (ValueError, OverflowError) as error:
        number, text = _first_bad(lines)
        raise InputError(
            f"{path}, line {number}: {text[:40]!r} is not a label followed by index:value pairs "
            f"in rising order ({error})."
        ) from None
    rows, columns = matrix.shape
    if rows * columns > _MAX_VALUES:
        raise InputError(f"{path}: {rows:,} rows of {columns:,} columns are over the 2 GiB limit.")
    values: Floats = matrix.toarray()
    bad = ~((np.abs(values) <= LARGEST_VALUE).all(axis=1) & np.isfinite(labels))
    if bad.any():
        number = lines[bad.argmax()][0]
        raise InputError(f"{path}, line {number}: NaN, infinity or a value over {LARGEST_VALUE:g}.")
    return values, [f"{label:.15g}" for label in labels], [number for number, _ in lines]


def _content(line: str) -> str:
    return line.partition("#")[0].strip(" \t\r\ufeff")


def _parse(lines: list[Line]) -> tuple[Any, Floats]:
    from sklearn.datasets import load_svmlight_file

    text = "\n".join(text for _, text in lines).replace("−", "-")
    matrix, labels = load_svmlight_file(BytesIO(text.encode()), zero_based="auto")
    return matrix, labels


def _first_bad(lines: list[Line]) -> Line:
    """Find the first bad line by bisection, since scikit-learn names no line."""
    while len(lines) > 1:
        first, rest = lines[: len(lines) // 2], lines[len(lines) // 2 :]
        try:
            _parse(first)
            lines = rest
        except (ValueError, OverflowError):
            lines = first
    return lines[0]
