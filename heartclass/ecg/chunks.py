"""A recording in parts of about half an hour, filtered and at one rate, so memory stays small."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from heartclass.arrays import Mask, runs
from heartclass.io.recordings.recording import Opened, Stretch, merged
from impls.interface import Ints

Signal = NDArray[np.float32]

RATE = 180
PAD = RATE  # Zeros at both ends of a part, so that every beat has a whole window.
_PART_S, _OVERLAP_S = 1800, 40
_FRAME_S, _MARGIN_S = 64, 4  # Short frames are transformed four at a time, and fit the cache.
_HOP_S = _FRAME_S - 2 * _MARGIN_S
_BLOCK_S = 12 * _HOP_S
_BANDS = {"wide": ((0.6, 2), (40.0, 4)), "sharp": ((6.0, 2), (32.0, 3))}  # Edges: Hz and order.


@dataclass(frozen=True, eq=False)
class Part:
    """Signals have a row per lead. Places are samples from `start_s`, not counting the padding."""

    start_s: int
    own: slice  # In seconds from `start_s`. The rest overlaps the neighbours.
    length: int
    wide: Signal  # The whole ECG.
    sharp: Signal  # The QRS, without most of the P and T waves and of movement.
    raw: list[tuple[Signal, float]]  # Unfiltered, each with its own rate.
    live: Mask  # False where a lead is missing or flat, and past the end.
    gaps: list[Stretch]  # Where no lead is live.
    bridged: int

    @property
    def seconds(self) -> int:
        return int(self.live.shape[1] // RATE)


def spans(seconds: float) -> list[tuple[int, int]]:
    edges = np.linspace(0, ceil(seconds), 1 + max(1, round(seconds / _PART_S))).round().astype(int)
    return list(pairwise(edges.tolist()))


def read_part(opened: Opened, first_s: int, last_s: int) -> Part:
    start_s, end_s = max(0, first_s - _OVERLAP_S), min(ceil(opened.seconds), last_s + _OVERLAP_S)
    leads, size = len(opened.channels), (end_s - start_s) * RATE
    bands = np.zeros((len(_BANDS), leads, size + 2 * PAD), dtype=np.float32)
    live, present = np.ones((2, leads, size), dtype=bool)
    bridged = 0
    blocks: list[list[Signal]] = [[] for _ in range(leads)]
    for begin in range(start_s, end_s, _BLOCK_S):
        end = min(begin + _BLOCK_S, end_s)
        target = slice((begin - start_s) * RATE, (end - start_s) * RATE)
        for lead, channel in enumerate(opened.channels):
            fs, low = channel.fs, max(0, begin - _MARGIN_S)
            first, last = round(low * fs), round(min(end + _MARGIN_S, opened.seconds) * fs)
            values, missing, flat, brief = opened.read(lead, first, last)
            bands[:, lead, PAD:][:, target] = _filtered(values, fs, begin - low, end - begin)
            inner = slice(round(begin * fs) - first, round(end * fs) - first)
            blocks[lead].append(values[inner].astype(np.float32))
            if missing.any() or flat.any():
                times = begin - low + np.arange(target.stop - target.start) / RATE
                nearest = np.minimum(np.round(times * fs).astype(np.intp), len(values) - 1)
                present[lead, target] = ~missing[nearest]
                live[lead, target] = ~(missing | flat)[nearest]
            if lead == 0 and (until := min(end, last_s)) > (since := max(begin, first_s)):
                bridged += int(brief[round((since - low) * fs) : round((until - low) * fs)].sum())
    length = min(size, round((opened.seconds - start_s) * RATE))
    own = slice(first_s - start_s, last_s - start_s)
    inside = slice(own.start * RATE, min(length, own.stop * RATE))
    absent: Mask = np.asarray(~present[:, inside].any(axis=0))
    gaps = [
        Stretch(first_s + first / RATE, first_s + last / RATE, cause)
        for cause, mask in (("no samples", absent), ("flat", ~live[:, inside].any(0) & ~absent))
        for first, last in runs(mask).tolist()
    ]
    live[:, length:] = False
    bands[:, :, PAD + length :] = 0
    raw = [(np.concatenate(own), c.fs) for own, c in zip(blocks, opened.channels, strict=True)]
    return Part(start_s, own, length, bands[0], bands[1], raw, live, merged(gaps), bridged)


def windows(signal: Signal, places: Ints, first: int, last: int) -> Signal:
    """By lead, place and sample: from `first` samples after each place up to `last`."""
    return sliding_window_view(signal, last - first, axis=-1)[:, places + (PAD + first)]


def _filtered(values: NDArray[np.float64], fs: float, lead_in_s: int, seconds: int) -> Signal:
    """One spectrum gives every band at the working rate, and moves no wave."""
    size, count = round(_FRAME_S * fs), ceil(seconds / _HOP_S)
    starts = np.round(np.arange(count) * _HOP_S * fs).astype(np.intp)
    before = round((_MARGIN_S - lead_in_s) * fs)
    after = max(0, starts[-1] + size - before - len(values))
    padded = np.pad((values - values[0]).astype(np.float32), (before, after), "symmetric")
    frames = sliding_window_view(padded, size)[starts]
    # The transform wraps around, and a step from the end to the start would ring.
    frames -= (frames[:, -1:] - frames[:, :1]) * np.linspace(0, 1, size, dtype=np.float32)
    gains, spectra = _gains(), np.fft.rfft(frames, norm="forward")
    shared = min(gains.shape[1], spectra.shape[1])
    filtered = np.zeros((len(gains), count, gains.shape[1]), dtype=np.complex64)
    np.multiply(spectra[:, :shared], gains[:, None, :shared], out=filtered[:, :, :shared])
    bands = np.fft.irfft(filtered)[:, :, _MARGIN_S * RATE : -_MARGIN_S * RATE]
    return np.asarray(bands.reshape(len(gains), -1)[:, : seconds * RATE])


@cache
def _gains() -> Signal:
    """Butterworth filters, as if run forwards and backwards, with notches for the mains."""
    hz = np.maximum(np.fft.rfftfreq(_FRAME_S * RATE, 1 / RATE), 1e-6)
    notches = np.prod([1 - np.exp(-(((hz - mains) / 2) ** 2)) for mains in (50, 60)], axis=0)
    gains = [
        notches / (1 + (low / hz) ** (2 * rise)) / (1 + (hz / high) ** (2 * fall))
        for (low, rise), (high, fall) in _BANDS.values()
    ]
    return (_FRAME_S * RATE * np.where(hz > 1e-3, gains, 0)).astype(np.float32)
