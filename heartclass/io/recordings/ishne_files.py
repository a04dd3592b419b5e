"""ISHNE Holter recordings (Badilini, 1998)."""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from heartclass.io.recordings.source import Channel, ReadOptions, time_of_day, unreadable
from impls.interface import Floats

_HEADER_BYTES = 522
_LIMB_LEADS, _CHEST_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF"), [f"V{n}" for n in range(1, 7)]
_LEADS = dict(enumerate(["X", "Y", "Z", *_LIMB_LEADS, *_CHEST_LEADS, "ES", "AS", "AI"], 2))
_LEAD_FAULT = -32768


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if not header.startswith(b"ISHNE1.0") or len(header) < _HEADER_BYTES:
        raise ValueError("its header is missing or truncated")
    promised, _, start = struct.unpack_from("<3i", header, 14)
    count, *codes = struct.unpack_from("<13h", header, 156)
    nanovolts, (fs,) = (
        struct.unpack_from("<12h", header, 206),
        struct.unpack_from("<H", header, 272),
    )
    size = path.stat().st_size
    if not (1 <= count <= len(codes) and _HEADER_BYTES <= start <= size):
        raise ValueError(f"it claims {count} leads from byte {start:,}, and has {size:,} bytes")
    length = (size - start) // (2 * count)
    # Some writers count the samples of one lead, and some those of all.
    if 0 < promised < length:
        notes.append(f"Ignored {length - promised:,} samples beyond those that the header counts.")
        length = promised
    elif promised > length and promised != length * count:
        notes.append(f"The file is unfinished or truncated. Read the {length:,} samples in it.")

    def read(lead: int, first: int, last: int) -> Floats:
        frames = np.fromfile(path, "<i2", (last - first) * count, offset=start + 2 * first * count)
        digital = frames[lead::count]
        return np.where(digital == _LEAD_FAULT, np.nan, digital * (nanovolts[lead] / 1e6))

    channels = []
    start_s = time_of_day("{}:{}:{}".format(*struct.unpack_from("<3h", header, 150)))
    for lead in range(count):
        name = _LEADS.get(codes[lead], f"ECG{lead + 1}")
        unscaled = unreadable(f"{path}: {name} has no amplitude resolution.")
        read_lead = partial(read, lead) if nanovolts[lead] > 0 else unscaled
        channels.append(Channel(name, "mV", fs, length, read_lead, start_s=start_s))
    return channels
