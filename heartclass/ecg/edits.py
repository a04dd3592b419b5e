"""How a reviewer's edits of episodes combine with each other, with the beats and with the analysis.

The review page follows the same rules in page/edits.js, and a test holds the two equal.

1. An edit replaces the earlier edits of its kind, where they overlap.
2. A mark, which is an edit that adds an episode, covers the earlier marks of the kinds that it
   excludes. They show again if it is taken away.
3. A mark sets the classes of its beats, or hides them, for as long as it stands. The beats' own
   labels are not touched. To let a later label win, the page clears the mark around that beat.
4. VT, SVT and pauses follow from the beats that result, so they cannot contradict them.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Mask
from heartclass.ecg.episodes import (
    KINDS,
    KINDS_WITHOUT_BEATS,
    MIN_PAUSE_S,
    TACHYCARDIAS,
    Episode,
    pauses,
    tachycardias,
)
from heartclass.ecg.spans import Span, united, without
from impls.interface import Floats

# `add` marks an episode, and `remove` denies one, even if it was detected. `clear` only takes back
# the earlier edits. `list` adds an episode with no effect on its beats, as reviews of format 2 did.
ACTIONS = ("add", "remove", "clear", "list")
HIDING_KINDS = (*KINDS_WITHOUT_BEATS, "pause")
COMPATIBLE_KINDS = ({"af", "vt"}, {"af", "pause"})  # Any other two exclude each other.
HALF_MS = 0.00051  # A review gives its times in whole milliseconds.


class EpisodeEdit(NamedTuple):
    start_s: float
    end_s: float
    kind: str
    action: str


class Reviewed(NamedTuple):
    classes: Classes
    is_hidden: Mask
    episodes: list[Episode]


def apply_edits(
    times: Floats,
    classes: Classes,
    detected: Sequence[Episode],
    edits: Sequence[EpisodeEdit],
    seconds: float,
) -> Reviewed:
    """Take the sorted beats with their labels, and the detected AF, VF and unreadable stretches."""
    standing = _standing([_at_beats(edit, times) for edit in edits])
    marks = _uncovered([edit for edit in standing if edit.action != "remove"])
    added, listed = (_by_kind(marks, action) for action in ("add", "list"))
    removed = _by_kind(standing, "remove")
    found = {kind: [e[:2] for e in detected if e.kind == kind] for kind in KINDS}

    classes, is_hidden = classes.copy(), np.zeros(len(times), dtype=bool)
    for start, end, kind, action in marks:
        if action == "add" and kind in TACHYCARDIAS:
            classes[_within(times, [(start, end)])] = TACHYCARDIAS[kind].beat_class
    for kind in HIDING_KINDS:
        is_hidden |= _strictly_within(times, added[kind])
    shown_times, shown_classes = times[~is_hidden], classes[~is_hidden]

    spans = _without_beats(shown_times, found, added, removed)
    blind = united(spans["vf"] + spans["unreadable"])
    gaps = [Episode(*span, kind) for kind in KINDS_WITHOUT_BEATS for span in spans[kind]]
    af = without(found["af"], removed["af"]) + added["af"]
    af = without(united(af), blind + added["svt"] + listed["svt"])
    breaks = gaps + [Episode(*span, "unreadable") for span in added["pause"]]
    for kind, rule in TACHYCARDIAS.items():
        members = (shown_classes == rule.beat_class) & ~_within(shown_times, removed[kind])
        members &= ~_strictly_within(shown_times, af if kind == "svt" else [])
        spans[kind] = tachycardias(
            shown_times, members, breaks, rule.min_beats, _within(shown_times, added[kind])
        )
    spans["af"] = without(af, spans["svt"])
    long = np.reshape(pauses(shown_times, gaps, seconds), (-1, 2))
    spans["pause"] = list(map(tuple, long[~_within(long.mean(axis=1), removed["pause"])].tolist()))
    for kind in (kind for kind in KINDS if listed[kind]):
        spans[kind] = united(spans[kind] + without(listed[kind], blind))
    episodes = (Episode(float(a), float(b), kind) for kind in KINDS for a, b in spans[kind])
    return Reviewed(classes, is_hidden, sorted(episodes))


def _at_beats(edit: EpisodeEdit, times: Floats) -> EpisodeEdit:
    """Move an end that was rounded from a beat's time back onto that beat."""

    def exact(time: float) -> float:
        at = np.searchsorted(times, time - HALF_MS)
        return float(times[at]) if at < len(times) and times[at] < time + HALF_MS else time

    return edit._replace(start_s=exact(edit.start_s), end_s=exact(edit.end_s))


def _outside(edit: EpisodeEdit, later: EpisodeEdit) -> list[EpisodeEdit]:
    if later.end_s <= edit.start_s or later.start_s >= edit.end_s:
        return [edit]
    return [EpisodeEdit(*span, edit.kind, edit.action) for span in without([edit[:2]], [later[:2]])]


def _standing(edits: Sequence[EpisodeEdit]) -> list[EpisodeEdit]:
    result: list[EpisodeEdit] = []
    for edit in edits:
        parts = (_outside(old, edit) if old.kind == edit.kind else [old] for old in result)
        result = [*chain.from_iterable(parts), *[edit] * (edit.action != "clear")]
    return result


def _uncovered(marks: Sequence[EpisodeEdit]) -> list[EpisodeEdit]:
    result: list[EpisodeEdit] = []
    for mark in marks:
        parts = (
            [old] if {old.kind, mark.kind} in COMPATIBLE_KINDS else _outside(old, mark)
            for old in result
        )
        result = [*chain.from_iterable(parts), mark]
    return result


def _by_kind(edits: Sequence[EpisodeEdit], action: str) -> dict[str, list[Span]]:
    chosen = [edit for edit in edits if edit.action == action]
    return {kind: united(edit[:2] for edit in chosen if edit.kind == kind) for kind in KINDS}


def _without_beats(
    times: Floats,
    found: dict[str, list[Span]],
    added: dict[str, list[Span]],
    removed: dict[str, list[Span]],
) -> dict[str, list[Span]]:
    """Give the VF and the unreadable stretches.

    No beats were sought in VF. Where it is removed, what still has none is unreadable, and no
    pause.
    """
    vf, unsearched = without(found["vf"], removed["vf"]), []
    for start, end in without(found["vf"], vf):
        edges = [start, *times[(times > start) & (times < end)].tolist(), end]
        unsearched += [(a, b) for a, b in pairwise(edges) if b - a >= MIN_PAUSE_S]
    unreadable = without(united(found["unreadable"] + unsearched), removed["unreadable"] + vf)
    marked = [span for kind in HIDING_KINDS for span in added[kind]]
    return {
        kind: united(without(spans, marked) + added[kind])
        for kind, spans in (("vf", vf), ("unreadable", unreadable))
    }


def _within(times: Floats, spans: Sequence[Span]) -> Mask:
    starts, ends = np.reshape(spans, (-1, 2)).T
    return np.asarray(np.searchsorted(starts, times, "right") > np.searchsorted(ends, times))


def _strictly_within(times: Floats, spans: Sequence[Span]) -> Mask:
    starts, ends = np.reshape(spans, (-1, 2)).T
    return np.asarray(np.searchsorted(starts, times) > np.searchsorted(ends, times, "right"))
