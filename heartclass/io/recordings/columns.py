"""Channels from columns of numbers, which wait in temporary files so that memory stays small."""

import re
import tempfile
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from heartclass.io.recordings.clocks import Clock, find_clocks
from heartclass.io.recordings.packets import without_repeats
from heartclass.io.recordings.source import (
    MAX_DAYS,
    MILLIVOLTS,
    Channel,
    ReadOptions,
    require_usable,
)
from heartclass.io.recordings.statements import Stated
from impls.errors import InputError
from impls.interface import Floats, Ints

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

    def read(self, rows: Ints, samples: Ints, scale: float, start: int, stop: int) -> Floats:
        """Unbroken stretch n begins at `samples[n]`, and holds `rows[n]` to `rows[n + 1]`."""
        values = np.full(stop - start, np.nan)
        for at in range(
            np.searchsorted(samples, start, "right") - 1, np.searchsorted(samples, stop)
        ):
            low, high = max(start, samples[at]), min(stop, samples[at] + rows[at + 1] - rows[at])
            if low < high:
                self._file.seek(8 * int(rows[at] + low - samples[at]))
                values[low - start : high - start] = np.frombuffer(
                    self._file.read(8 * int(high - low))
                )
        return np.asarray(values * scale)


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
    clock = clocks[0] if clocks else None
    columns = {at: _Column() for at in range(len(names)) if at not in (c.column for c in clocks)}
    count, dropped = 0, list[int]()
    parts = chain(first, parts)
    if clock and (clock.named or not clock.counts):  # A counter may repeat with a flat signal.
        size = clock.packets.size if clock.packets else None
        parts = without_repeats(parts, clock.column, list(columns), size, dropped)

    def in_file(row: int) -> str:
        return f"{source}, {place(row + bisect_right(dropped, row))}"

    for part in parts:
        if clock:
            clock.feed(part[:, clock.column], count, in_file)
        for at, column in columns.items():
            column.append(part[:, at])
        count += len(part)
    fs = _rate(clock, stated.fs, options.fs, source, notes)
    if dropped:
        notes.append(f"{len(dropped):,} rows repeat a packet that came before, and are read once.")
    if clock and clock.steps_back:
        notes.append(
            f"Warning: the clock steps back at {clock.steps_back:,} of the rows. The samples are "
            "taken to follow each other in the file's order."
        )
    after, missing = clock.gaps() if clock else (np.empty(0, dtype=np.intp), np.empty(0))
    if missing.sum() > fs * MAX_DAYS * 86_400:
        require_usable(source, fs, count + missing.sum())
    rows = np.array([0, *after, count], dtype=np.intp)
    samples = rows[:-1] + np.array([0, *missing.cumsum()], dtype=np.intp)
    channels = []
    for at, column in columns.items():
        with_unit = _VOLTAGE.fullmatch(names[at].replace("µ", "μ")) or _OTHER_UNIT.fullmatch(
            names[at]
        )
        name, unit = (
            with_unit.groups() if with_unit else (names[at], stated.unit_of(at, len(names)))
        )
        scale = stated.millivolts_per_count.get(names[at])
        read = partial(column.read, rows, samples, scale or 1.0)
        channels.append(
            Channel(name, "mV" if scale else unit, fs, count + int(missing.sum()), read)
        )
    return channels


def _rate(
    clock: Clock | None, stated: float | None, given: float | None, source: str, notes: list[str]
) -> float:
    said = given or stated
    timed = clock.rate() if clock else None
    if clock is None or timed is None or (said and clock.counts):  # It only counts the samples.
        if not said:
            raise InputError(f"{source} has no time column and states no rate. Give it with --fs.")
        return stated or said
    if not said:
        if clock.bursts and not clock.packets:
            notes.append(
                f"The times come in bursts, and average {timed:.4g} Hz. --fs sets the rate."
            )
        return timed
    # A real device's clock is a little off its nominal rate.
    if abs(timed / said - 1) <= (0.1 if clock.bursts else 0.01):
        return said
    if given:
        notes.append(f"Warning: the time column gives {timed:.4g} Hz, and --fs overrules it.")
        return given
    raise InputError(
        f"{source}: the time column gives {timed:g} Hz, but the file states {said:g}. Pass --fs."
    )
