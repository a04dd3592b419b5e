"""Reading a recording in chunks of about half an hour, filtered and resampled to 180 Hz.

Chunks keep memory small on a recording of days, and let threads share the work. Each overlaps its
neighbours, so that the beats at its edges have their context. Filtering and resampling are one step
in the frequency domain, by overlap-save, which shifts no wave.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import Float32s, Mask, runs
from heartclass.ecg.mishaps import dropouts, square_waves
from heartclass.io.recordings.hum import MAINS_HZ
from heartclass.io.recordings.recording import Recording, Stretch, merged
from impls.interface import Floats, Ints

ANALYSIS_FS = 180  # Hz. It is half of MIT-BIH's rate, and over four times the highest frequency.
PADDING = ANALYSIS_FS  # Samples of zeros at both ends, so that every beat has a whole window.
_CHUNK_S, _OVERLAP_S = 1800, 40
_FRAME_S, _MARGIN_S = 64, 4  # Frames this short are transformed in the processor's cache.
_HOP_S = _FRAME_S - 2 * _MARGIN_S
_BLOCK_S = 12 * _HOP_S  # Read from the file at a time.
# The high-pass and low-pass edges, each in Hz with its Butterworth order. The first is close to the
# usual band of ambulatory monitors. The second was chosen by hand on the training databases.
_ECG_BAND = (0.6, 2), (40.0, 4)
_QRS_BAND = (6.0, 2), (32.0, 3)
_NOTCH_WIDTH_HZ = 2


@dataclass(frozen=True, eq=False)
class Chunk:
    """A stretch of a recording. Signals are in mV, with a row per lead.

    A position in a chunk counts samples from `start_s`, without the padding.
    """

    start_s: int
    core: slice  # The seconds, from `start_s`, that it reports. The rest overlaps its neighbours.
    length: int  # In samples.
    ecg_band: Float32s  # The whole ECG, without baseline wander and mains hum.
    qrs_band: Float32s  # The QRS complexes, without most of the P and T waves and of motion.
    raw: list[tuple[Float32s, float]]  # Each lead unfiltered, with its sampling rate.
    valid: Mask  # By lead and sample. False where the lead is missing or flat, and past the end.
    gaps: list[Stretch]  # Where no lead is valid.
    interpolated_samples: int  # Of the main lead, in gaps too short to matter.
    skips_mishaps: bool  # Whether the rules of `mishaps` apply.

    @property
    def seconds(self) -> int:
        return int(self.valid.shape[1] // ANALYSIS_FS)

    @property
    def valid_share(self) -> Floats:
        """The share of each second's samples that are valid, by lead and second."""
        return np.asarray(self.valid.reshape(len(self.valid), -1, ANALYSIS_FS).mean(axis=2))


def to_samples(seconds: float) -> int:
    return round(seconds * ANALYSIS_FS)


def beat_windows(signal: Float32s, positions: Ints, start: int, stop: int) -> Float32s:
    """Cut out the samples from `start` to `stop` around each position, by lead and position."""
    return sliding_window_view(signal, stop - start, axis=-1)[:, positions + (PADDING + start)]


def chunk_spans(seconds: float, start_s: int = 0) -> list[tuple[int, int]]:
    """Divide a recording into nearly equal cores, each given by its start and end in seconds."""
    count = max(1, round((seconds - start_s) / _CHUNK_S))
    edges = np.linspace(start_s, ceil(seconds), 1 + count).round().astype(int)
    return list(pairwise(edges.tolist()))


def spans_with_gaps(recording: Recording) -> list[tuple[int, int]]:
    """List the cores, and between them each long gap as a single span."""
    edges = {0, ceil(recording.seconds)}
    for start_s, end_s in recording.recorded_s:
        edges.update(*chunk_spans(min(end_s, recording.seconds), start_s))
    return list(pairwise(sorted(edges)))


def stretch_around(recording: Recording, second: int) -> tuple[int, int] | None:
    """Give the recorded stretch that holds a second, or None if that lies in a long gap."""
    return next((span for span in recording.recorded_s if span[0] <= second < span[1]), None)


