"""A whole recording in memory: at most two leads, in mV, at one rate, with its gaps noted.

Delineation and the rhythm networks work on this form. `analyse` reads in chunks instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heartclass.arrays import runs
from heartclass.io.packages import PACKAGE_FS
from heartclass.io.recordings.filters import band_pass
from heartclass.io.recordings.recording import (
    Announce,
    Recording,
    Stretch,
    interpolation_notes,
    merged,
    open_recording,
)
from heartclass.io.recordings.source import ReadOptions
from impls.threads import blocks

ECG_BAND_HZ = (0.6, 40.0)
_CHUNK_S, _MARGIN_S, _MAX_CHUNK_SAMPLES = 1800, 10, 1_800_000


@dataclass(frozen=True, eq=False)
class ResampledRecording:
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
        """Yield the stretches between the skipped ones."""
        start = 0
        for stretch in [*self.skipped, Stretch(self.seconds, self.seconds, "")]:
            if (stop := round(stretch.start_s * self.rate)) > start:
                yield slice(start, stop)
            start = max(start, round(stretch.end_s * self.rate))


def read_resampled(
    path: Path,
    options: ReadOptions,
    announce: Announce = lambda _: None,
    *,
    rate: int = PACKAGE_FS,
    band_hz: tuple[float, float] | None = ECG_BAND_HZ,
    max_leads: int = 2,
) -> ResampledRecording:
    return resample(open_recording(path, options, max_leads), announce, rate, band_hz)


def resample(
    recording: Recording,
    announce: Announce = lambda _: None,
    rate: int = PACKAGE_FS,
    band_hz: tuple[float, float] | None = ECG_BAND_HZ,
) -> ResampledRecording:
    from scipy.signal import resample_poly

    channels, fs, length = recording.channels, recording.fs, recording.channels[0].length
    chunk_s = min(_CHUNK_S, _MAX_CHUNK_SAMPLES / max(channel.fs for channel in channels))
    ratio = (rate / Fraction(fs)).limit_denominator(1000)
    # Chunks begin where both grids have a sample.
    chunk, margin = (
        ratio.denominator * int(np.ceil(seconds * fs / ratio.denominator))
        for seconds in (chunk_s, _MARGIN_S)
    )
    signal = np.empty((len(channels), int(length * ratio)), dtype=np.float32)
    skipped: list[Stretch] = []
    interpolated_count = 0
    for core in blocks(length, chunk):
        announce(f"Reading {recording.name}: {core.start / length:.0%}")
        start, stop = max(0, core.start - margin), min(length, core.stop + margin)
        inner = slice(core.start - start, core.stop - start)
        target = slice(int(core.start * ratio), int(core.stop * ratio))
        for number, channel in enumerate(channels):
            lead_span = _at_same_time(start, stop, fs, channel.fs)
            clean, missing, flat, interpolated = recording.read(number, *lead_span)
            if number == 0:
                interpolated_count += int(interpolated[inner].sum())
                for cause, mask in (("no samples", missing), ("flat", flat & ~missing)):
                    edges = (core.start + runs(mask[inner])) / fs
                    skipped += [Stretch(first, last, cause) for first, last in edges.tolist()]
            lead_ratio = (ratio * Fraction(fs) / Fraction(channel.fs)).limit_denominator(1000)
            if lead_ratio != 1:
                up, down = lead_ratio.numerator, lead_ratio.denominator
                clean = resample_poly(clean - clean.mean(), up, down, padtype="edge") + clean.mean()
            clean = band_pass(clean, *band_hz, rate) if band_hz else clean
            signal[number, target] = clean[int(inner.start * ratio) :][: target.stop - target.start]
    notes = recording.notes + interpolation_notes(interpolated_count)
    return ResampledRecording(
        recording.name, recording.leads, fs, signal, float(fs * ratio), merged(skipped), notes
    )


def _at_same_time(start: int, stop: int, fs: float, other_fs: float) -> tuple[int, int]:
    """Return the samples of another lead that cover those of the main lead."""
    if other_fs == fs:
        return start, stop
    return round(start * other_fs / fs), round(stop * other_fs / fs) + 2 + int(other_fs / 100)
