"""Signals in tables: a column per lead, and perhaps some for the time."""

import re
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from heartclass.io.recordings.bids_sidecars import from_sidecars
from heartclass.io.recordings.columns import channels_from
from heartclass.io.recordings.labchart import with_blocks
from heartclass.io.recordings.long_rows import channels_along, is_long
from heartclass.io.recordings.row_kinds import find_kinds
from heartclass.io.recordings.source import MAX_CHANNELS, Channel, ReadOptions
from heartclass.io.recordings.statements import Stated, from_lines
from heartclass.io.recordings.variables import channels_in
from heartclass.io.tables.layout import holds_text
from heartclass.io.tables.numbers import MISSING
from heartclass.io.tables.read import Table, load_array, open_table
from heartclass.io.tables.text import checked_start, line_batches

MAX_BYTES = 2**34
_ROWS_TO_JUDGE_BY, _ROWS_FOR_KINDS = 200, 2000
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
    stated = from_sidecars(path) or from_lines(table.preamble)
    if stated.after_time:  # Only LabChart says so.
        lines = chain.from_iterable(line_batches(path, start, MAX_BYTES)())
        stated = with_blocks(stated, lines, str(path))
    if stated.after_time and table.width == len(stated.names) + 1:
        stated = replace(stated, names=("time", *stated.names), units=("", *stated.units))
    header = table.header or (stated.names if len(stated.names) == table.width else ())
    names = [name if _is_name(name) else "" for name in header] or [""] * table.width
    rows = _first_rows(table, _ROWS_FOR_KINDS)
    worded = [at for at in range(table.width) if _holds_remarks(rows[:_ROWS_TO_JUDGE_BY], at)]
    kinds = find_kinds(rows, worded)

    def read(kind: str | None) -> list[Channel]:
        if kinds and kind is not None:
            table.only_rows = kinds[0], kind
        columns = _without_remarks(table)
        units = tuple(stated.unit_of(at, table.width) for at in columns)
        return channels_from(
            [names[at] or str(at + 1) for at in columns],
            table.parts(columns),
            replace(stated, units=units),
            table.source,
            options,
            notes,
            lambda row: f"line {table.line_of(row)}",
        )

    if kinds is None:
        return read(None)
    notes.append(f"Only the rows marked {' or '.join(kinds[1])} are read as samples.")
    if len(kinds[1]) == 1:
        return read(kinds[1][0])
    by_kind = {kind: read(kind) for kind in kinds[1]}
    return [
        replace(channel, name=kind if len(channels) == 1 else f"{kind} {channel.name}")
        for kind, channels in by_kind.items()
        for channel in channels
    ]


def _first_rows(table: Table, count: int) -> list[list[str]]:
    return list(islice((cells for _, cells in table.rows() if any(cells)), count))


def _is_name(heading: str) -> bool:
    """Tell a column's name from a rule or a statement that happens to stand above it."""
    return not re.fullmatch(
        r"[\W_]*|(units?|einheit|unité|unidad)\b.*|[muµμ]v|.*\d ?hz", heading, re.I
    )


def _holds_remarks(rows: list[list[str]], column: int) -> bool:
    filled = [row[column] for row in rows if row[column].casefold() not in ("", *MISSING)]
    return bool(filled) and all(map(_is_remark, filled))


def _without_remarks(table: Table) -> list[int]:
    """Leave out columns of words, unless there is nothing else: then the error names them."""
    rows = _first_rows(table, _ROWS_TO_JUDGE_BY)
    columns = [at for at in range(table.width) if not _holds_remarks(rows, at)]
    # One that is empty so far may hold remarks further down.
    table.lenient_columns = {
        at for at in columns if sum(bool(row[at]) for row in rows) <= len(rows) / 20
    }
    return columns or list(range(table.width))


def _is_remark(cell: str) -> bool:
    """Tell whether a cell is words. A number with its unit is not, since it must be refused."""
    return holds_text(cell) and not re.fullmatch(r"[-+]?\d[\d.,]* ?[^\W\d]{1,3}", cell)
