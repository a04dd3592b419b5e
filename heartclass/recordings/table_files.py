"""Signals in tables: a column per lead, and perhaps one for the time."""

import re
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from heartclass.recordings.source import MILLIVOLTS, Channel, require_usable
from heartclass.tables.layout import holds_text, normalised
from heartclass.tables.read import Table, open_table
from impls.errors import InputError
from impls.interface import Floats, Ints

MAX_BYTES = 2**34
_MOST_COLUMNS = 256
_ROWS_TO_JUDGE_BY = 200
_TIME = re.compile(r"(elapsed_)?(t|time|timestamp|czas|seconds?|sec|s|ms)(_.*)?")
_INDEX = re.compile(r"(samples?|index|idx|unnamed|n|no|nr|id|row)(_.*)?|")
_UNIT = re.compile(rf"(.+?)[\s_(\[/]+({'|'.join(MILLIVOLTS)})s?[)\]]?", re.IGNORECASE)
_KNOWN = ("time", "time_s", "time_ms", "sample", "ecg", "mlii", "ii", "v1", "v2", "v5")


def open_signal_table(path: Path, fs: float | None) -> list[Channel]:
    table = open_table(path, _KNOWN, MAX_BYTES)
    if table.width > _MOST_COLUMNS:
        raise table.error(table.first_line, f"{table.width} columns. Give each lead one column.")
    names = table.header or [str(number) for number in range(1, table.width + 1)]
    columns = _without_remarks(table)
    names, values = [names[at] for at in columns], table.numbers(columns, signal=True)
    rising = len(columns) > 1 and len(values) > 2 and bool((np.diff(values[:, 0]) > 0).all())
    time = next((at for at, name in enumerate(names) if _TIME.fullmatch(normalised(name))), None)
    counts = rising and bool((np.diff(values[:, 0]) == 1).all())
    if time is None and rising and not counts:
        time = 0
    leads = [
        at
        for at, name in enumerate(names)
        if at != time and not (at == 0 and rising) and not _is_index(name, values[:, at])
    ]
    positions = None
    if time is not None:
        fs, positions = _timing(table, values[:, time], normalised(names[time]), fs)
    if fs is None:
        raise InputError(f"{path} has no time column. Give its sampling rate with --fs.")
    length = len(values) if positions is None else int(positions[-1]) + 1
    channels = []
    for at in leads:
        with_unit = _UNIT.fullmatch(names[at].replace("µ", "μ"))
        name, unit = with_unit.groups() if with_unit else (names[at], "")
        channels.append(Channel(name, unit, fs, length, partial(_read, values[:, at], positions)))
    return channels


def _without_remarks(table: Table) -> list[int]:
    """Columns of words are left out, unless there is nothing else: then the error names them."""
    rows = [cells for _, cells in islice(table.rows(), _ROWS_TO_JUDGE_BY)]
    filled = [[row[at] for row in rows if row[at]] for at in range(table.width)]
    columns = [at for at, own in enumerate(filled) if not (own and all(map(holds_text, own)))]
    return columns or list(range(table.width))


def _is_index(name: str, values: Floats) -> bool:
    return bool(_INDEX.fullmatch(normalised(name)) and (np.diff(values) > 0).all())


def _timing(table: Table, times: Floats, name: str, given: float | None) -> tuple[float, Ints]:
    """The rate, and each row's sample number, which skips ahead at a gap."""
    steps = np.diff(times, prepend=-np.inf)
    if len(times) < 3:
        raise table.error(table.first_line, "too few rows for an ECG.")
    if not (steps > 0).all():
        row = int(np.argmin(steps > 0))
        raise table.error(table.line_of(row), "the time is missing or does not rise.")
    steps = steps[1:]
    # Times are rounded in files, so 360 Hz shows as steps of 2 and 3 ms: take the mean.
    regular = steps <= 2.1 * np.median(steps)
    if np.ptp(steps[regular]) > 0 and np.mean(steps > 1.6 * np.median(steps)) < 0.02:
        regular = steps <= 1.6 * np.median(steps)
    step = float(steps[regular].mean())
    # No ECG is sampled once a second or less, so such steps are milliseconds.
    in_ms = "ms" in name.split("_") or (step > 0.5 and not name.endswith(("_s", "sec", "seconds")))
    fs = (1000 if in_ms else 1) / step
    fs = float(round(fs)) if abs(fs - round(fs)) < 0.02 else fs
    if given and step == 1:  # It only counts the samples.
        fs = given
    if given and abs(fs / given - 1) > 0.01:
        raise InputError(f"{table.source}: the time column gives {fs:g} Hz, but --fs is {given:g}.")
    require_usable(table.source, fs, (times[-1] - times[0]) / step)
    advances = np.where(regular, 1, np.round(steps / step)).astype(np.intp)
    return given or fs, np.concatenate([[0], np.cumsum(advances)])


def _read(values: Floats, positions: Ints | None, start: int, stop: int) -> Floats:
    if positions is None:
        return values[start:stop]
    rows = slice(*np.searchsorted(positions, [start, stop]))
    part = np.full(stop - start, np.nan)
    part[positions[rows] - start] = values[rows]
    return part
