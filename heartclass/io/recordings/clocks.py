"""A rate and its segments from a column of times or a sample counter, read in parts."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from heartclass.io.recordings.clock_habits import ClockHabits
from heartclass.io.recordings.segments import UNKNOWN_GAP_S, Segment
from heartclass.io.recordings.source import HIGHEST_RATE, LOWEST_RATE
from heartclass.io.tables.layout import normalised
from impls.errors import InputError
from impls.interface import Floats, Ints

_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "min": 60.0, "minutes": 60.0}
_SECONDS |= {"ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3}
_SECONDS |= {"us": 1e-6, "μs": 1e-6, "usec": 1e-6, "micros": 1e-6, "microseconds": 1e-6}
_SECONDS |= {"ns": 1e-9, "nanoseconds": 1e-9}
_DAY_S = 86_400
_TURNS = np.array(
    [
        60,
        3600,
        _DAY_S / 2,
        _DAY_S,
        1000 * _DAY_S,
        *2.0 ** np.arange(4, 33),
        *10.0 ** np.arange(2, 10),
    ]
)
_MAX_STEPS_BACK = 1000  # A clock that is set right goes back by a second or so, and no more.
_MIN_ROWS_BETWEEN_RESTARTS = 200  # More restarts than this allows are rows out of order.
_ROWS_BETWEEN_KNOTS = 256  # The time is noted this often, to follow a rate that drifts.
# A drift counts if it moves beats by more than they are matched within, and changes the rate by
# more than a logger's own jitter does.
_MIN_DRIFT_S, _MIN_DRIFT_SHARE = 0.15, 0.02
# Without a unit, a step of 0.03 means 33 Hz or 33 kHz. These make the faster one unlikely.
_MAX_USUAL_RATE, _MIN_USUAL_S = 10_000, 5


class Clock:
    """A column of times, to which every part of the table is fed, the first included."""

    def __init__(self, habits: ClockHabits) -> None:
        self.habits = habits
        self.steps_back = 0
        self.restarts: list[int] = []  # The rows at which it begins anew.
        self._stamps: list[Floats] = []  # Of packets: their rows and times.
        self._rows = 0
        self._last = np.empty((2, 0))  # The last known row and its time.
        self._elapsed, self._steps = 0.0, 0  # Without the gaps.
        self._gaps: list[Floats] = [np.empty((3, 0))]  # The row after, the rows since, the time.
        self._knots: list[Floats] = [np.zeros((3, 1))]  # Some rows, with the above sums there.

    def feed(self, times: Floats, first_row: int, place: Callable[[int], str]) -> None:
        known, self._rows = np.flatnonzero(np.isfinite(times)), first_row + len(times)
        marks = np.hstack([self._last, [known + first_row, times[known]]])
        if (
            self.habits.bursts or self.habits.packets
        ):  # Only a burst's first row is known to have come then.
            marks = marks[:, np.diff(marks[1], prepend=np.nan) != 0]
        self._last, (rows, passed) = marks[:, -1:], np.diff(marks)
        for at in np.flatnonzero(passed <= 0 if self.habits.is_brief else passed < 0):
            if (mended := self._after_turn(passed[at], rows[at], marks[1, at])) is None:
                self._note_step_back(-passed[at], int(marks[0, at + 1]), place)
                mended = rows[at] * self.habits.usual_step
            passed[at] = mended
        if self.habits.packets:
            if not self._stamps and marks.size:
                self._stamps.append(np.array([marks[0, :1], [0]]))
            self._stamps += [np.array([marks[0, 1:], passed])] * bool(marks.size)
        gaps = passed > self.habits.longest_step + (rows - 1) * self.habits.usual_step * 1.1
        sums = self._steps + np.cumsum(rows * ~gaps), self._elapsed + np.cumsum(passed * ~gaps)
        is_knot = np.diff(marks[0] // _ROWS_BETWEEN_KNOTS) > 0
        self._knots.append(np.array([marks[0, 1:], *sums])[:, is_knot])
        self._elapsed += float(passed[~gaps].sum())
        self._steps += int(rows[~gaps].sum())
        self._gaps.append(np.array([marks[0, 1:], rows, passed])[:, gaps])

    @cached_property
    def _packet_timing(self) -> tuple[float, Ints, Floats] | None:
        if self.habits.packets is None:
            return None
        rows, passed = np.hstack(self._stamps)
        return self.habits.packets.timing(rows, passed.cumsum(), self._rows)

    @property
    def step(self) -> float:
        if self._packet_timing:
            return self._packet_timing[0]
        return self._elapsed / max(self._steps, 1)

    def rate(self) -> float | None:
        """Return the sampling rate, or None for a counter and for a clock that stood still."""
        words = [word for word in normalised(self.habits.name).split("_") if word in _SECONDS]
        if self.step <= 0 or (self.habits.is_counter):
            return None
        # Each unit is a thousand times the next, and the rates that we take span less than that.
        fitting = [
            u
            for u in (1, 1e-3, 1e-6, 1e-9)
            if LOWEST_RATE * 0.9 < 1 / (u * self.step) < HIGHEST_RATE * 1.1
        ]
        if 1e-3 in fitting and 1e3 / self.step > _MAX_USUAL_RATE:
            is_brief = self._rows * self.step / 1e3 < _MIN_USUAL_S
            fitting = [] if is_brief or 1e3 / self.step > HIGHEST_RATE else fitting
        units = (
            [_SECONDS[words[-1]]] if words and "hh" not in self.habits.name else fitting or [1.0]
        )
        fs = 1 / (units[0] * self.step)
        is_rough = self.habits.bursts and not self.habits.packets
        slack = min(0.5, fs * self.habits.longest_step / 10 / self._elapsed) if is_rough else 0.02
        return float(round(fs)) if abs(fs - round(fs)) < slack else fs

    def segments(self, fs: float, *, follows_drift: bool) -> list[Segment]:
        """Cut the rows at each gap and restart, and at each knot if the rate drifts from `fs`."""
        after, missing = self._missing_samples()
        restarts = np.array(self.restarts, dtype=np.intp)
        knots = self._drifting_knots(fs) if follows_drift else None
        knot_rows, knot_times = knots or (np.array([0, self._rows]), None)
        edges = np.unique(np.r_[knot_rows, after, restarts].astype(np.intp))
        gaps = np.zeros(len(edges))
        np.add.at(gaps, np.searchsorted(edges, after), missing)
        np.add.at(gaps, np.searchsorted(edges, restarts), np.ceil(UNKNOWN_GAP_S * fs))
        times = edges / fs if knot_times is None else np.interp(edges, knot_rows, knot_times)
        lengths = np.diff(edges)
        rates = np.full(len(lengths), fs) if knot_times is None else lengths / np.diff(times)
        columns = (times + gaps.cumsum() / fs)[:-1], rates, edges[:-1], lengths
        return [Segment(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]

    def _drifting_knots(self, fs: float) -> tuple[Floats, Floats] | None:
        """Give some rows with their seconds apart from gaps, unless one rate fits them all."""
        if self.habits.bursts or self.habits.packets or self.habits.counts or not self._elapsed:
            return None
        rows, steps, elapsed = np.c_[
            np.hstack(self._knots), [self._rows, self._steps, self._elapsed]
        ]
        seconds = (elapsed / self.step + rows - steps) / fs
        is_known = np.diff(seconds, prepend=-1) > 0
        rows, seconds = rows[is_known], seconds[is_known]
        rates = np.diff(rows[:-1]) / np.diff(seconds[:-1])  # The last stretch may be a few rows.
        is_off = len(rates) > 1 and np.abs(seconds - rows / fs).max() > _MIN_DRIFT_S
        has_drifted = is_off and np.ptp(np.quantile(rates, [0.02, 0.98])) > _MIN_DRIFT_SHARE * fs
        return (rows, seconds) if has_drifted else None

    def _note_step_back(self, by: float, row: int, place: Callable[[int], str]) -> None:
        is_small = by <= _MAX_STEPS_BACK * self.habits.usual_step
        is_soon = row - max(self.restarts, default=0) < _MIN_ROWS_BETWEEN_RESTARTS
        if self.habits.is_brief or (is_soon and not is_small):
            raise InputError(f"{place(row)}: the time does not rise.")
        if is_small:
            self.steps_back += 1
        else:
            self.restarts.append(row)

    def _missing_samples(self) -> tuple[Ints, Floats]:
        """Return the rows that come after a gap, and the samples missing before each."""
        if self._packet_timing:
            return self._packet_timing[1:]
        after, rows, passed = np.hstack(self._gaps)
        return after.astype(np.intp), np.maximum(np.round(passed / (self.step or np.inf)) - rows, 0)

    def _after_turn(self, passed: float, rows: float, before: float) -> float | None:
        """Return the true step where the clock went back, at midnight or by overflow."""
        if passed == 0:
            return None
        if self.habits.is_counter:
            turn = next((turn for turn in sorted(_TURNS) if turn > before and not turn % 4), 0)
            skipped = passed + turn
            return skipped if 0 < skipped <= min(8, turn / 2) else rows
        turned = passed + _TURNS
        turned = turned[
            (turned >= 0)
            & (turned <= 2 * self.habits.longest_step + rows * self.habits.usual_step)
            & (turned < -passed)
        ]
        if len(turned):
            return float(turned.min())
        if before < _DAY_S and passed < -_DAY_S / 2 and self.habits.usual_step < 0.03:
            return passed + _DAY_S
        return passed if self.habits.bursts and -passed < self.habits.longest_step else None
