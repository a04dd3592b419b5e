"""Episodes: the stretches in which the rhythm matters more than the single beat."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Mask, running_mean, runs
from impls.interface import Floats

KINDS = ("af", "vf", "vt", "pause", "unreadable")
BLIND = ("vf", "unreadable")  # No beats are given in these.
PAUSE_S = 2.0
OPEN_PAUSE_S = 4.0  # Where a beat bounds it on one side only.
TACHYCARDIA_S = 0.6  # 100 a minute.
MIN_IN_A_RUN = 3
_ROUNDING_S = 1e-9
_AF_BEATS_AVERAGED = 11
_LEAST_AF_ODDS = 0.5  # A strong sinus arrhythmia hovers just above 0.
_SHORTEST_AF_S, _SHORTEST_STRIP_S = 15, 8


class Episode(NamedTuple):
    start_s: float
    end_s: float
    kind: str


def spans_of(episodes: Sequence[Episode], *kinds: str) -> Floats:
    """A row of start and end for each, in order."""
    return np.reshape(sorted(own[:2] for own in episodes if own.kind in kinds), (-1, 2))


def inside(times: Floats, spans: Floats) -> Mask:
    starts, ends = (np.searchsorted(np.sort(edge), times, side="right") for edge in spans.T)
    return np.asarray(starts > ends)


def broken_intervals(times: Floats, episodes: Sequence[Episode]) -> Mask:
    """Those that span a stretch in which beats cannot be told."""
    starts, ends = np.sort(spans_of(episodes, *BLIND), axis=0).T
    return np.asarray(
        np.searchsorted(starts, times[1:]) > np.searchsorted(ends, times[:-1], "right")
    )


def unbroken_runs(members: Mask, broken: Mask) -> list[tuple[int, int]]:
    """The first and last number of each run of members."""
    joined = members[1:] & members[:-1] & ~broken
    firsts, lasts = members.copy(), members.copy()
    firsts[1:] &= ~joined
    lasts[:-1] &= ~joined
    return list(zip(np.flatnonzero(firsts).tolist(), np.flatnonzero(lasts).tolist(), strict=True))


def atrial_episodes(
    times: Floats, odds: Floats, blind: Sequence[Episode], seconds: float
) -> list[Episode]:
    """From each beat's log odds of atrial fibrillation or flutter."""
    if len(times) < 2:
        return []
    odds = np.clip(odds, -4, 4)
    inner = running_mean(odds, _AF_BEATS_AVERAGED) > 0
    for start, stop in runs(~inner).tolist():
        if start > 0 and stop < len(times):
            inner[start:stop] = times[stop] - times[start - 1] < _SHORTEST_AF_S
    # A strip too short for an episode may still be fibrillation throughout.
    shortest = min(_SHORTEST_AF_S, max(_SHORTEST_STRIP_S - 2, 0.6 * seconds))
    return [
        Episode(max(0, times[first] - 0.15), min(seconds, times[last] + 0.15), "af")
        for first, last in unbroken_runs(inner, broken_intervals(times, blind))
        if times[last] - times[first] >= shortest and odds[first : last + 1].mean() > _LEAST_AF_ODDS
    ]


def with_runs_and_pauses(
    times: Floats, classes: Classes, marked: Sequence[Episode], seconds: float
) -> list[Episode]:
    """`marked` and the episodes that follow from the beats, in order."""
    broken, found = broken_intervals(times, marked), list(marked)
    for first, last in unbroken_runs(classes == "V", broken):
        steps = last - first
        fast = times[last] - times[first] < steps * TACHYCARDIA_S - _ROUNDING_S
        if steps + 1 >= MIN_IN_A_RUN and fast:
            found.append(Episode(times[first], times[last], "vt"))
    blind = spans_of(marked, *BLIND)
    events = np.r_[times, blind.ravel(), 0, seconds]
    order = np.argsort(events, kind="stable")
    events, is_beat = events[order], order < len(times)
    shortest = np.where(is_beat[1:] & is_beat[:-1], PAUSE_S, OPEN_PAUSE_S) - _ROUNDING_S
    paused = (np.diff(events) >= shortest) & ~inside((events[1:] + events[:-1]) / 2, blind)
    found += [Episode(events[at], events[at + 1], "pause") for at in np.flatnonzero(paused)]
    return sorted(Episode(float(start), float(end), kind) for start, end, kind in found)
