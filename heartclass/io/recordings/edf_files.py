"""EDF, EDF+ and BDF recordings, as recorders leave them: edfio refuses or misreads some."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from math import isfinite
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heartclass.io.recordings.segments import Segment, channel_of
from heartclass.io.recordings.source import (
    MAX_DAYS,
    Channel,
    Read,
    ReadOptions,
    header_text,
    time_of_day,
    unreadable,
)
from impls.interface import Floats
from impls.threads import blocks

_BLOCK = 256  # Bytes of the fixed header, and of each signal's.
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8}
_FIELDS |= {"digital_high": 8, "filters": 80, "samples": 8}
_ONSET = re.compile(rb"[+-]\d+(\.\d+)?")
_BYTES_AT_ONCE = 2**24


@dataclass(frozen=True)
class _Records:
    path: Path
    start: int
    size: int
    sample_bytes: int

    def bytes_of(self, span: slice, first: int, last: int) -> NDArray[np.uint8]:
        """Return one signal's bytes in some records, a row each."""
        parts = []
        for block in blocks(last - first, _BYTES_AT_ONCE // self.size):
            offset, count = self.start + (first + block.start) * self.size, block.stop - block.start
            data = np.fromfile(self.path, np.uint8, count * self.size, offset=offset)
            parts.append(data.reshape(count, -1)[:, span].copy())
        return np.concatenate(parts)

    def read(self, span: slice, offset: float, gain: float, start: int, stop: int) -> Floats:
        each = (span.stop - span.start) // self.sample_bytes
        data = self.bytes_of(span, start // each, -(-stop // each)).reshape(-1, self.sample_bytes)
        words = np.zeros((len(data), 4), dtype=np.uint8)
        words[:, 4 - self.sample_bytes :] = data
        digital = words.view("<i4")[:, 0] >> (32 - 8 * self.sample_bytes)
        return np.asarray((digital[start % each :][: stop - start] + offset) * gain)


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        count = int(_text(fixed[252:256]))
        described = file.read(max(count, 0) * _BLOCK)
    if count < 1 or len(described) < count * _BLOCK:
        raise ValueError("its header is truncated, or lists no signal")
    signals, sample_bytes = _signals(described, count), 3 if fixed[0] == 0xFF else 2
    sizes = [int(signal["samples"]) * sample_bytes for signal in signals]
    seconds = _number(_text(fixed[244:252]))
    if min(sizes) < 0 or not sum(sizes) or seconds <= 0:
        raise ValueError("its data records have no samples or no duration")
    records = _Records(path, _BLOCK * (count + 1), sum(sizes), sample_bytes)
    length = _record_count(records, _text(fixed[236:244]), seconds, notes)
    ends = np.cumsum(sizes).tolist()
    spans = list(map(slice, [0, *ends], ends))
    marks = [span for span, s in zip(spans, signals, strict=True) if "DF Annotations" in s["label"]]
    onsets = _onsets(records, marks[0], length) if fixed[195:197] == b"+D" and marks else None
    channels, start_s = [], time_of_day(_text(fixed[176:184]))
    for number, (signal, span) in enumerate(zip(signals, spans, strict=True), 1):
        if span in marks or not (each := int(signal["samples"])):
            continue
        name, fs, samples = signal["label"] or str(number), each / seconds, length * each
        read = _calibrated(records, span, signal, name)
        channel = Channel(name, signal["unit"], fs, samples, read)
        if onsets is not None:
            channel = channel_of(
                name, channel.unit, fs, _segments(onsets, fs, each), read, str(path)
            )
        channels.append(replace(channel, start_s=start_s))
    return channels


def _text(field: bytes) -> str:
    """Japanese recorders write µ in Shift-JIS."""
    return header_text(field.replace(b"\x83\xca", b"u").strip(b" \0"))


def _number(text: str) -> float:
    if not isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"{text!r} is not finite")
    return value


def _signals(described: bytes, count: int) -> list[dict[str, str]]:
    signals: list[dict[str, str]] = [{} for _ in range(count)]
    at = 0
    for key, width in _FIELDS.items():
        for signal in signals:
            signal[key] = _text(described[at : (at := at + width)])
    return signals


def _record_count(records: _Records, declared: str, seconds: float, notes: list[str]) -> int:
    held = records.path.stat().st_size - records.start
    whole, promised = held // records.size, int(declared) if declared.isdecimal() else 0
    if not whole:
        raise ValueError("it is truncated before the end of its first data record")
    if promised > whole or (not promised and held % records.size):
        of = f" of the {promised * seconds:g} s that its header promises" if promised else ""
        notes.append(
            f"The file is unfinished or truncated. Read the whole {whole * seconds:g} s{of}."
        )
    elif promised and (extra := held - promised * records.size):
        notes.append(f"Ignored {extra:,} bytes after the last data record.")
    return min(whole, promised or whole)


def _calibrated(records: _Records, span: slice, signal: dict[str, str], name: str) -> Read:
    texts = [signal[key] for key in ("low", "high", "digital_low", "digital_high")]
    try:
        low, high, digital_low, digital_high = map(_number, texts)
        gain = (high - low) / (digital_high - digital_low)
        return partial(records.read, span, high / gain - digital_high, gain)
    except (ValueError, ZeroDivisionError):
        shown = "{!r} to {!r} for {!r} to {!r}".format(*texts)
        return unreadable(f"{records.path}: the range of {name} cannot be used ({shown}).")


def _onsets(records: _Records, span: slice, count: int) -> Floats:
    """Return the time at which each data record of a discontinuous file begins."""
    found = (_ONSET.match(record.tobytes()) for record in records.bytes_of(span, 0, count))
    onsets = np.array([float(match[0]) if match else np.nan for match in found])
    if not (np.diff(onsets, prepend=-np.inf) > 0).all() or np.ptp(onsets) > MAX_DAYS * 86_400:
        raise ValueError(f"the times of its data records do not rise, or pass {MAX_DAYS} days")
    return np.asarray(onsets - onsets[0])


def _segments(onsets: Floats, fs: float, size: int) -> list[Segment]:
    """Join the data records, of `size` samples each, that follow each other without a gap."""
    starts = np.round(onsets * fs)
    edges = np.r_[0, 1 + np.flatnonzero(np.diff(starts) != size), len(starts)].tolist()
    return [
        Segment(starts[first] / fs, fs, first * size, (stop - first) * size)
        for first, stop in pairwise(edges)
    ]
