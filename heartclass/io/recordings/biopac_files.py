"""Biopac AcqKnowledge files."""

import logging
from pathlib import Path

from bioread.reader import Reader

from heartclass.io.recordings.source import BEST_COMPRESSION, Channel, ReadOptions, from_array


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    logging.getLogger("bioread").setLevel(logging.CRITICAL)  # It logs what it then raises.
    headers = Reader.read_headers(str(path))
    if headers.datafile is None:
        raise ValueError("its headers are damaged or truncated")
    sizes = [channel.data_length for channel in headers.datafile.channels]
    room = path.stat().st_size - headers.data_start_offset
    if min(sizes) < 0 or sum(sizes) > room * (BEST_COMPRESSION if headers.is_compressed else 1):
        raise ValueError(f"it is truncated: its headers promise {sum(sizes):,} bytes of samples")
    return [
        Channel(
            stored.name.strip() or str(number),
            stored.units,
            stored.samples_per_second,
            len(stored.raw_data),
            from_array(stored.raw_data, stored.raw_scale_factor, stored.raw_offset),
        )
        for number, stored in enumerate(Reader.read(str(path)).datafile.channels, 1)
    ]
