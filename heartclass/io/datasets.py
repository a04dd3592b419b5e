"""Any table of numbers, with or without a column of labels."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from heartclass.io.packages import LABEL_COLUMNS, MAX_BEATS, MAX_BYTES, Package, as_label, name_of
from heartclass.io.tables.layout import holds_text, normalised
from heartclass.io.tables.libsvm_format import is_libsvm_format, read_libsvm_format
from heartclass.io.tables.read import Table, open_table
from impls.errors import InputError
from impls.svm.model_text import MAX_CLASSES
from impls.validation import as_points

_UNNAMED = re.compile(r"(unnamed_0)?")
_ROWS_TO_JUDGE_BY = 20
_NO_LABEL = ("", "nan", "#n/a")


def read_dataset(path: Path, label: str | None = None, *, learnable: bool = False) -> Package:
    """Read a table. `label` is a column's name or number, and `learnable` demands classes."""
    if is_libsvm_format(path, MAX_BYTES):
        values, labels, lines = read_libsvm_format(path, MAX_BYTES)
        if learnable:
            _require_classes(labels, f"{path}, lines {lines[0]} to {lines[-1]}: the first field")
        return Package(name_of(path), values, tuple(labels), None)
    named = [] if label is None or label.isdecimal() else [normalised(label)]
    table = open_table(path, named or LABEL_COLUMNS, MAX_BYTES, fewest_known=1)
    table.max_rows = MAX_BEATS
    label_column = _label_column(table, label)
    columns = [at for at in range(table.width) if at != label_column and not _is_index(table, at)]
    _require_numbers(table, columns)
    values = np.ascontiguousarray(table.numbers(columns))
    names = tuple(table.header[at] for at in columns) if table.header else None
    if label_column is None:
        return Package(name_of(path), values, None, names)
    labels = [" ".join(cells[label_column].split()) for _, cells in table.rows()]
    column = table.describe_column(label_column)
    _require_labels(labels, lambda row, cause: table.error(table.line_of(row), f"{column} {cause}"))
    if learnable:
        _require_classes(labels, f"{path}, from line {table.line_of(0)}: {column}")
    return Package(name_of(path), values, _same_spellings_alike(labels), names)


def as_dataset(name: str, given: Any, label: str | None, *, learnable: bool = False) -> Package:
    """Make a package from an array, a pair of points and labels, or a DataFrame."""
    points, labels = given if isinstance(given, tuple) else (given, None)
    names = None
    if hasattr(points, "columns"):
        by_name = {normalised(str(column)): column for column in points.columns}
        wanted = [normalised(label)] if label else LABEL_COLUMNS if labels is None else []
        if found := [by_name[key] for key in wanted if key in by_name]:
            points, labels = points.drop(columns=found[0]), points[found[0]]
        elif label:
            raise InputError(f"{name} has no column {label}.")
        names = tuple(map(str, points.columns))
    try:
        values = as_points(points)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}: {error}") from None
    if labels is None:
        return Package(name, values, None, names)
    texts = ["" if item is None else str(item) for item in np.ravel(labels)]
    if len(texts) != len(values):
        raise InputError(f"{name} has {len(values)} rows but {len(texts)} labels.")
    _require_labels(texts, lambda row, cause: InputError(f"{name}, row {row}: the label {cause}"))
    if learnable:
        _require_classes(texts, f"{name}: the label")
    return Package(name, values, _same_spellings_alike(texts), names)


def _label_column(table: Table, label: str | None) -> int | None:
    if label is None:
        return table.find(*LABEL_COLUMNS)
    header = table.header or ()
    if header.count(label) == 1:
        return header.index(label)
    if (found := table.find(normalised(label))) is not None:
        return found
    if label.isdecimal() and 1 <= int(label) <= table.width:
        return int(label) - 1
    choice = f"It has {', '.join(header[:30])}" if header else "It has no header"
    raise table.error(
        max(1, table.first_line - 1),
        f"no column is called {label!r}. {choice}; --label also takes a number from 1 to "
        f"{table.width}.",
    )


def _is_index(table: Table, at: int) -> bool:
    """Tell whether the first column holds row names, as pandas and R write them."""
    return at == 0 and bool(table.header and _UNNAMED.fullmatch(normalised(table.header[0])))


def _require_numbers(table: Table, columns: list[int]) -> None:
    rows = list(islice(table.rows(), _ROWS_TO_JUDGE_BY))
    line, cells = rows[0] if rows else (table.first_line, [])
    if not columns:
        raise table.error(line, "there is no column of numbers beside the label.")
    for at in columns if cells else ():
        if 2 * sum(holds_text(row[at]) for _, row in rows) > len(rows) and holds_text(cells[at]):
            name = table.header[at] if table.header and table.header[at] else str(at + 1)
            raise table.error(
                line,
                f"{table.describe_column(at)} holds words, such as {cells[at][:40]!r}. If they "
                f"are the labels, pass --label {name!r}. Otherwise remove the column.",
            )


def _require_labels(labels: list[str], error: Callable[[int, str], InputError]) -> None:
    for row, text in enumerate(labels):
        if text.casefold() in _NO_LABEL:
            raise error(row, f"is {text or 'empty'}, but every row needs a label.")


def _require_classes(labels: list[str], place: str) -> None:
    classes = set(_same_spellings_alike(labels))
    if len(classes) == 1:
        raise InputError(f"{place} holds one class only, {labels[0]!r}. Learning needs two.")
    if len(classes) > MAX_CLASSES:
        raise InputError(
            f"{place} holds {len(classes):,} different labels, over the limit of {MAX_CLASSES:,}. "
            "Is it a measurement rather than a class?"
        )


def _same_spellings_alike(labels: list[str]) -> tuple[str, ...]:
    """Make 1, +1 and 1.0 one class, and likewise the composed and decomposed forms of é."""
    whole = re.compile(r"\+?(-?\d+)([.,]0*)?")
    forms = {
        text: match[1] if (match := whole.fullmatch(text)) else as_label(text)
        for text in set(labels)
    }
    return tuple(forms[text] for text in labels)
