"""Recordings that run along a line of text: a whole lead in one row, or in one cell."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from heartclass.io.recordings.source import MAX_CHANNELS, Channel, ReadOptions
from heartclass.io.recordings.statements import from_fields, from_lines
from heartclass.io.recordings.variables import channels_in
from heartclass.io.tables.layout import holds_text, is_comment, split_cells
from impls.errors import InputError
from impls.interface import Floats

_ENCLOSED = re.compile(rf'"?\[[^\]\[]{{{MAX_CHANNELS},}}\]"?|"[^"]*"')
_MARKS = re.compile(r"[,;\s]+")
_MAX_RECORDINGS = 10_000


def is_long(line: str) -> bool:
    """Tell whether a row holds more numbers than a recording has leads."""
    if len(line) < 2 * MAX_CHANNELS or is_comment(line):
        return False
    words = _MARKS.split(line[: 200 * MAX_CHANNELS])
    return len(words) > MAX_CHANNELS and 10 * sum(map(holds_text, words)) < len(words)


def channels_along(
    lines: Iterable[str], source: str, options: ReadOptions, notes: list[str]
) -> list[Channel]:
    above: list[str] = []
    rows: dict[str, Floats] = {}
    cells: list[Channel] = []
    take = 0
    for number, line in enumerate(lines, 1):
        place = f"{source}, line {number}"
        if len(rows) > MAX_CHANNELS or take > _MAX_RECORDINGS:
            raise InputError(f"{place}: over {MAX_CHANNELS} rows and columns. Which are the leads?")
        if not is_long(line):
            above += [line] if line.strip() and not (rows or cells) else []
        elif fields := _with_series(line, above[-1] if above else "", place):
            stated = from_fields(fields)
            stated = stated if stated.fs else from_lines(above)
            found = channels_in(fields, place, options, notes, stated)
            cells += [
                replace(
                    channel, name=f"{channel.name} {take + 1}" if take else channel.name, take=take
                )
                for channel in found
            ]
            take += 1
        else:
            label = re.match(r'"?([^\W\d][^,;\t"]*?)"?\s*[,;:\t]|([^\W\d]\w*) ', line)
            name = (label[1] or label[2]) if label and label[1] != "nan" else None
            rows[name or str(len(rows) + 1)] = _numbers(
                line[label.end() :] if label and name else line, place
            )
    return cells or channels_in(rows, source, options, notes, from_lines(above))


def _with_series(line: str, header: str, place: str) -> dict[str, object] | None:
    """Return the row's cells by name, if a whole series stands in any of them."""
    separator = max(",;\t", key=header.count)
    series: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        if not is_long(match[0]):
            return match[0]
        series.append(match[0].strip('"[]'))
        return f"\0{len(series) - 1}"

    line = _ENCLOSED.sub(set_aside, line)
    if not series and 0 < line.count(separator) == header.count(separator) < MAX_CHANNELS:
        line = re.sub(f"[^{separator}]+", set_aside, line)
    if not series:
        return None
    names = [*split_cells(header, separator), *map(str, range(1, line.count(separator) + 2))]
    return {
        name.replace(".", " "): _numbers(series[int(cell[1:])], place)
        if cell.startswith("\0")
        else cell
        for name, cell in zip(names, split_cells(line, separator), strict=False)
    }


def _numbers(text: str, place: str) -> Floats:
    text = text.strip().replace('"', "").replace("−", "-")
    separator = next((mark for mark in ";\t" if mark in text), None)
    if separator is None and (", " in text or " " not in text):
        separator = ","
    words = text.rstrip(separator).split(separator)
    try:
        return np.array(
            [word.strip().replace(",", ".") or "nan" for word in words], dtype=np.float64
        )
    except ValueError as error:
        raise InputError(f"{place}: {str(error)[:80]}.") from None
