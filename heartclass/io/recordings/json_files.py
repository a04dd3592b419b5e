"""Signals in JSON: lists of numbers, with the rate beside them."""

import json
from pathlib import Path

from heartclass.io.recordings.source import Channel, ReadOptions
from heartclass.io.recordings.variables import channels_in, flattened
from heartclass.io.tables.text import read_text

_MAX_BYTES = 2**28


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    try:
        content = json.loads(read_text(path, _MAX_BYTES))
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        # A line of JSON above a table.
        from heartclass.io.recordings import table_files

        return table_files.open_channels(path, options, notes)
    return channels_in(dict(flattened(content)), str(path), options, notes)
