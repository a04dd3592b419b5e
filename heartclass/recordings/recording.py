"""A recording in working form: at most two leads, in mV, at one rate, with its gaps noted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.signal import resample_poly

from heartclass.packages import RATE
from heartclass.recordings.filters import band_pass
from heartclass.recordings.formats import open_channels, record_name
from heartclass.recordings.leads import choose_leads
from heartclass.recordings.source import Channel, ReadOptions
from heartclass.recordings.units import to_millivolts
from impls.interface import Floats
from impls.threads import blocks

Announce = Callable[[str], None]

ECG_BAND_HZ = (0.6, 40.0)
_CHUNK_S, _MARGIN_S, _MOST_SAMPLES_A_CHUNK = 1800, 10, 1_800_000
_RATE_FOR_FULL_DETAIL = 100
_FLAT_MV, _FLAT_BLOCKS = 0.015, 21  # Within this range for 21 tenths of a second.
_LONGEST_BRIDGE_S = 0.03
_LARGEST_MV = 1e6


class Stretch(NamedTuple):
    start_s: float
    end_s: float
    cause: str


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
    notes: list[str] = []
    channels = choose_leads(
        open_channels(path, options, notes), options, str(path), most_leads, notes
    )
    fs, length, name = channels[0].fs, channels[0].length, record_name(path)
    chosen = [(channel, to_millivolts(channel, options, notes)) for channel in channels]
    if fs < _RATE_FOR_FULL_DETAIL:
        notes.append(
            f"At {fs:g} Hz the QRS is blurred: R peaks are lower and less exactly timed, and "
            "classes are less sure."
        )
    chunk_s = min(_CHUNK_S, _MOST_SAMPLES_A_CHUNK / max(channel.fs for channel in channels))
    ratio = (rate / Fraction(fs)).limit_denominator(1000)
    # Chunks begin where both grids have a sample.
    chunk, margin = (
        ratio.denominator * int(np.ceil(seconds * fs / ratio.denominator))
        for seconds in (chunk_s, _MARGIN_S)
    )
    signal = np.empty((len(chosen), int(length * ratio)), dtype=np.float32)
    skipped: list[Stretch] = []
    bridged = 0
    for part in blocks(length, chunk):
        announce(f"Reading {name}: {part.start / length:.0%}")
        start, stop = max(0, part.start - margin), min(length, part.stop + margin)
        inner = slice(part.start - start, part.stop - start)
        target = slice(int(part.start * ratio), int(part.stop * ratio))
        for number, (channel, gain) in enumerate(chosen):
            raw = _at_same_time(channel, start, stop, fs) * gain
            clean, missing, flat = _repaired(raw, channel.fs)
            if number == 0:
                bridged += int((np.isnan(raw) & ~missing)[inner].sum())
                for cause, mask in (("no samples", missing), ("flat", flat & ~missing)):
                    edges = (part.start + _runs(mask[inner])) / fs
                    skipped += [Stretch(first, last, cause) for first, last in edges.tolist()]
            own = (ratio * Fraction(fs) / Fraction(channel.fs)).limit_denominator(1000)
            if own != 1:
                up, down = own.numerator, own.denominator
                clean = resample_poly(clean - clean.mean(), up, down, padtype="edge") + clean.mean()
            clean = band_pass(clean, *band_hz, rate) if band_hz else clean
            signal[number, target] = clean[int(inner.start * ratio) :][: target.stop - target.start]
    if bridged:
        notes.append(f"{bridged:,} missing samples in very short gaps were interpolated.")
    leads = tuple(channel.name for channel, _ in chosen)
    return Recording(name, leads, fs, signal, float(fs * ratio), merged(skipped), notes)


def merged(stretches: list[Stretch]) -> list[Stretch]:
    result: list[Stretch] = []
    for stretch in sorted(stretches):
        if result and result[-1].cause == stretch.cause and stretch.start_s <= result[-1].end_s:
            stretch = stretch._replace(start_s=result.pop().start_s)
        result.append(stretch)
    return result


def _at_same_time(channel: Channel, start: int, stop: int, fs: float) -> Floats:
    """The stretch that a lead at `fs` has from start to stop. Past its end, a channel has a gap."""
    if channel.fs != fs:
        start, stop = (
            round(start * channel.fs / fs),
            round(stop * channel.fs / fs) + 2 + int(channel.fs / 100),
        )
    values = np.full(stop - start, np.nan)
    if (end := min(stop, channel.length)) > start:
        values[: end - start] = channel.read(start, end)
    return values


def _repaired(raw: Floats, fs: float) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """The signal with straight lines across its holes, and where it is missing or flat."""
    holes = ~(np.abs(raw) <= _LARGEST_MV)
    missing = holes.copy()
    for start, stop in _runs(holes):
        missing[start:stop] = stop - start > _LONGEST_BRIDGE_S * fs
    size = round(fs / 10)
    starts = np.arange(0, len(raw), size)
    highs = ndimage.maximum_filter1d(
        np.maximum.reduceat(np.where(holes, np.inf, raw), starts), _FLAT_BLOCKS
    )
    lows = ndimage.minimum_filter1d(
        np.minimum.reduceat(np.where(holes, 0, raw), starts), _FLAT_BLOCKS
    )
    # A block more on each side takes in the step to and from the flat level.
    flat = np.repeat(ndimage.maximum_filter1d(highs - lows <= _FLAT_MV, _FLAT_BLOCKS + 2), size)
    flat = flat[: len(raw)]
    bad = holes | flat
    if bad.all():
        return np.zeros(len(raw)), missing, flat
    if bad.any():
        raw = raw.copy()
        raw[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), raw[~bad])
    return raw, missing, flat


def _runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
