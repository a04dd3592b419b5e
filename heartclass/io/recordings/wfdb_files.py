"""WFDB records, of one segment or many."""

import tempfile
from collections import Counter
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heartclass.io.recordings.source import Channel, ReadOptions, from_array, unreadable
from heartclass.io.recordings.wfdb_header import Header, Signal, read_header
from impls.errors import InputError
from impls.interface import Floats

_BITS = {"8": 8, "80": 8, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
_BITS_BY_FORMAT = _BITS | {"310": 32 / 3, "311": 32 / 3}
_FLAC_BITS = {"508": 8, "516": 16, "524": 24}  # These have no fixed size.
_NO_FILE, _NULL_FORMAT = "~", "0"

Piece = tuple[int, Channel]  # A segment's first frame, and its channel.


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    header = read_header(path)
    channels = _joined(header) if header.segments else _channels(header)
    return [replace(channel, start_s=header.start_s) for channel in channels]


def _channels(header: Header) -> list[Channel]:
    # A null signal is declared, but has no samples.
    stored = [s for s in header.signals if s.format != _NULL_FORMAT and s.file != _NO_FILE]
    files = {signal.file: [s for s in stored if s.file == signal.file] for signal in stored}
    channels, seen = [], Counter[str]()
    readers = {name: _SignalFile(header, signals) for name, signals in files.items()}
    for number, signal in enumerate(header.signals, 1):
        if signal not in stored:
            nothing, fs = from_array(np.broadcast_to(np.nan, header.frames)), header.frames_per_s
            channels.append(
                Channel(signal.name or str(number), signal.unit, fs, header.frames, nothing)
            )
            continue
        file = readers[signal.file]
        read = unreadable(file.problem) if file.problem else partial(file.read, seen[signal.file])
        seen[signal.file] += 1
        fs, length = header.frames_per_s * signal.per_frame, file.frames * signal.per_frame
        channels.append(Channel(signal.name or str(number), signal.unit, fs, length, read))
    return channels


class _SignalFile:
    def __init__(self, header: Header, signals: list[Signal]) -> None:
        self._signals, self._path = signals, header.path.parent / signals[0].file
        self.frames, self.problem = header.frames, None
        bits = sum(_BITS_BY_FORMAT.get(signal.format, 0) * signal.per_frame for signal in signals)
        self._frame_bits = bits
        if not self._path.is_file():
            self.problem = f"{header.path}: its signal file {signals[0].file} is missing."
            self.frames = self.frames or round(header.frames_per_s)  # Enough to be asked for.
            return
        size = max(0, self._path.stat().st_size - signals[0].byte_offset)
        self.frames = header.frames or int(size * 8 // (bits or np.inf))
        if size < (expected := int(self.frames * bits // 8)):
            self.problem = (
                f"{self._path} is truncated: {size:,} bytes, but {header.path.name} promises "
                f"{expected:,}. Copy or download it again."
            )
        elif any(abs(signal.skew) > self.frames for signal in signals):
            self.problem = f"{header.path}: a signal's skew is longer than the record."

    def read(self, number: int, start: int, stop: int) -> Floats:
        each = self._signals[number].per_frame
        first, last = start // each, -(-stop // each)
        return _read_frames(self, first, last)[number][start - first * each :][: stop - start]

    def decode(self, first: int, last: int) -> list[Floats]:
        kinds = {(signal.format, signal.per_frame, signal.skew) for signal in self._signals}
        if kinds in ({("16", 1, 0)}, {("212", 1, 0)}):
            return self._decode_plain(first, last)
        return self._decode_any(first, last)

    def _decode_plain(self, first: int, last: int) -> list[Floats]:
        """Decode the two formats of nearly all records, since importing wfdb takes a second."""
        count, offset = len(self._signals), self._signals[0].byte_offset
        start, stop = first * count, last * count
        if self._signals[0].format == "16":
            digital = np.fromfile(self._path, "<i2", stop - start, offset=offset + 2 * start)
            invalid = -(2**15)
        else:
            digital, invalid = _twelve_bits(self._path, offset, start, stop), -(2**11)
        return self._calibrated(digital.reshape(-1, count), invalid)

    def _calibrated(self, digital: NDArray[Any], invalid: int) -> list[Floats]:
        leads = []
        for signal, column in zip(self._signals, digital.T, strict=True):
            values = column.astype(np.float64)
            values[values == invalid] = np.nan
            values -= signal.baseline
            values /= signal.gain
            leads.append(values)
        return leads

    def _decode_any(self, first: int, last: int) -> list[Floats]:
        """Decode enough frames for every signal's skew, and then apply it."""
        skews = [max(signal.skew, 0) for signal in self._signals]
        stop = min(self.frames, last + max(skews))
        is_flac = self._signals[0].format in _FLAC_BITS
        decoded = self._from_flac(first, stop) if is_flac else self._from_wfdb(first, stop)
        leads = []
        for signal, skew, values in zip(self._signals, skews, decoded, strict=True):
            size = (last - first) * signal.per_frame
            values = values[skew * signal.per_frame :][:size]
            leads.append(np.pad(values, (0, size - len(values)), constant_values=np.nan))
        return leads

    def _from_flac(self, first: int, last: int) -> list[Floats]:
        import soundfile

        head, bits = self._signals[0], _FLAC_BITS[self._signals[0].format]
        start, stop = (head.byte_offset + frame * head.per_frame for frame in (first, last))
        try:
            wide = soundfile.read(
                self._path, start=start, stop=stop, dtype="int32", always_2d=True
            )[0]
            digital = wide.reshape(stop - start, len(self._signals)) >> (32 - bits)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"{self._path}: its samples cannot be read ({error}).") from None
        return self._calibrated(digital, -(2 ** (bits - 1)))

    def _from_wfdb(self, first: int, last: int) -> list[Floats]:
        """Let wfdb decode a copy of these frames, under a header with nothing that it misreads."""
        import wfdb

        # Format 8 holds differences from the start. Every other has whole bytes in six frames.
        begin = 0 if self._signals[0].format == "8" else first - first % 6
        start, stop = (round(-(-frame // 6) * 6 * self._frame_bits / 8) for frame in (begin, last))
        with self._path.open("rb") as file:
            file.seek(self._signals[0].byte_offset + start)
            data = file.read(stop - start)
        lines = [f"record {len(self._signals)} 250 {last - begin}"] + [
            f"samples.dat {s.format}x{s.per_frame} "
            f"{np.format_float_positional(s.gain, trim='-')}({s.baseline}) 0 0 {s.first_value}"
            for s in self._signals
        ]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "record.hea").write_text("\n".join(lines) + "\n")
            Path(folder, "samples.dat").write_bytes(data)
            try:
                record = wfdb.read_record(Path(folder, "record"), layout="expanded")
            except Exception as error:  # wfdb has no error class of its own.
                raise InputError(f"{self._path}: its samples cannot be read ({error}).") from None
        pairs = zip(record.signals.values, self._signals, strict=True)
        return [values[(first - begin) * signal.per_frame :] for values, signal in pairs]


def _twelve_bits(path: Path, offset: int, start: int, stop: int) -> NDArray[np.int16]:
    """Format 212: two samples in three bytes, the middle one holding the high bits of both."""
    pairs = -(-stop // 2) - start // 2
    data = np.zeros(3 * pairs, dtype=np.uint8)  # The last pair may be half there.
    found = np.fromfile(path, np.uint8, len(data), offset=offset + 3 * (start // 2))
    data[: len(found)] = found
    first, shared, second = (data[at::3].astype(np.int16) for at in range(3))
    digital = np.empty(2 * pairs, dtype=np.int16)
    digital[0::2] = (shared << 12 >> 4) | first
    digital[1::2] = (shared >> 4 << 12 >> 4) | second
    return digital[start % 2 :][: stop - start]


@lru_cache(maxsize=1)  # The leads share a file, and are read one after the other.
def _read_frames(file: _SignalFile, first: int, last: int) -> list[Floats]:
    return file.decode(first, last)


def _joined(header: Header) -> list[Channel]:
    """Follow each signal from segment to segment by its name, whatever its place or gain."""
    pieces: dict[tuple[str, int], list[Piece]] = {}
    frame = 0
    for name, frames in header.segments:
        if frames and name != _NO_FILE:  # The layout segment has none.
            segment = read_header(header.path.with_name(f"{name}.hea"))
            seen = Counter[str]()
            for channel in _channels(replace(segment, frames=frames, frames_per_s=1.0)):
                pieces.setdefault((channel.name, seen[channel.name]), []).append((frame, channel))
                seen[channel.name] += 1
        frame += frames
    channels = []
    for signal_pieces in pieces.values():
        finest = max((channel for _, channel in signal_pieces), key=lambda channel: channel.fs)
        read, length = partial(_read_pieces, signal_pieces, finest), round(frame * finest.fs)
        channels.append(
            replace(finest, fs=finest.fs * header.frames_per_s, length=length, read=read)
        )
    return channels


def _read_pieces(pieces: list[Piece], finest: Channel, start: int, stop: int) -> Floats:
    """Read across segments. Here a channel's `fs` counts samples per frame."""
    values = np.full(stop - start, np.nan)
    for frame, channel in pieces:
        begin, step = round(frame * finest.fs), channel.fs / finest.fs
        low, high = max(start, begin), min(stop, begin + round(channel.length / step))
        if low < high:
            places = (np.arange(low, high) - begin) * step
            first, last = int(places[0]), min(channel.length, int(places[-1]) + 2)
            samples = channel.read(first, last) * (
                (channel.millivolts or 1) / (finest.millivolts or 1)
            )
            samples = (
                samples[: high - low]
                if step == 1
                else np.interp(places, np.arange(first, last), samples)
            )
            values[low - start : high - start] = samples
    return values
