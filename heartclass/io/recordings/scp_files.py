"""SCP-ECG (EN 1064), for which Python has no well-kept library."""

import struct
from binascii import crc_hqx
from pathlib import Path
from typing import NamedTuple

import numpy as np

from heartclass.io.recordings.source import Channel, ReadOptions, from_array, require_size
from impls.errors import InputError
from impls.interface import Floats

_MAX_BYTES = 2**28
_HUFFMAN, _LEADS, _BEAT_PLACES, _REFERENCE_BEAT, _RHYTHM = 2, 3, 4, 5, 6
_LONG_TERM = 12  # A section of version 3.
_SECTION_HEADER = 16
_PROTOCOL_VERSION = 15  # Its place in the file, in the header of section 0.
_USES_DEFAULT_TABLE = 19_999
_NAMES = {1: "I", 2: "II", **{n + 2: f"V{n}" for n in range(1, 8)}, 16: "X", 17: "Y", 18: "Z"}
_NAMES |= {61: "III", 62: "aVR", 63: "aVL", 64: "aVF"}


class _Code(NamedTuple):
    value: int
    extra_bits: int = 0  # If any, they hold the value itself.
    switches: bool = False  # To the table of that number.


_Table = dict[str, _Code]
_DEFAULT_TABLE = {"0": _Code(0), "1" * 9 + "0": _Code(0, 8), "1" * 10: _Code(0, 16)} | {
    "1" * size + "0" + bit: _Code(sign * size)
    for size in range(1, 9)
    for bit, sign in (("0", 1), ("1", -1))
}


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    require_size(path, _MAX_BYTES)
    content = path.read_bytes()
    sections = _sections(content)
    if content[_PROTOCOL_VERSION] >= 30 and sections.get(_LONG_TERM):
        unread = "a long-term ECG in section 12, which heartclass cannot read. Export it as EDF"
        if _RHYTHM not in sections:
            raise InputError(f"{path} holds only {unread}.")
        notes.append(f"Warning: only the file's short strip is analysed. It also holds {unread}.")
    if not {_LEADS, _RHYTHM} <= sections.keys():
        raise ValueError("it lacks section 3 or 6, the leads and their rhythm data")
    count, flags = sections[_LEADS][:2]
    leads = [struct.unpack_from("<IIB", sections[_LEADS], 2 + 9 * at) for at in range(count)]
    tables = _tables(sections[_HUFFMAN]) if _HUFFMAN in sections else None
    interval_us, _, flag = struct.unpack_from("<HBB", sections[_RHYTHM], 2)
    if content[_PROTOCOL_VERSION] >= 30:  # Version 3 has no bimodal compression, and flags Huffman.
        tables = (tables or [_DEFAULT_TABLE]) if flag else tables
    elif flag:
        raise InputError(f"{path} has lossy bimodal compression. Export it without, or as DICOM.")
    lengths = [last - first + 1 for first, last, _ in leads]
    signals = _decode(sections[_RHYTHM], lengths, tables)
    if short := max(length - len(lead) for length, lead in zip(lengths, signals, strict=True)):
        notes.append(
            f"A lead holds fewer samples than it declares, by {short:,}. The rest is read."
        )
    if flags & 1:
        _add_reference_beats(signals, [first for first, _, _ in leads], sections, tables)
    fs = 1e6 / interval_us
    fs = round(fs) if round(1e6 / round(fs)) == interval_us else fs  # 360 Hz is stored as 2,778 µs.
    return [
        Channel(_NAMES.get(code, f"ECG{at}"), "mV", fs, len(samples), from_array(samples), first)
        for at, ((first, _, code), samples) in enumerate(zip(leads, signals, strict=True), 1)
    ]


