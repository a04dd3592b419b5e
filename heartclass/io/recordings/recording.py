"""A recording whose leads are chosen and calibrated, and whose samples are still in the file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import permutations
from math import ceil, floor
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from heartclass.arrays import Mask, runs
from heartclass.io.recordings.formats import open_channels, record_name
from heartclass.io.recordings.hum import without_hum
from heartclass.io.recordings.leads import NoEcgError, choose_leads
from heartclass.io.recordings.source import Channel, ReadOptions, require_usable
from heartclass.io.recordings.units import to_millivolts
from impls.errors import InputError
from impls.interface import Floats

Announce = Callable[[str], None]

_MIN_FS_FOR_FULL_DETAIL = 100  # Hz. The QRS complex has power up to about 40 Hz.
# These are our own choices. An electrode on the skin is never as still as this, even in asystole.
_FLAT_MV, _FLAT_BLOCKS = 0.015, 21  # Within this range for 21 tenths of a second.
_MAX_INTERPOLATED_S = 0.03  # A gap this short cannot hide a QRS complex.
_MAX_OTHER_LEADS = 16
_MAX_MV = 1e6  # Larger values are placeholders for missing samples.


class Stretch(NamedTuple):
    """A span of a recording that cannot be analysed, and why."""

    start_s: float
    end_s: float
    cause: str


class Samples(NamedTuple):
    """A lead's values, with masks for those that are not real measurements."""

    values: Floats  # In mV, with straight lines across the gaps.
    missing: Mask
    flat: Mask
    interpolated: Mask  # Missing too briefly to matter.

    def as_flat(self, more: Mask) -> "Samples":
        """Treat further samples as a flat line is treated."""
        if not more.any():
            return self
        return self._replace(values=_bridged(self.values, more), flat=self.flat | more)


@dataclass(frozen=True, eq=False)
class Recording:
    """One or two ECG leads, which are read from their file as they are needed."""

    name: str
    channels: list[Channel]  # The main lead first.
    gains: list[float]  # To mV.
    notes: list[str]
    available: Sequence[Channel] = ()  # All that the file has.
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

    @property
    def recorded_s(self) -> list[tuple[int, int]]:
        """The whole seconds that cover each stretch between the main lead's long gaps."""
        stretches = self.channels[0].stretches
        return [(floor(start / self.fs), ceil(stop / self.fs)) for start, stop in stretches]

    def only(self, lead: int) -> "Recording":
        return replace(self, channels=[self.channels[lead]], gains=[self.gains[lead]])

    def read(self, lead: int, start: int, stop: int) -> Samples:
        """Read a lead by its own sample numbers. Past its end, a lead has a gap."""
        channel, values = self.channels[lead], np.full(stop - start, np.nan)
        if (end := min(stop, channel.length)) > start:
            with self._reading:
                values[: end - start] = channel.read(start, end)
        values *= self.gains[lead]
        return _mark_gaps(values, channel.fs)


def open_recording(path: Path, options: ReadOptions, max_leads: int = 2) -> Recording:
    notes: list[str] = []
    channels = open_channels(path, options, notes)
    return choose(record_name(path), str(path), channels, options, notes, max_leads)


def choose(
    name: str,
    source: str,
    channels: Sequence[Channel],
    options: ReadOptions,
    notes: list[str],
    max_leads: int = 2,
) -> Recording:
    try:
        chosen = choose_leads(channels, options, source, max_leads, notes)
    except NoEcgError:
        if not (cleaned := list(filter(None, map(without_hum, channels[:_MAX_OTHER_LEADS])))):
            raise
        chosen = choose_leads(cleaned, options, source, max_leads, notes)
        notes.append("Strong mains hum hid the ECG, and was subtracted.")
    gains = [to_millivolts(channel, options, notes) for channel in chosen]
    if (fs := chosen[0].fs) < _MIN_FS_FOR_FULL_DETAIL:
        notes.append(
            f"At {fs:g} Hz the QRS is blurred: R peaks are lower and less exactly timed, and "
            "classes are less sure."
        )
    return Recording(name, chosen, gains, notes, channels)


def with_other_leads(recording: Recording, options: ReadOptions) -> Iterator[Recording]:
    """Yield the recording with each lead or pair, as an older release may have chosen them."""
    gains = {}
    for channel in recording.available[:_MAX_OTHER_LEADS]:
        with suppress(InputError):
            require_usable(recording.name, channel.fs, channel.length)
            gains[channel] = to_millivolts(channel, options, [])
    for leads in (*permutations(gains, 1), *permutations(gains, 2)):
        yield replace(recording, channels=list(leads), gains=[gains[lead] for lead in leads])


def interpolation_notes(count: int) -> list[str]:
    return [f"{count:,} missing samples in very short gaps were interpolated."] if count else []


def merged(stretches: list[Stretch]) -> list[Stretch]:
    """Sort the stretches, and join those that touch and have the same cause."""
    result: list[Stretch] = []
    for stretch in sorted(stretches):
        if result and result[-1].cause == stretch.cause and stretch.start_s <= result[-1].end_s:
            earlier = result.pop()
            stretch = earlier._replace(end_s=max(earlier.end_s, stretch.end_s))
        result.append(stretch)
    return result


def _mark_gaps(raw: Floats, fs: float) -> Samples:
    size = round(fs / 10)
    # Where one sample in each block moves enough, they all do.
    in_range = raw.min() >= -_MAX_MV and raw.max() <= _MAX_MV
    if in_range and not _flat_blocks(raw[::size], raw[::size]).any():
        return Samples(raw, *np.zeros((3, len(raw)), dtype=bool))
    holes = ~(np.abs(raw) <= _MAX_MV)
    missing = holes.copy()
    for start, stop in runs(holes):
        missing[start:stop] = stop - start > _MAX_INTERPOLATED_S * fs
    interpolated, starts = np.isnan(raw) & ~missing, np.arange(0, len(raw), size)
    highs = np.maximum.reduceat(np.where(holes, np.inf, raw), starts)
    lows = np.minimum.reduceat(np.where(holes, 0, raw), starts)
    # A block more on each side takes in the step to and from the flat level.
    flat = _around(_flat_blocks(highs, lows), _FLAT_BLOCKS + 2).any(axis=0).repeat(size)[: len(raw)]
    return Samples(_bridged(raw, holes | flat), missing, flat, interpolated)


def _bridged(values: Floats, bad: Mask) -> Floats:
    """Draw straight lines across the bad samples, in place."""
    if bad.all():
        values[:] = 0
    elif bad.any():
        values[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), values[~bad])
    return values


def _flat_blocks(highs: Floats, lows: Floats) -> Mask:
    ranges = _around(highs, _FLAT_BLOCKS).max(axis=0) - _around(lows, _FLAT_BLOCKS).min(axis=0)
    return np.asarray(ranges <= _FLAT_MV)


def _around(values: NDArray[Any], count: int) -> NDArray[Any]:
    """Return a column for each value, which holds it and its neighbours."""
    return sliding_window_view(np.pad(values, count // 2, "edge"), len(values))
