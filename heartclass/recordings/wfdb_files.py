"""WFDB records in, and WFDB annotations out."""

import tempfile
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from heartclass.recordings.source import Channel, require_usable
from impls.errors import InputError
from impls.interface import Floats, Ints

_BITS = {"8": 8, "80": 8, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}


def open_wfdb(header_path: Path) -> list[Channel]:
    record = str(header_path.absolute().with_suffix(""))
    try:
        header = wfdb.rdheader(record, rd_segments=True)
        parts = [part for part in getattr(header, "segments", [header]) if part is not None]
        names, units = parts[0].sig_name or [], parts[0].units or []
        length = header.sig_len or _length_on_disk(header, header_path.parent)
    except FileNotFoundError as error:
        raise InputError(f"{header_path}: its file {error.filename} is missing.") from None
    except Exception as error:  # wfdb has no error class of its own.
        raise InputError(f"{header_path} is not a readable WFDB header ({error}).") from None
    require_usable(str(header_path), header.fs, length)
    for part in parts:
        _require_whole(part, header_path)

    @lru_cache(maxsize=1)  # The leads share a file, and are read one after the other.
    def read_all(start: int, stop: int) -> Floats:
        try:
            if not header.sig_len:  # wfdb can then read to the end only.
                return np.asarray(wfdb.rdrecord(record, start).p_signal[: stop - start])
            return np.asarray(wfdb.rdrecord(record, start, stop).p_signal)
        except Exception as error:
            raise InputError(f"{header_path}: its samples cannot be read ({error}).") from None

    def read(number: int, start: int, stop: int) -> Floats:
        return read_all(start, stop)[:, number]

    return [
        Channel(name or str(number + 1), unit or "", header.fs, length, partial(read, number))
        for number, (name, unit) in enumerate(zip(names, units, strict=True))
    ]


def format_annotations(positions: Ints, symbols: Sequence[str], clusters: Ints, fs: float) -> bytes:
    """The cluster number goes in each annotation's `num` field."""
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrann("beats", "ann", positions, list(symbols), num=clusters, fs=fs, write_dir=folder)
        return Path(folder, "beats.ann").read_bytes()


def _frame_bits(header: Any) -> Counter[str]:
    bits: Counter[str] = Counter()
    for at, name in enumerate(header.file_name or []):
        bits[name] += _BITS.get(header.fmt[at], 0) * (header.samps_per_frame[at] or 1)
    return bits


def _length_on_disk(header: Any, folder: Path) -> int:
    name, bits = next(iter(_frame_bits(header).items()))
    return int(((folder / name).stat().st_size - (header.byte_offset[0] or 0)) * 8 // bits)


def _require_whole(header: Any, header_path: Path) -> None:
    for name, bits in _frame_bits(header).items():
        path = header_path.parent / name
        if name == "~":  # WFDB's name for no file.
            continue
        if not path.is_file():
            raise InputError(f"{header_path}: its signal file {name} is missing.")
        size, expected = path.stat().st_size, (header.sig_len or 0) * bits // 8
        if size < expected:
            raise InputError(
                f"{path} is truncated: {size:,} bytes, but {header_path.name} promises "
                f"{expected:,}. Copy or download it again."
            )