def _sections(content: bytes) -> dict[int, bytes]:
    checksum, size = struct.unpack_from("<HI", content)
    if size > len(content):
        raise ValueError(f"it is truncated: {len(content):,} bytes of {size:,}")
    if crc_hqx(content[2:size], 0xFFFF) != checksum:
        raise ValueError("its checksum is wrong, so it is damaged")
    (length,) = struct.unpack_from("<I", content, 10)
    pointers = content[6 + _SECTION_HEADER : 6 + length]
    entries = struct.iter_unpack("<HII", pointers[: len(pointers) // 10 * 10])
    wanted = {
        number: (start, section_size)
        for number, section_size, start in entries
        if section_size and (number <= _RHYTHM or number == _LONG_TERM)
    }
    return {
        n: content[at - 1 + _SECTION_HEADER : at - 1 + section_size]
        for n, (at, section_size) in wanted.items()
    }


def _tables(section: bytes) -> list[_Table]:
    (count,), at, tables = struct.unpack_from("<H", section), 2, []
    if count == _USES_DEFAULT_TABLE:
        return [_DEFAULT_TABLE]
    for _ in range(count):
        (codes,), at, table = struct.unpack_from("<H", section, at), at + 2, {}
        for _ in range(codes):
            prefix, total, mode, value, bits = struct.unpack_from("<BBBhI", section, at)
            # A code's first bit is stored lowest.
            table[f"{bits:032b}"[::-1][:prefix]] = _Code(value, total - prefix, mode == 0)
            at += 9
        tables.append(table)
    return tables


def _decode(section: bytes, lengths: list[int], tables: list[_Table] | None) -> list[Floats]:
    """Decode each lead of the rhythm or of the reference beat, in mV."""
    nanovolts, _, differences = struct.unpack_from("<HHB", section)
    at, signals = 6 + 2 * len(lengths), []
    for length, size in zip(
        lengths, struct.unpack_from(f"<{len(lengths)}H", section, 6), strict=True
    ):
        data = section[at : (at := at + size)]
        found = (
            _from_huffman(data, length, tables)
            if tables
            else np.frombuffer(data, "<i2", len(data) // 2)
        )
        values = np.array(found[:length], dtype=np.float64)
        if min(length, len(values)) < 2:
            raise ValueError(f"a lead holds {len(values):,} samples of {length:,}")
        if differences > 2:
            raise ValueError(f"its differences are of the unknown order {differences}")
        if differences == 2:  # The first two values are plain.
            values[1] -= 2 * values[0]
        for _ in range(differences):
            values = np.cumsum(values)
        signals.append(values * nanovolts / 1e6)
    return signals


def _from_huffman(data: bytes, length: int, tables: list[_Table]) -> list[int]:
    bits, table = "".join(f"{byte:08b}" for byte in data), tables[0]
    values: list[int] = []
    start = end = 0
    while len(values) < length and end < len(bits) and end - start < 32:
        if (code := table.get(bits[start : (end := end + 1)])) is None:
            continue
        if code.switches:
            table = tables[code.value - 1]
        elif code.extra_bits > 0:
            word = bits[end : (end := end + code.extra_bits)]
            if end > len(bits):
                break
            values.append(int(word, 2) - (int(word[0]) << code.extra_bits))
        else:
            values.append(code.value)
        start = end
    return values


def _add_reference_beats(
    signals: list[Floats],
    firsts: list[int],
    sections: dict[int, bytes],
    tables: list[_Table] | None,
) -> None:
    """Add the reference beat back where the writer subtracted it from the rhythm."""
    milliseconds, fiducial, count = struct.unpack_from("<3H", sections[_BEAT_PLACES])
    interval_us = sections[_REFERENCE_BEAT][2:4]
    if interval_us != sections[_RHYTHM][2:4]:
        raise ValueError("its reference beat has another sampling rate than its rhythm")
    length = milliseconds * 1000 // int.from_bytes(interval_us, "little")
    beats = _decode(sections[_REFERENCE_BEAT], [length] * len(signals), tables)
    for at in range(count):
        kind, start, centre, end = struct.unpack_from("<H3I", sections[_BEAT_PLACES], 6 + 14 * at)
        for signal, beat, first in zip(signals, beats, firsts, strict=True) if kind == 0 else ():
            shift = fiducial - 1 - centre  # From a sample's number to its place in the beat.
            low, high = (
                max(start, first, -shift),
                min(end + 1, first + len(signal), len(beat) - shift),
            )
            if low < high:
                signal[low - first : high - first] += beat[low + shift : high + shift]
