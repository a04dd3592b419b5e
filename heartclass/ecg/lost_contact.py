"""Telling an electrode that is off from a heart that has stopped, where neither shows any beat.

A quiet baseline looks the same in both. But contact is lost with an artefact, or has not been made
yet, whereas an asystole follows a beat with nothing in between.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Mask, Numbers
from heartclass.ecg.episodes import MIN_OPEN_PAUSE_S, MIN_PAUSE_S
from heartclass.io.recordings.recording import Stretch
from impls.interface import Floats

CAUSE = "poor contact"
# These were chosen by hand on the handheld strips of cinc2017 and on made-up asystoles.
_MAX_ARTEFACTS_CALLED_V = 2  # More than this may be a ventricular rhythm.
_MIN_PAUSE_QUALITY = 0.7  # Below it, beats may have been lost in noise.
_BEFORE_BEAT_S, _AFTER_BEAT_S = 0.3, 0.4


def without_contact(
    times: Floats,
    classes: Classes,
    paced: Mask,
    quality: Numbers,
    skipped: Sequence[Stretch],
    ventricular: Sequence[Stretch],
    seconds: float,
) -> list[Stretch]:
    """Find the stretches without beats that are no pauses, apart from those already `skipped`.

    They come before the first beat, follow an unreadable stretch, or have a doubtful `quality`,
    which is that of the best lead in each second. Those beside a `ventricular` rhythm are left
    alone.
    """
    edges = np.r_[0, times[np.isin(classes, ["N", "S"]) | paced], seconds]
    found: list[Stretch] = []
    for at in np.flatnonzero(np.diff(edges) >= MIN_PAUSE_S).tolist():
        start, end = edges[at], edges[at + 1]
        between = slice(np.searchsorted(times, start, "right"), np.searchsorted(times, end))
        if _within(ventricular, start, end):
            continue
        is_rhythm = (classes[between] == "V").sum() > _MAX_ARTEFACTS_CALLED_V
        for first, last in pairwise([start, *(times[between] if is_rhythm else ()), end]):
            unreadable = _within(skipped, first, last)
            if (lost_from := _lost_from(first, last, unreadable, quality)) is not None:
                found += _remainder(lost_from, last - _BEFORE_BEAT_S * (last < seconds), unreadable)
    return found


def _lost_from(
    start: float, end: float, unreadable: list[Stretch], quality: Numbers
) -> float | None:
    """Return the time from which an interval between beats is no pause, or None if it is one."""
    if end - start < MIN_PAUSE_S or (start == 0 and end < MIN_OPEN_PAUSE_S and not unreadable):
        return None
    missing_s = sum(s.end_s - s.start_s for s in unreadable if s.cause == "no samples")
    if missing_s and end - start - missing_s < MIN_PAUSE_S:  # Lost packets explain it.
        return None
    if start == 0:
        return 0
    quiet_until = max(start, unreadable[0].start_s) if unreadable else end
    is_clean = quality[int(start) : int(quiet_until) + 1].mean() >= _MIN_PAUSE_QUALITY
    if is_clean and not unreadable:
        return None
    return (
        quiet_until
        if is_clean and quiet_until - start >= MIN_OPEN_PAUSE_S
        else start + _AFTER_BEAT_S
    )


def _remainder(start: float, end: float, unreadable: list[Stretch]) -> Iterator[Stretch]:
    for stretch in [*unreadable, Stretch(end, end, CAUSE)]:
        if start < min(stretch.start_s, end):
            yield Stretch(float(start), float(min(stretch.start_s, end)), CAUSE)
        start = max(start, stretch.end_s)


def _within(stretches: Sequence[Stretch], start: float, end: float) -> list[Stretch]:
    return [stretch for stretch in stretches if stretch.end_s > start and stretch.start_s < end]
