"""AliveCor Kardia's `.atc` files, by version 1.7 of AliveCor's specification."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from heartclass.io.recordings.source import (
    TWELVE_LEADS,
    Channel,
    ReadOptions,
    from_array,
    header_text,
    require_size,
    time_of_day,
)

_MAX_BYTES = 2**28
_FIRST_BLOCK = 12  # After the signature and the version.
_LEADS = {
    f"ecg{mark}".encode(): name for mark, name in zip(" 23456789abc", TWELVE_LEADS, strict=True)
}
_SIXTEEN_BITS = 1


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    require_size(path, _MAX_BYTES)
    blocks = dict(_blocks(path.read_bytes()))
    if b"fmt " not in blocks:
        raise ValueError("it has no format block")
    sample_format, fs, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
    if sample_format != _SIXTEEN_BITS:
        raise ValueError(f"its samples have the unknown format {sample_format}")
    start_s = time_of_day(header_text(blocks.get(b"info", b"")[11:19]))  # Within an ISO 8601 date.
    leads = {
        name: np.frombuffer(blocks[key], "<i2") for key, name in _LEADS.items() if key in blocks
    }
    return [
        Channel(name, "mV", fs, len(lead), from_array(lead, nanovolts / 1e6), start_s=start_s)
        for name, lead in leads.items()
    ]


def _blocks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = _FIRST_BLOCK
    while at < len(content):
        key, size = struct.unpack_from("<4sI", content, at)
        end = at + 8 + size
        if end + 4 > len(content):
            raise ValueError("it is truncated")
        block, checksum = content[at:end], int.from_bytes(content[end : end + 4], "little")
        # The specification speaks of a CRC, and writers give the sum of the bytes, signed or not.
        sums = (int(np.frombuffer(block, kind).sum()) % 2**32 for kind in (np.uint8, np.int8))
        if (key in _LEADS or key == b"fmt ") and checksum not in (*sums, zlib.crc32(block)):
            raise ValueError("a checksum is wrong, so it is damaged")
        yield key, block[8:]
        at = end + 4