def read_chunk(
    recording: Recording, core_start_s: int, core_end_s: int, *, skips_mishaps: bool = False
) -> Chunk:
    """Read a core with its overlaps. A long gap ends those, as the recording's own end does."""
    first_s, last_s = stretch_around(recording, core_start_s) or (core_start_s, core_end_s)
    start_s = max(first_s, core_start_s - _OVERLAP_S)
    end_s = min(last_s, core_end_s + _OVERLAP_S)
    lead_count, size = len(recording.channels), (end_s - start_s) * ANALYSIS_FS
    bands = np.zeros((2, lead_count, size + 2 * PADDING), dtype=np.float32)
    valid, present, is_ecg = np.ones((3, lead_count, size), dtype=bool)
    raw_blocks: list[list[Float32s]] = [[] for _ in range(lead_count)]
    interpolated = 0
    for block_start_s in range(start_s, end_s, _BLOCK_S):
        block_end_s = min(block_start_s + _BLOCK_S, end_s)
        block_s = block_end_s - block_start_s
        target = slice(
            (block_start_s - start_s) * ANALYSIS_FS, (block_end_s - start_s) * ANALYSIS_FS
        )
        read_from_s = max(0, block_start_s - _MARGIN_S)
        read_to_s = min(block_end_s + _MARGIN_S, recording.seconds)
        lead_in_s = block_start_s - read_from_s
        for lead, channel in enumerate(recording.channels):
            fs, first = channel.fs, round(read_from_s * channel.fs)
            samples = recording.read(lead, first, round(read_to_s * fs))
            square = np.zeros(len(samples.values), dtype=bool)
            if skips_mishaps:
                square = square_waves(samples.values, fs)
                held = dropouts(samples.values, fs, samples.missing | samples.flat)
                samples = samples.as_flat(square | held)
            bands[:, lead, PADDING:][:, target] = _filtered(samples.values, fs, lead_in_s, block_s)
            inner = slice(round(block_start_s * fs) - first, round(block_end_s * fs) - first)
            raw_blocks[lead].append(samples.values[inner].astype(np.float32))
            if samples.missing.any() or samples.flat.any():
                times = lead_in_s + np.arange(block_s * ANALYSIS_FS) / ANALYSIS_FS
                nearest = np.minimum(np.round(times * fs).astype(np.intp), len(samples.values) - 1)
                present[lead, target] = ~samples.missing[nearest]
                is_ecg[lead, target] = ~square[nearest]
                valid[lead, target] = ~(samples.missing | samples.flat)[nearest]
            since_s = max(block_start_s, core_start_s) - read_from_s
            until_s = min(block_end_s, core_end_s) - read_from_s
            if lead == 0 and until_s > since_s:
                counted = samples.interpolated[round(since_s * fs) : round(until_s * fs)]
                interpolated += int(counted.sum())
    length = min(size, to_samples(recording.seconds - start_s))
    core = slice(core_start_s - start_s, core_end_s - start_s)
    in_core = slice(core.start * ANALYSIS_FS, min(length, core.stop * ANALYSIS_FS))
    gaps = _gaps(present[:, in_core], valid[:, in_core], is_ecg[:, in_core], core_start_s)
    valid[:, length:] = False
    bands[:, :, PADDING + length :] = 0
    raw = [
        (np.concatenate(blocks), channel.fs)
        for blocks, channel in zip(raw_blocks, recording.channels, strict=True)
    ]
    return Chunk(
        start_s, core, length, bands[0], bands[1], raw, valid, gaps, interpolated, skips_mishaps
    )


def _gaps(present: Mask, valid: Mask, is_ecg: Mask, start_s: int) -> list[Stretch]:
    """List the stretches in which every lead is missing, flat or a square wave."""
    missing = np.asarray(~present.any(axis=0))
    unusable, square = ~valid.any(axis=0) & ~missing, ~is_ecg.all(axis=0)
    causes = {"no samples": missing, "flat": unusable & ~square, "calibration": unusable & square}
    return merged(
        [
            Stretch(start_s + first / ANALYSIS_FS, start_s + last / ANALYSIS_FS, cause)
            for cause, mask in causes.items()
            for first, last in runs(mask).tolist()
        ]
    )


def _filtered(values: Floats, fs: float, lead_in_s: int, seconds: int) -> Float32s:
    """Return both bands at `ANALYSIS_FS`, for the `seconds` that follow the lead-in."""
    frame_size, frame_count = round(_FRAME_S * fs), ceil(seconds / _HOP_S)
    starts = np.round(np.arange(frame_count) * _HOP_S * fs).astype(np.intp)
    before = round((_MARGIN_S - lead_in_s) * fs)
    after = max(0, starts[-1] + frame_size - before - len(values))
    padded = np.pad((values - values[0]).astype(np.float32), (before, after), "symmetric")
    frames = sliding_window_view(padded, frame_size)[starts]
    # The transform wraps around, and a step from the end to the start would ring.
    frames -= (frames[:, -1:] - frames[:, :1]) * np.linspace(0, 1, frame_size, dtype=np.float32)
    gains, spectra = _frequency_responses(), np.fft.rfft(frames, norm="forward")
    # Cutting or extending the spectrum is what resamples the frame.
    bins = min(gains.shape[1], spectra.shape[1])
    filtered = np.zeros((len(gains), frame_count, gains.shape[1]), dtype=np.complex64)
    np.multiply(spectra[:, :bins], gains[:, None, :bins], out=filtered[:, :, :bins])
    margin = _MARGIN_S * ANALYSIS_FS
    bands = np.fft.irfft(filtered)[:, :, margin:-margin]
    return np.asarray(bands.reshape(len(gains), -1)[:, : seconds * ANALYSIS_FS])


@cache
def _frequency_responses() -> Float32s:
    """Return the gains of Butterworth filters run forwards and backwards, with mains notches."""
    frame_size = _FRAME_S * ANALYSIS_FS
    hz = np.maximum(np.fft.rfftfreq(frame_size, 1 / ANALYSIS_FS), 1e-6)  # It is a divisor below.
    notches = np.prod(
        [1 - np.exp(-(((hz - mains) / _NOTCH_WIDTH_HZ) ** 2)) for mains in MAINS_HZ], axis=0
    )
    gains = [
        notches / (1 + (low / hz) ** (2 * low_order)) / (1 + (hz / high) ** (2 * high_order))
        for (low, low_order), (high, high_order) in (_ECG_BAND, _QRS_BAND)
    ]
    responses = frame_size * np.array(gains)
    responses[:, 0] = 0
    return np.asarray(responses, dtype=np.float32)
