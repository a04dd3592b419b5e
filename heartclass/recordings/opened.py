"""A recording whose leads are chosen and calibrated, and whose samples are still in the file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from heartclass.recordings.formats import open_channels, record_name
from heartclass.recordings.leads import choose_leads
from heartclass.recordings.source import Channel, ReadOptions
from heartclass.recordings.units import to_millivolts
from impls.interface import Floats, Ints

Announce = Callable[[str], None]
Mask = NDArray[np.bool_]

_RATE_FOR_FULL_DETAIL = 100
_FLAT_MV, _FLAT_BLOCKS = 0.015, 21  # Within this range for 21 tenths of a second.
_LONGEST_BRIDGE_S = 0.03
_LARGEST_MV = 1e6


class Stretch(NamedTuple):
    start_s: float
    end_s: float
    cause: str


class Samples(NamedTuple):
    values: Floats  # In mV, with straight lines across the holes.
    missing: Mask
    flat: Mask
    bridged: Mask  # Missing too briefly to matter.


@dataclass(frozen=True, eq=False)
class Opened:
    name: str
    channels: list[Channel]  # The main lead first.
    gains: list[float]  # To mV.
    notes: list[str]
    _reading: Lock = field(default_factory=Lock)  # A reader may keep a position in its file.

    @property
    def fs(self) -> float:
        return self.channels[0].fs

    @property
    def seconds(self) -> float:
        return self.channels[0].length / self.fs

    @property
    def leads(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def only(self, lead: int) -> "Opened":
        return replace(self, channels=[self.channels[lead]], gains=[self.gains[lead]])

    def read(self, lead: int, start: int, stop: int) -> Samples:
        """By the lead's own sample numbers. Past its end, a lead has a gap."""
        channel, values = self.channels[lead], np.full(stop - start, np.nan)
        if (end := min(stop, channel.length)) > start:
            with self._reading:
                values[: end - start] = channel.read(start, end)
        values *= self.gains[lead]
        return _repaired(values, channel.fs)


def open_recording(path: Path, options: ReadOptions, most_leads: int = 2) -> Opened:
    notes: list[str] = []
    channels = open_channels(path, options, notes)
    return choose(record_name(path), str(path), channels, options, notes, most_leads)


def choose(
    name: str,
    source: str,
    channels: Sequence[Channel],
    options: ReadOptions,
    notes: list[str],
    most_leads: int = 2,
) -> Opened:
    chosen = choose_leads(channels, options, source, most_leads, notes)
    gains = [to_millivolts(channel, options, notes) for channel in chosen]
    if (fs := chosen[0].fs) < _RATE_FOR_FULL_DETAIL:
        notes.append(
            f"At {fs:g} Hz the QRS is blurred: R peaks are lower and less exactly timed, and "
            "classes are less sure."
        )
    return Opened(name, chosen, gains, notes)


def note_bridged(count: int) -> list[str]:
    return [f"{count:,} missing samples in very short gaps were interpolated."] if count else []


def merged(stretches: list[Stretch]) -> list[Stretch]:
    result: list[Stretch] = []
    for stretch in sorted(stretches):
        if result and result[-1].cause == stretch.cause and stretch.start_s <= result[-1].end_s:
            earlier = result.pop()
            stretch = earlier._replace(end_s=max(earlier.end_s, stretch.end_s))
        result.append(stretch)
    return result


def runs(mask: Mask) -> Ints:
    """A row of start and stop for each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _repaired(raw: Floats, fs: float) -> Samples:
    holes = ~(np.abs(raw) <= _LARGEST_MV)
    missing, bridged, upper, lower = holes, holes, raw, raw
    if holes.any():
        missing = holes.copy()
        for start, stop in runs(holes):
            missing[start:stop] = stop - start > _LONGEST_BRIDGE_S * fs
        bridged = np.isnan(raw) & ~missing
        upper, lower = np.where(holes, np.inf, raw), np.where(holes, 0, raw)
    size = round(fs / 10)
    starts = np.arange(0, len(raw), size)
    highs = ndimage.maximum_filter1d(np.maximum.reduceat(upper, starts), _FLAT_BLOCKS)
    lows = ndimage.minimum_filter1d(np.minimum.reduceat(lower, starts), _FLAT_BLOCKS)
    # A block more on each side takes in the step to and from the flat level.
    flat = np.repeat(ndimage.maximum_filter1d(highs - lows <= _FLAT_MV, _FLAT_BLOCKS + 2), size)
    flat = flat[: len(raw)]
    bad = holes | flat
    if bad.all():
        raw[:] = 0
    elif bad.any():
        raw[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), raw[~bad])
    return Samples(raw, missing, flat, bridged)
