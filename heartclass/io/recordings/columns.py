"""Channels from columns of numbers, which wait in temporary files so that memory stays small."""

import re
import tempfile
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from heartclass.io.recordings.clock_habits import find_clocks
from heartclass.io.recordings.clocks import Clock
from heartclass.io.recordings.packets import without_repeats
from heartclass.io.recordings.segments import Segment, channel_of
from heartclass.io.recordings.source import MILLIVOLTS, Channel, ReadOptions
from heartclass.io.recordings.statements import Stated
from impls.errors import InputError
from impls.interface import Floats

_ROWS_TO_JUDGE_BY = 20_000
_BYTES_IN_MEMORY = 2**20
_VOLTAGE = re.compile(rf"(.+?)[\s_(\[/,]+({'|'.join(MILLIVOLTS)})s?[)\]]?", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"(.+?)\s*[(\[](m?g|m/s\S+|mmhg|%|bpm|ohms?|°c)[)\]]", re.IGNORECASE)


class _Column:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, values: Floats) -> None:
        self._file.write(values.tobytes())

    def read(self, scale: float, start: int, stop: int) -> Floats:
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * (stop - start))) * scale


def channels_from(
    names: Sequence[str],
    parts: Iterator[Floats],
    stated: Stated,
    source: str,
    options: ReadOptions,
    notes: list[str],
    place: Callable[[int], str],
) -> list[Channel]:
    """Make channels of the columns. `place` names a row, for an error."""
    first: list[Floats] = []
    while sum(map(len, first)) < _ROWS_TO_JUDGE_BY and (part := next(parts, None)) is not None:
        first.append(part)
    clocks = find_clocks(names, np.concatenate(first)[: 10 * _ROWS_TO_JUDGE_BY])
    clock = Clock(clocks[0]) if clocks and not stated.blocks else None
    columns = {at: _Column() for at in range(len(names)) if at not in (c.column for c in clocks)}
    count, dropped = 0, list[int]()
    parts = chain(first, parts)
    if clock and not clock.habits.is_counter:  # A counter may repeat with a flat signal.
        size = clock.habits.packets.size if clock.habits.packets else None
        parts = without_repeats(parts, clock.habits.column, list(columns), size, dropped)

    def in_file(row: int) -> str:
        return f"{source}, {place(row + bisect_right(dropped, row))}"

    for part in parts:
        if clock:
            clock.feed(part[:, clock.habits.column], count, in_file)
        for at, column in columns.items():
            column.append(part[:, at])
        count += len(part)
    fs = _rate(clock, stated.fs, options.fs, source, notes)
    if dropped:
        notes.append(f"{len(dropped):,} rows repeat a packet that came before, and are read once.")
    segments = [Segment(0, fs, 0, count)]
    if clock:
        segments = clock.segments(fs, follows_drift=not options.fs)
        notes += _notes_on_time(clock, segments)
    channels = []
    for at, column in columns.items():
        with_unit = _VOLTAGE.fullmatch(names[at].replace("µ", "μ")) or _OTHER_UNIT.fullmatch(
            names[at]
        )
        name, unit = (
            with_unit.groups() if with_unit else (names[at], stated.unit_of(at, len(names)))
        )
        scale = stated.millivolts_per_count.get(names[at])
        read, own_segments = partial(column.read, scale or 1.0), segments
        if stated.blocks:
            own_segments = [block.in_unit(unit, len(names) - at) for block in stated.blocks]
        channels.append(channel_of(name, "mV" if scale else unit, fs, own_segments, read, source))
    return channels


def _notes_on_time(clock: Clock, segments: Sequence[Segment]) -> Iterator[str]:
    if clock.steps_back:
        yield (
            f"Warning: the clock steps back at {clock.steps_back:,} of the rows. The samples are "
            "taken to follow each other in the file's order."
        )
    if restarts := [each.start_s for each in segments if each.first in clock.restarts]:
        more = f", and {len(restarts) - 1} more times" * (len(restarts) > 1)
        yield (
            f"The clock restarts after {restarts[0]:.1f} s{more}. The gap there is unknown, so the "
            "samples are joined, and no RR interval spans it."
        )
    if len(rates := {segment.fs for segment in segments[:-1]}) > 1:
        yield f"The rate drifts between {min(rates):.0f} and {max(rates):.0f} Hz, by the times."


def _rate(
    clock: Clock | None, stated: float | None, given: float | None, source: str, notes: list[str]
) -> float:
    said = given or stated
    timed = clock.rate() if clock else None
    if (
        clock is None or timed is None or (said and clock.habits.counts)
    ):  # It only counts the samples.
        if not said:
            raise InputError(f"{source} has no time column and states no rate. Give it with --fs.")
        return stated or said
    if not said:
        if clock.habits.bursts and not clock.habits.packets:
            notes.append(
                f"The times come in bursts, and average {timed:.4g} Hz. --fs sets the rate."
            )
        return timed
    # A real device's clock is a little off its nominal rate.
    if abs(timed / said - 1) <= (0.1 if clock.habits.bursts else 0.01):
        return said
    if given:
        notes.append(f"Warning: the time column gives {timed:.4g} Hz, and --fs overrules it.")
        return given
    raise InputError(
        f"{source}: the time column gives {timed:g} Hz, but the file states {said:g}. Pass --fs."
    )
