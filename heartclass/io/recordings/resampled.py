"""A whole recording in memory: at most two leads, in mV, at one rate, with its gaps noted."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heartclass.arrays import runs
from heartclass.io.packages import RATE
from heartclass.io.recordings.filters import band_pass
from heartclass.io.recordings.recording import (
    Announce,
    Opened,
    Stretch,
    merged,
    note_bridged,
    open_recording,
)
from heartclass.io.recordings.source import ReadOptions
from impls.threads import blocks

ECG_BAND_HZ = (0.6, 40.0)
_CHUNK_S, _MARGIN_S, _MAX_SAMPLES_A_CHUNK = 1800, 10, 1_800_000


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    leads: tuple[str, ...]
    source_fs: float
    signal: NDArray[np.float32]  # A row per lead; 0 where a lead is unusable.
    rate: float
    skipped: list[Stretch]  # Of the main lead.
    notes: list[str]

    @property
    def seconds(self) -> float:
        return float(self.signal.shape[1] / self.rate)

    def usable(self) -> Iterator[slice]:
        """The stretches between the skipped ones."""
        start = 0
        for stretch in [*self.skipped, Stretch(self.seconds, self.seconds, "")]:
            if (stop := round(stretch.start_s * self.rate)) > start:
                yield slice(start, stop)
            start = max(start, round(stretch.end_s * self.rate))


def read_recording(
    path: Path,
    options: ReadOptions,
    announce: Announce = lambda _: None,
    *,
    rate: int = RATE,
    band_hz: tuple[float, float] | None = ECG_BAND_HZ,
    most_leads: int = 2,
) -> Recording:
    return load(open_recording(path, options, most_leads), announce, rate, band_hz)


def load(
    opened: Opened,
    announce: Announce = lambda _: None,
    rate: int = RATE,
    band_hz: tuple[float, float] | None = ECG_BAND_HZ,
) -> Recording:
    from scipy.signal import resample_poly

    channels, fs, length = opened.channels, opened.fs, opened.channels[0].length
    chunk_s = min(_CHUNK_S, _MAX_SAMPLES_A_CHUNK / max(channel.fs for channel in channels))
    ratio = (rate / Fraction(fs)).limit_denominator(1000)
    # Chunks begin where both grids have a sample.
    chunk, margin = (
        ratio.denominator * int(np.ceil(seconds * fs / ratio.denominator))
        for seconds in (chunk_s, _MARGIN_S)
    )
    signal = np.empty((len(channels), int(length * ratio)), dtype=np.float32)
    skipped: list[Stretch] = []
    bridged = 0
    for part in blocks(length, chunk):
        announce(f"Reading {opened.name}: {part.start / length:.0%}")
        start, stop = max(0, part.start - margin), min(length, part.stop + margin)
        inner = slice(part.start - start, part.stop - start)
        target = slice(int(part.start * ratio), int(part.stop * ratio))
        for number, channel in enumerate(channels):
            span = _at_same_time(start, stop, fs, channel.fs)
            clean, missing, flat, brief = opened.read(number, *span)
            if number == 0:
                bridged += int(brief[inner].sum())
                for cause, mask in (("no samples", missing), ("flat", flat & ~missing)):
                    edges = (part.start + runs(mask[inner])) / fs
                    skipped += [Stretch(first, last, cause) for first, last in edges.tolist()]
            own = (ratio * Fraction(fs) / Fraction(channel.fs)).limit_denominator(1000)
            if own != 1:
                up, down = own.numerator, own.denominator
                clean = resample_poly(clean - clean.mean(), up, down, padtype="edge") + clean.mean()
            clean = band_pass(clean, *band_hz, rate) if band_hz else clean
            signal[number, target] = clean[int(inner.start * ratio) :][: target.stop - target.start]
    notes = opened.notes + note_bridged(bridged)
    return Recording(
        opened.name, opened.leads, fs, signal, float(fs * ratio), merged(skipped), notes
    )


def _at_same_time(start: int, stop: int, fs: float, other_fs: float) -> tuple[int, int]:
    """The samples of another lead that cover those of the main lead."""
    if other_fs == fs:
        return start, stop
    return round(start * other_fs / fs), round(stop * other_fs / fs) + 2 + int(other_fs / 100)
