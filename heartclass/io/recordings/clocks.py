"""A rate and its gaps from a column of times or a sample counter, read in parts."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from heartclass.io.recordings.packets import find_packets
from heartclass.io.recordings.source import HIGHEST_RATE, LOWEST_RATE
from heartclass.io.tables.layout import normalised
from impls.errors import InputError
from impls.interface import Floats, Ints

_TIME = re.compile(
    r"(elapsed_)?(t|seconds?|sec|s|ms|millis|micros)(_.*)?|.*(time|clock|czas|zeit|temps|tiempo|время|時間|时间).*"
)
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
_MIN_STEPS_TO_JUDGE = 50
_MAX_STEPS_BACK = 1000  # A clock that is set right goes back by a second or so, and no more.
# Without a unit, a step of 0.03 means 33 Hz or 33 kHz. These make the faster one unlikely.
_MAX_USUAL_RATE, _MIN_USUAL_S = 10_000, 5


class Clock:
    """Its habits are learned from the first rows. Then every part is fed to it, those included."""

    def __init__(self, column: int, name: str, first: Floats) -> None:
        self.column, self.name = column, name
        self.named = bool(_TIME.fullmatch(normalised(name)))
        rows = np.flatnonzero(np.isfinite(first))
        steps = np.diff(first[rows]) / np.diff(rows)
        forward = steps[steps >= 0]
        self.rises = len(steps) > 0 and np.mean(steps < 0) < 0.1 and np.mean(forward > 0) > 1e-4
        self.strictly = self.rises and np.mean(steps > 0) > 0.9
        self.counts = self.rises and np.mean(steps == 1) > 0.9
        self._usual = float(np.median(forward)) if self.rises else 0.0
        odd = (forward > 2.1 * self._usual) | (forward <= 0.3 * self._usual)
        # Times of arrival come in bursts, and say only how many rows came in all.
        self.bursts = self.rises and len(steps) >= _MIN_STEPS_TO_JUDGE and odd.mean() > 0.05
        self.spread = (
            float(np.mean(np.abs(forward - self._usual)) / forward.mean()) if self.rises else np.inf
        )
        # Times are rounded in files, so 360 Hz shows as steps of 2 and 3 ms.
        rarely_long = self.rises and np.mean(forward > 1.6 * self._usual) < 0.02
        self._longest = self._usual * (1.6 if rarely_long or self.counts else 2.1)
        if self.bursts:
            self._usual = float(
                forward[forward <= np.quantile(forward[forward > 0], 0.9) * 10].mean()
            )
            self._longest = float(np.quantile(forward[forward > 0], 0.9)) * 10
        self.packets = find_packets(first) if self.rises or self.named else None
        self._stamps: list[Floats] = []  # Of packets: their rows and times.
        self._rows = self.steps_back = 0
        self._last = np.empty((2, 0))  # The last known row and its time.
        self._elapsed, self._steps, self._strict = 0.0, 0, len(steps) < _MIN_STEPS_TO_JUDGE
        self._gaps: list[Floats] = [np.empty((3, 0))]  # The row after, the rows since, the time.

    def feed(self, times: Floats, first_row: int, place: Callable[[int], str]) -> None:
        known, self._rows = np.flatnonzero(np.isfinite(times)), first_row + len(times)
        marks = np.hstack([self._last, [known + first_row, times[known]]])
        if self.bursts or self.packets:  # Only a burst's first row is known to have come then.
            marks = marks[:, np.diff(marks[1], prepend=np.nan) != 0]
        self._last, (rows, passed) = marks[:, -1:], np.diff(marks)
        for at in np.flatnonzero(passed <= 0 if self._strict else passed < 0):
            if (mended := self._after_turn(passed[at], rows[at], marks[1, at])) is None:
                if self._strict or not 0 < -passed[at] <= _MAX_STEPS_BACK * self._usual:
                    raise InputError(f"{place(int(marks[0, at + 1]))}: the time does not rise.")
                mended, self.steps_back = rows[at] * self._usual, self.steps_back + 1
            passed[at] = mended
        if self.packets:
            if not self._stamps and marks.size:
                self._stamps.append(np.array([marks[0, :1], [0]]))
            self._stamps += [np.array([marks[0, 1:], passed])] * bool(marks.size)
        gaps = passed > self._longest + (rows - 1) * self._usual * 1.1
        self._elapsed += float(passed[~gaps].sum())
        self._steps += int(rows[~gaps].sum())
        self._gaps.append(np.array([marks[0, 1:], rows, passed])[:, gaps])

    @cached_property
    def _packet_timing(self) -> tuple[float, Ints, Floats] | None:
        if self.packets is None:
            return None
        rows, passed = np.hstack(self._stamps)
        return self.packets.timing(rows, passed.cumsum(), self._rows)

    @property
    def step(self) -> float:
        if self._packet_timing:
            return self._packet_timing[0]
        return self._elapsed / max(self._steps, 1)

    def rate(self) -> float | None:
        """Return the sampling rate, or None for a counter and for a clock that stood still."""
        words = [word for word in normalised(self.name).split("_") if word in _SECONDS]
        if self.step <= 0 or (self.counts and not self.named):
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
        units = [_SECONDS[words[-1]]] if words and "hh" not in self.name else fitting or [1.0]
        fs = 1 / (units[0] * self.step)
        is_rough = self.bursts and not self.packets
        slack = min(0.5, fs * self._longest / 10 / self._elapsed) if is_rough else 0.02
        return float(round(fs)) if abs(fs - round(fs)) < slack else fs

    def gaps(self) -> tuple[Ints, Floats]:
        """Return the rows that come after a gap, and the samples missing before each."""
        if self._packet_timing:
            return self._packet_timing[1:]
        after, rows, passed = np.hstack(self._gaps)
        return after.astype(np.intp), np.maximum(np.round(passed / (self.step or np.inf)) - rows, 0)

    def _after_turn(self, passed: float, rows: float, before: float) -> float | None:
        """Return the true step where the clock went back, at midnight or by overflow."""
        if passed == 0:
            return None
        if self.counts and not self.named:
            turn = next((turn for turn in sorted(_TURNS) if turn > before and not turn % 4), 0)
            skipped = passed + turn
            return skipped if 0 < skipped <= min(8, turn / 2) else rows
        turned = passed + _TURNS
        turned = turned[
            (turned >= 0) & (turned <= 2 * self._longest + rows * self._usual) & (turned < -passed)
        ]
        if len(turned):
            return float(turned.min())
        if before < _DAY_S and passed < -_DAY_S / 2 and self._usual < 0.03:
            return passed + _DAY_S
        return passed if self.bursts and -passed < self._longest else None


def find_clocks(names: Sequence[str], first: Floats) -> list[Clock]:
    """Find the columns that hold times or count samples, the most trustworthy first."""
    clocks = (
        [Clock(at, name, first[:, at]) for at, name in enumerate(names)] if len(names) > 1 else []
    )
    found = [
        clock
        for clock in clocks
        if clock.rises
        and (clock.named or clock.counts or clock.strictly or (clock.column == 0 and clock.bursts))
    ]
    return sorted(found, key=lambda c: (c.counts and not c.named, not c.named, c.bursts, c.spread))
