"""Following a supraventricular tachycardia (SVT) from its onset to its end.

Once a run is longer than the networks can see, its beats are regular and all alike, and pass for a
sinus tachycardia. What tells the two apart is how they begin and end: an SVT switches on and off
within a beat or two. So from a few fast beats that were called S, the run is followed both ways for
as long as its rate holds. If it rose or fades by degrees, it is a sinus rhythm, and nothing
changes.

The constants were chosen by hand on mitdb and svdb, with DS2 among them.
"""

from statistics import median
from typing import NamedTuple

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Mask, runs
from heartclass.ecg.episodes import MAX_TACHYCARDIA_RR_S
from impls.interface import Floats

_MIN_S_BEATS = 3  # In a row, to start from.
_MAX_BEATS_FROM_SWITCH = 40  # The networks see no further, so S beats beyond this prove nothing.
_BEATS_JUDGED = 6  # On each side of a change of rate.
_MIN_SWITCH_RATIO = 1.22  # The RR interval outside the run, over the one inside.
_MAX_IRREGULARITY = 0.08  # The median change between successive intervals, as a share of them.
_MAX_RR_IN_RUN_S = 0.65  # A run may slow down a little below 100 bpm before it ends.


class _Edge(NamedTuple):
    beats: int  # How many more the run has.
    is_switch: bool  # False where a gap or the end of the recording hides how it ends.


def sustained_svt(times: Floats, classes: Classes, spans_gap: Mask) -> Mask:
    """Mark the beats of the fast, regular runs around S beats. `spans_gap` is by interval."""
    marked = np.zeros(len(times), dtype=bool)
    rr = np.r_[np.nan, np.where(spans_gap, np.nan, np.diff(times))]  # The one before each beat.
    followed_to = 0
    for first, stop in runs(classes == "S").tolist():
        is_new = stop - first >= _MIN_S_BEATS and stop > followed_to
        if not (is_new and _typical(rr[first:stop]) < MAX_TACHYCARDIA_RR_S):
            continue
        onset = _follow(rr[:first][::-1], _typical(rr[first:stop][:_BEATS_JUDGED]))
        if onset is None:
            continue
        if (offset := _follow(rr[stop:], _typical(rr[first:stop][-_BEATS_JUDGED:]))) is None:
            continue
        run = slice(first - onset.beats, stop + offset.beats)
        is_regular = _typical(np.abs(np.diff(rr[run])) / rr[run][1:]) < _MAX_IRREGULARITY
        near_switch = any(
            e.is_switch and e.beats <= _MAX_BEATS_FROM_SWITCH for e in (onset, offset)
        )
        if is_regular and near_switch:
            marked[run], followed_to = True, run.stop
    return marked


def _typical(rr: Floats) -> float:
    known = rr[~np.isnan(rr)].tolist()
    return float(median(known)) if known else np.nan


def _follow(rr: Floats, run_rr: float) -> _Edge | None:
    """Follow a run along these intervals to its edge, or return None if it fades."""
    for beat in range(len(rr)):
        if beat and beat % _BEATS_JUDGED == 0:
            recent = _typical(rr[beat - _BEATS_JUDGED : beat])
            if (run_rr := run_rr if np.isnan(recent) else recent) > _MAX_RR_IN_RUN_S:
                return None
        # One long interval may be a missed beat or the pause after a V, so the next ones decide.
        limit = _MIN_SWITCH_RATIO * run_rr
        if (
            not rr[beat] <= limit
            and not (beyond := _typical(rr[beat : beat + _BEATS_JUDGED])) <= limit
        ):
            return _Edge(beat, is_switch=not (np.isnan(rr[beat]) or np.isnan(beyond)))
    return _Edge(len(rr), is_switch=False)
