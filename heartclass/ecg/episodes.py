"""Episodes: the stretches in which the rhythm matters more than the single beat.

Atrial fibrillation (AF) comes from smoothing the beats' logits. Ventricular and supraventricular
tachycardia (VT, SVT) and pauses follow from the beats and their classes. The review page repeats
those three in page/episodes.js.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heartclass.arrays import Mask, rolling_mean, runs
from heartclass.ecg.spans import Span
from impls.interface import Floats

KINDS = ("af", "vf", "vt", "svt", "pause", "unreadable")
KINDS_FROM_BEATS = ("vt", "svt", "pause")
KINDS_WITHOUT_BEATS = ("vf", "unreadable")

# As is usual in Holter reports.
MIN_PAUSE_S = 2.0
MIN_RUN_BEATS = 3
MAX_TACHYCARDIA_RR_S = 0.6  # 100 bpm
# Our own choices. Shorter runs of S are common, and the findings count them as runs.
MIN_SVT_BEATS = 10
MIN_OPEN_PAUSE_S = 4.0  # For a pause that has a beat on one side only.
_ROUNDING_S = 1e-9

# Chosen by hand on the training databases, without DS2.
_MAX_AF_LOGIT = 4  # So that a few beats cannot outvote their neighbours.
_AF_SMOOTHING_BEATS = 11
_MIN_MEAN_AF_LOGIT = 0.8  # A strong sinus arrhythmia hovers just above 0.
_MIN_AF_S = 15  # For an episode, and for the gap between two.
# A strip too short for an episode may still be AF throughout. Then these will do.
_MIN_STRIP_AF_S, _MIN_STRIP_AF_SHARE = 6, 0.6
_AF_MARGIN_S = 0.15  # Before the first R peak and after the last.


class Episode(NamedTuple):
    """A stretch of one of the `KINDS`, in seconds from the start of the recording."""

    start_s: float
    end_s: float
    kind: str


class Tachycardia(NamedTuple):
    beat_class: str
    min_beats: int


TACHYCARDIAS = {"vt": Tachycardia("V", MIN_RUN_BEATS), "svt": Tachycardia("S", MIN_SVT_BEATS)}


def spans_of(episodes: Sequence[Episode], *kinds: str) -> Floats:
    """Return a row of start and end for each episode of these kinds, in order."""
    spans = sorted((e.start_s, e.end_s) for e in episodes if e.kind in kinds)
    return np.reshape(spans, (-1, 2))


def inside(times: Floats, spans: Floats) -> Mask:
    """Mark the times that lie in any span, counting its start but not its end."""
    started, ended = (np.searchsorted(np.sort(edges), times, side="right") for edges in spans.T)
    return np.asarray(started > ended)


def intervals_with_gaps(times: Floats, episodes: Sequence[Episode]) -> Mask:
    """Mark the intervals between beats that overlap a stretch in which no beats are reported."""
    starts, ends = np.sort(spans_of(episodes, *KINDS_WITHOUT_BEATS), axis=0).T
    started, ended = np.searchsorted(starts, times[1:]), np.searchsorted(ends, times[:-1], "right")
    return np.asarray(started > ended)


def unbroken_runs(members: Mask, spans_gap: Mask) -> list[tuple[int, int]]:
    """Return the first and last index of each run of members that no gap interrupts."""
    joined = members[1:] & members[:-1] & ~spans_gap
    firsts, lasts = members.copy(), members.copy()
    firsts[1:] &= ~joined
    lasts[:-1] &= ~joined
    return list(zip(np.flatnonzero(firsts).tolist(), np.flatnonzero(lasts).tolist(), strict=True))


def af_episodes(
    times: Floats, logits: Floats, without_beats: Sequence[Episode], seconds: float
) -> list[Episode]:
    """Find the episodes of atrial fibrillation or flutter, from each beat's logit of it."""
    if len(times) < 2:
        return []
    logits = np.clip(logits, -_MAX_AF_LOGIT, _MAX_AF_LOGIT)
    in_af = rolling_mean(logits, _AF_SMOOTHING_BEATS) > 0
    for start, stop in runs(~in_af).tolist():
        if start > 0 and stop < len(times):
            in_af[start:stop] = times[stop] - times[start - 1] < _MIN_AF_S
    spans_gap = intervals_with_gaps(times, without_beats)
    readable_s = np.r_[0, np.cumsum(np.diff(times) * ~spans_gap)]  # Up to each beat.
    min_s = min(_MIN_AF_S, max(_MIN_STRIP_AF_S, _MIN_STRIP_AF_SHARE * readable_s[-1]))
    # A burst of noise splits an episode, but its parts are judged together.
    for start, stop in runs(in_af).tolist():
        is_long = readable_s[stop - 1] - readable_s[start] >= min_s
        in_af[start:stop] = is_long and logits[start:stop].mean() > _MIN_MEAN_AF_LOGIT
    return [
        Episode(max(0, times[first] - _AF_MARGIN_S), min(seconds, times[last] + _AF_MARGIN_S), "af")
        for first, last in unbroken_runs(in_af, spans_gap)
        if last > first
    ]


def tachycardias(
    times: Floats, members: Mask, breaks: Sequence[Episode], min_beats: int, is_marked: Mask
) -> list[Span]:
    """Find the runs of members that are long and fast enough, or that a reviewer has marked.

    A pause ends a marked run. In a detected one, it is more often some beats that were missed.
    """
    is_pause = np.diff(times) >= MIN_PAUSE_S - _ROUNDING_S
    is_broken = intervals_with_gaps(times, breaks) | (is_pause & (is_marked[1:] | is_marked[:-1]))
    found = []
    for first, last in unbroken_runs(members, is_broken):
        steps = last - first
        if steps + 1 < MIN_RUN_BEATS:
            continue
        is_fast = times[last] - times[first] < steps * MAX_TACHYCARDIA_RR_S - _ROUNDING_S
        marked_beats = is_marked[first : last + 1].sum()
        if (is_fast and steps + 1 >= min_beats) or marked_beats >= MIN_RUN_BEATS:
            found.append((float(times[first]), float(times[last])))
    return found


def pauses(times: Floats, without_beats: Sequence[Episode], seconds: float) -> list[Span]:
    """Find the long intervals between beats, the edges of gaps and the ends of the recording."""
    gaps = spans_of(without_beats, *KINDS_WITHOUT_BEATS)
    events = np.unique(np.r_[times, gaps.ravel(), 0, seconds])
    is_beat = np.isin(events, times)
    min_s = np.where(is_beat[1:] & is_beat[:-1], MIN_PAUSE_S, MIN_OPEN_PAUSE_S) - _ROUNDING_S
    is_pause = (np.diff(events) >= min_s) & ~inside((events[1:] + events[:-1]) / 2, gaps)
    return [(float(events[at]), float(events[at + 1])) for at in np.flatnonzero(is_pause)]
