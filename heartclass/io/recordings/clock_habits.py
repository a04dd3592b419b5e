"""What the first rows of a column show: whether it is a clock, and how it steps."""

import re
from collections.abc import Sequence

import numpy as np

from heartclass.io.recordings.packets import find_packets
from heartclass.io.tables.layout import normalised
from impls.interface import Floats

_TIME = re.compile(
    r"(elapsed_)?(t|seconds?|sec|s|ms|millis|micros)(_.*)?|.*(time|clock|czas|zeit|temps|tiempo|время|時間|时间).*"
)
_MIN_STEPS_TO_JUDGE = 50
_MIN_SHARE_SPANNED = 0.5  # Of the rows. A list beside the samples, as of RR intervals, ends early.


class ClockHabits:
    """Steps are in the column's own unit, per row."""

    def __init__(self, column: int, name: str, first: Floats) -> None:
        self.column, self.name = column, name
        self.named = bool(_TIME.fullmatch(normalised(name)))
        rows = np.flatnonzero(np.isfinite(first))
        steps = np.diff(first[rows]) / np.diff(rows)
        forward = steps[steps >= 0]
        spans_rows = len(steps) > 0 and np.ptp(rows) >= _MIN_SHARE_SPANNED * (len(first) - 1)
        self.rises = spans_rows and np.mean(steps < 0) < 0.1 and np.mean(forward > 0) > 1e-4
        self.strictly = self.rises and np.mean(steps > 0) > 0.9
        self.counts = self.rises and np.mean(steps == 1) > 0.9
        self.is_brief = len(steps) < _MIN_STEPS_TO_JUDGE
        self.usual_step = float(np.median(forward)) if self.rises else 0.0
        odd = (forward > 2.1 * self.usual_step) | (forward <= 0.3 * self.usual_step)
        # Times of arrival come in bursts, and say only how many rows came in all.
        self.bursts = self.rises and not self.is_brief and odd.mean() > 0.05
        deviations = np.abs(forward - self.usual_step)
        self.spread = float(deviations.mean() / forward.mean()) if self.rises else np.inf
        # Times are rounded in files, so 360 Hz shows as steps of 2 and 3 ms.
        rarely_long = self.rises and np.mean(forward > 1.6 * self.usual_step) < 0.02
        self.longest_step = self.usual_step * (1.6 if rarely_long or self.counts else 2.1)
        if self.bursts:
            self.longest_step = float(np.quantile(forward[forward > 0], 0.9)) * 10
            self.usual_step = float(forward[forward <= self.longest_step].mean())
        self.packets = find_packets(first) if self.rises or self.named else None

    @property
    def is_counter(self) -> bool:
        return bool(self.counts and not self.named)


def find_clocks(names: Sequence[str], first: Floats) -> list[ClockHabits]:
    """Find the columns that hold times or count samples, the most trustworthy first."""
    columns = enumerate(names) if len(names) > 1 else ()
    found = [
        clock
        for clock in (ClockHabits(at, name, first[:, at]) for at, name in columns)
        if clock.rises
        and (clock.named or clock.counts or clock.strictly or (clock.column == 0 and clock.bursts))
    ]
    return sorted(found, key=lambda c: (c.is_counter, not c.named, c.bursts, c.spread))
