"""A recording whose leads are chosen and calibrated, and whose samples are still in the file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from heartclass.arrays import Mask, runs
from heartclass.io.recordings.formats import open_channels, record_name
from heartclass.io.recordings.leads import choose_leads
from heartclass.io.recordings.source import Channel, ReadOptions
from heartclass.io.recordings.units import to_millivolts
from impls.interface import Floats

Announce = Callable[[str], None]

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


def _repaired(raw: Floats, fs: float) -> Samples:
    size = round(fs / 10)
    # Where one sample in each block moves enough, they all do.
    sound = raw.min() >= -_LARGEST_MV and raw.max() <= _LARGEST_MV
    if sound and not _flat_blocks(raw[::size], raw[::size]).any():
        return Samples(raw, *np.zeros((3, len(raw)), dtype=bool))
    holes = ~(np.abs(raw) <= _LARGEST_MV)
    missing = holes.copy()
    for start, stop in runs(holes):
        missing[start:stop] = stop - start > _LONGEST_BRIDGE_S * fs
    bridged, starts = np.isnan(raw) & ~missing, np.arange(0, len(raw), size)
    highs = np.maximum.reduceat(np.where(holes, np.inf, raw), starts)
    lows = np.minimum.reduceat(np.where(holes, 0, raw), starts)
    # A block more on each side takes in the step to and from the flat level.
    flat = _around(_flat_blocks(highs, lows), _FLAT_BLOCKS + 2).any(axis=0).repeat(size)[: len(raw)]
    bad = holes | flat
    if bad.all():
        raw[:] = 0
    elif bad.any():
        raw[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), raw[~bad])
    return Samples(raw, missing, flat, bridged)


def _flat_blocks(highs: Floats, lows: Floats) -> Mask:
    ranges = _around(highs, _FLAT_BLOCKS).max(axis=0) - _around(lows, _FLAT_BLOCKS).min(axis=0)
    return np.asarray(ranges <= _FLAT_MV)


def _around(values: NDArray[Any], count: int) -> NDArray[Any]:
    """A column for each value, with its neighbours."""
    return sliding_window_view(np.pad(values, count // 2, "edge"), len(values))
