"""Recordings whose time is not one even line: they have gaps, or their rate changes.

A reader describes the segments, each with its own start and rate. They are then laid on one time
line with one rate, so that nothing after the readers needs to know of them.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from heartclass.io.recordings.source import MAX_DAYS, Channel, Read
from impls.errors import InputError
from impls.interface import Floats

# In place of a gap of unknown length. It is just too long to be interpolated, so no RR interval
# spans it, and too short to hide a beat.
UNKNOWN_GAP_S = 0.04
_MIN_SKIPPED_GAP_S = 30  # Searching through a shorter gap costs nothing worth saving.
_SAME_RATE = 1e-9  # As a share.


class Segment(NamedTuple):
    """Samples that follow each other at one rate."""

    start_s: float
    fs: float
    first: int  # Its place among all the samples that the file holds for the channel.
    length: int
    scale: float = 1.0

    @property
    def end_s(self) -> float:
        return self.start_s + self.length / self.fs


def in_sequence(segments: Sequence[Segment]) -> list[Segment]:
    """Count from the first start. A segment whose start is NaN, or too early, follows the last."""
    result: list[Segment] = []
    shift_s = 0.0
    for segment in segments:
        earliest_s = result[-1].end_s + UNKNOWN_GAP_S if result else 0.0
        if not (result and segment.start_s + shift_s >= earliest_s):
            shift_s = earliest_s - segment.start_s
        start_s = segment.start_s + shift_s
        result.append(segment._replace(start_s=earliest_s if np.isnan(start_s) else start_s))
    return result


def channel_of(
    name: str, unit: str, fs: float, segments: Sequence[Segment], read_held: Read, source: str
) -> Channel:
    """Make a channel at the rate `fs`. `read_held` reads the file's samples, without any gaps."""
    if segments[-1].end_s > MAX_DAYS * 86_400:
        gaps = (later.start_s - each.end_s for each, later in pairwise(segments))
        days = max(gaps, default=0) / 86_400
        advice = f" It has a gap of {days:,.0f} days, so save each session as a file of its own."
        raise InputError(
            f"{source}: it is longer than the limit of {MAX_DAYS} days.{advice * (days >= 1)}"
        )
    starts = [round(segment.start_s * fs) for segment in segments]
    stops = [round(segment.end_s * fs) for segment in segments]

    def read(start: int, stop: int) -> Floats:
        values = np.full(stop - start, np.nan)
        for at in range(bisect_right(stops, start), bisect_right(starts, stop - 1)):
            segment, low, high = segments[at], max(start, starts[at]), min(stop, stops[at])
            if low < high:
                within = _resampled(segment, read_held, fs, low - starts[at], high - starts[at])
                values[low - start : high - start] = within * segment.scale
        return values

    recorded = [(starts[0], stops[0])]
    for start, stop in zip(starts[1:], stops[1:], strict=True):
        is_near = start - recorded[-1][1] < _MIN_SKIPPED_GAP_S * fs
        recorded.append((recorded.pop()[0] if is_near else start, stop))
    return Channel(name, unit, fs, stops[-1], read, recorded=tuple(recorded))


def _resampled(segment: Segment, read_held: Read, fs: float, start: int, stop: int) -> Floats:
    """Give samples of a segment at the rate `fs`, which is not below its own by much.

    Cubic convolution (Keys, 1981) keeps the R peaks that straight lines would cut off.
    """
    if abs(segment.fs / fs - 1) < _SAME_RATE:
        return _padded(segment, read_held, start, stop)
    places = np.arange(start, stop) * segment.fs / fs
    low = int(places[0]) - 1
    held = _padded(segment, read_held, low, ceil(places[-1]) + 3)
    whole, part = places.astype(np.intp) - low, places % 1
    before, left, right, after = (held[whole + step] for step in (-1, 0, 1, 2))
    cubic = 3 * (left - right) + after - before
    square = 2 * before - 5 * left + 4 * right - after
    return np.asarray(left + part / 2 * (right - before + part * (square + part * cubic)))


def _padded(segment: Segment, read_held: Read, start: int, stop: int) -> Floats:
    """Read a segment by its own sample numbers. Beyond its ends, its end samples repeat."""
    low = min(max(start, 0), segment.length - 1)
    high = max(min(stop, segment.length), low + 1)
    held = read_held(segment.first + low, segment.first + high)
    return (
        held if len(held) == stop - start else held.take(np.arange(start, stop) - low, mode="clip")
    )
