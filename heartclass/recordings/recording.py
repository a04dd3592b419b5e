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
from heartclass.recordings.source import (
    MILLIVOLTS,
    Channel,
    ReadOptions,
    choose_leads,
    require_usable,
)
from impls.errors import InputError
from impls.interface import Floats
from impls.threads import blocks

Announce = Callable[[str], None]

ECG_BAND_HZ = (0.6, 40.0)
_CHUNK_S, _MARGIN_S = 1800, 10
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
    channels = choose_leads(open_channels(path, options.fs), options.lead, str(path))
    fs, length, name = channels[0].fs, channels[0].length, record_name(path)
    require_usable(str(path), fs, length)
    if options.fs and abs(options.fs / fs - 1) > 0.01:
        raise InputError(f"{path} is sampled at {fs:g} Hz, but --fs is {options.fs:g}.")
    if length < fs:
        raise InputError(f"{path} is shorter than a second: no beats can be found in it.")
    notes: list[str] = []
    chosen = _living(channels, options, notes, most_leads)
    ratio = (rate / Fraction(fs)).limit_denominator(1000)
    # Chunks begin where both grids have a sample.
    chunk, margin = (
        ratio.denominator * int(np.ceil(seconds * fs / ratio.denominator))
        for seconds in (_CHUNK_S, _MARGIN_S)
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
            raw = channel.read(start, stop) * gain
            clean, missing, flat = _repaired(raw, fs)
            if number == 0:
                bridged += int((np.isnan(raw) & ~missing)[inner].sum())
                for cause, mask in (("no samples", missing), ("flat", flat & ~missing)):
                    edges = (part.start + _runs(mask[inner])) / fs
                    skipped += [Stretch(first, last, cause) for first, last in edges.tolist()]
            if ratio != 1:
                up, down = ratio.numerator, ratio.denominator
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


def _living(
    channels: list[Channel], options: ReadOptions, notes: list[str], most: int
) -> list[tuple[Channel, float]]:
    """The first leads that carry a signal, each with its factor to mV."""
    chosen = []
    for channel in channels:
        size = _amplitude(channel)
        if size == 0 and not (options.lead and channel is channels[0]):
            notes.append(f"Lead {channel.name} is flat or empty, so it is left out.")
            continue
        gain = channel.millivolts or MILLIVOLTS.get((options.units or "").casefold())
        if gain is None:
            unit = "uV" if size > 30 else "V" if 0 < size < 0.02 else "mV"
            gain = MILLIVOLTS[unit.casefold()]
            if unit != "mV":
                notes.append(f"Lead {channel.name} is read as {unit}. If it is not, pass --units.")
        chosen.append((channel, gain))
        if len(chosen) == most:
            break
    return chosen or [(channels[0], 1.0)]


def _amplitude(channel: Channel) -> float:
    """The size of the beats in the first half hour that holds any signal."""
    for part in blocks(channel.length, round(_CHUNK_S * channel.fs)):
        values = channel.read(part.start, part.stop)
        values = values[np.isfinite(values)]
        if len(values) and np.ptp(values):
            gaps = np.abs(values - np.median(values))
            return float(np.quantile(gaps[gaps > 0], 0.99))
    return 0.0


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
