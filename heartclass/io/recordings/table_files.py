"""Signals in tables: a column per lead, and perhaps some for the time."""

import re
from itertools import chain, islice
from pathlib import Path

from heartclass.io.recordings.columns import channels_from
from heartclass.io.recordings.long_rows import channels_along, is_long
from heartclass.io.recordings.source import MAX_CHANNELS, Channel, ReadOptions
from heartclass.io.recordings.statements import Stated, from_lines
from heartclass.io.recordings.variables import channels_in
from heartclass.io.tables.layout import holds_text
from heartclass.io.tables.read import Table, load_array, open_table
from heartclass.io.tables.text import checked_start, line_batches

MAX_BYTES = 2**34
_ROWS_TO_JUDGE_BY = 200
_KNOWN = ("time", "time_s", "time_ms", "sample", "ecg", "mlii", "ii", "v1", "v2", "v5")


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    start = checked_start(path, MAX_BYTES)
    if start.startswith(b"\x93NUMPY"):
        if (array := load_array(path)).ndim == 2 and array.shape[1] > MAX_CHANNELS:
            return channels_in({"": array}, str(path), options, notes, Stated())
    else:
        batches = line_batches(path, start, MAX_BYTES)
        if any(map(is_long, islice(chain.from_iterable(batches()), _ROWS_TO_JUDGE_BY))):
            return channels_along(chain.from_iterable(batches()), str(path), options, notes)
    table = open_table(path, _KNOWN, MAX_BYTES, signal=True)
    if table.width > MAX_CHANNELS:
        raise table.error(table.first_line, f"{table.width} columns. Give each lead one column.")
    stated = from_lines(table.preamble)
    names = table.header or (
        stated.names if len(stated.names) == table.width else [""] * table.width
    )
    columns = _without_remarks(table)
    return channels_from(
        [names[at] or str(at + 1) for at in columns],
        table.parts(columns),
        stated,
        table.source,
        options,
        notes,
        lambda row: f"line {table.line_of(row)}",
    )


def _without_remarks(table: Table) -> list[int]:
    """Leave out columns of words, unless there is nothing else: then the error names them."""
    rows = [cells for _, cells in islice(table.rows(), _ROWS_TO_JUDGE_BY)]
    filled = [[row[at] for row in rows if row[at]] for at in range(table.width)]
    columns = [at for at, texts in enumerate(filled) if not (texts and all(map(_is_remark, texts)))]
    # One that is empty so far may hold remarks further down.
    table.lenient_columns = {at for at in columns if len(filled[at]) <= len(rows) / 20}
    return columns or list(range(table.width))


def _is_remark(cell: str) -> bool:
    """Tell whether a cell is words. A number with its unit is not, since it must be refused."""
    return holds_text(cell) and not re.fullmatch(r"[-+]?\d[\d.,]* ?[^\W\d]{1,3}", cell)
