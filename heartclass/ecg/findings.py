"""What a Holter report sums up: heart rate, ectopy, pauses, AF burden and heart rate variability.

The variability measures are the time-domain ones of the 1996 Task Force (Circulation 93:1043). The
review page works out the same figures in page/findings.js, since a review changes them.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from heartclass.aami import AAMI_CLASSES, Classes
from heartclass.arrays import Mask, runs
from heartclass.ecg.episodes import (
    KINDS,
    MIN_RUN_BEATS,
    Episode,
    inside,
    intervals_with_gaps,
    spans_of,
    unbroken_runs,
)
from impls.interface import Floats, Ints

FORMAT_VERSION = 1
Findings = dict[str, Any]
# Holter systems differ in these two, so they are our own choices.
RATE_INTERVALS = 8  # The RR intervals averaged for the lowest and highest heart rate.
MIN_BIGEMINY_PAIRS = 3  # Of a normal and an ectopic beat, in a row.
# The usual lower limit of a paroxysmal SVT, which a sinus rhythm at rest seldom reaches.
MIN_SUSTAINED_BPM = 150
MIN_SUSTAINED_S = 10  # The length of a resting ECG. A shorter recording must be fast throughout.
_NN50_MS = 50
# The Task Force asks for five minutes. Below this count, the figures are mostly chance.
MIN_NN_INTERVALS = 20
_HOUR, _DAY = 3600, 86_400


def compute_findings(
    samples: Ints,
    fs: float,
    classes: Classes,
    episodes: Sequence[Episode],
    seconds: float,
    start_s: float | None = None,
) -> Findings:
    """Sum up the beats and episodes. `start_s` is the time of day at which the recording began."""
    times, rr_samples = samples / fs, np.diff(samples)
    spans_gap = intervals_with_gaps(times, episodes)
    analysed = seconds - _seconds_in(episodes, "unreadable", 0, seconds)

    def moment(time: float) -> Findings:
        return {"time_s": round(float(time), 3), "clock": clock(time, start_s)}

    rate_times, rates = _heart_rates(times, spans_gap)

    def extreme(pick: Callable[[Floats], Any]) -> Findings | None:
        if not len(rates):
            return None
        return {"bpm": float(rates[pick(rates)]), **moment(rate_times[pick(rates)])}

    known = np.flatnonzero(~spans_gap)
    longest_rr = known[[rr_samples[known].argmax()]] if len(known) else known
    pauses = [(times[at], times[at + 1]) for at in longest_rr] + spans_of(
        episodes, "pause"
    ).tolist()
    longest_pause = None
    if pauses:
        start, end = max(pauses, key=lambda span: round(span[1] - span[0], 6))
        longest_pause = {"seconds": float(end - start), **moment(start)}
    normal = (classes == "N") & ~inside(times, spans_of(episodes, "af"))
    return {
        "start": None if start_s is None else clock(0, start_s),
        "length_s": seconds,
        "analysed_s": analysed,
        "beats": len(samples),
        "classes": {name: int((classes == name).sum()) for name in AAMI_CLASSES},
        "heart_rate": {
            "mean_bpm": _mean_rate(rr_samples[known] / fs),
            "lowest": extreme(np.argmin),
            "highest": extreme(np.argmax),
        },
        "ventricular": _ectopy(classes, "V", spans_gap),
        "supraventricular": _ectopy(classes, "S", spans_gap),
        "longest_pause": longest_pause,
        "episodes": {
            kind: {
                "count": len(spans_of(episodes, kind)),
                "seconds": _seconds_in(episodes, kind, 0, seconds),
            }
            for kind in KINDS
        },
        "tachycardia_without_onset": _without_onset(times, spans_gap, episodes),
        "af_burden_percent": _percent(_seconds_in(episodes, "af", 0, seconds), analysed),
        "hrv": _hrv(rr_samples, fs, normal[1:] & normal[:-1] & ~spans_gap),
        "hourly": _hourly(times, classes, spans_gap, episodes, seconds, start_s),
    }


def clock(time_s: float, start_s: float | None) -> str:
    """Format the time of day if the start is known, or else the time since the start."""
    whole = int(time_s) if start_s is None else int(start_s + time_s) % _DAY
    return f"{whole // _HOUR:02}:{whole // 60 % 60:02}:{whole % 60:02}"


def _heart_rates(times: Floats, spans_gap: Mask) -> tuple[Floats, Floats]:
    """Return the times of the middle beats, and the bpm, of all runs of `RATE_INTERVALS`."""
    count, gaps_before = RATE_INTERVALS, np.r_[0, np.cumsum(spans_gap)]
    firsts = np.flatnonzero(gaps_before[count:] == gaps_before[:-count])
    durations = np.round(times[firsts + count] - times[firsts], 9)  # So that equal rates tie.
    return times[firsts + count // 2], 60 * count / durations


def _without_onset(times: Floats, spans_gap: Mask, episodes: Sequence[Episode]) -> Findings:
    """Sum up the fast rhythms that are under way when the recording or a readable stretch begins.

    Only its onset tells an SVT from a sinus tachycardia, so these are neither.
    """
    is_explained = inside(times, spans_of(episodes, "af", "vt", "svt"))
    count, intervals, seconds = 0, 0, 0.0
    for first, last in unbroken_runs(np.ones(len(times), dtype=bool), spans_gap):
        run = times[first : last + 1]
        durations = np.round(run[RATE_INTERVALS:] - run[:-RATE_INTERVALS], 9)
        is_fast = durations <= 60 * RATE_INTERVALS / MIN_SUSTAINED_BPM
        is_fast &= ~is_explained[first : last + 1][:-RATE_INTERVALS]
        if not (windows := int(np.r_[is_fast, False].argmin())):
            continue
        steps = windows - 1 + RATE_INTERVALS
        if run[steps] - run[0] >= MIN_SUSTAINED_S or steps == len(times) - 1:
            count, intervals, seconds = count + 1, intervals + steps, seconds + run[steps] - run[0]
    mean_bpm = float(60 * intervals / seconds) if count else None
    return {"count": count, "seconds": float(seconds), "mean_bpm": mean_bpm}


def _mean_rate(intervals: Floats) -> float | None:
    return float(60 / intervals.mean()) if len(intervals) else None


def _ectopy(classes: Classes, name: str, spans_gap: Mask) -> Findings:
    members = classes == name
    lengths = np.array([1 + last - first for first, last in unbroken_runs(members, spans_gap)], int)
    coupled = np.zeros(len(classes), dtype=bool)
    coupled[1:] = members[1:] & (classes[:-1] == "N") & ~spans_gap
    repeats = coupled[2:] & coupled[:-2] & ~spans_gap[:-1]
    pair_counts = np.concatenate(
        [np.diff(runs(repeats[parity::2])).ravel() + 1 for parity in (0, 1)]
    )
    return {
        "beats": int(members.sum()),
        "burden_percent": _percent(members.sum(), len(classes)),
        "singles": int((lengths == 1).sum()),
        "couplets": int((lengths == 2).sum()),
        "runs": int((lengths >= MIN_RUN_BEATS).sum()),
        "longest_run": int(lengths[lengths >= MIN_RUN_BEATS].max(initial=0)),
        "bigeminy": int((pair_counts >= MIN_BIGEMINY_PAIRS).sum()),
    }


def _hrv(rr_samples: Ints, fs: float, is_nn: Mask) -> Findings:
    """Measure the NN intervals, in whole samples so that exactly 50 ms is never rounded up."""
    nn, changes = rr_samples[is_nn], np.diff(rr_samples)[is_nn[1:] & is_nn[:-1]].astype(np.float64)
    nn50 = int((np.abs(changes) * (1000 // _NN50_MS) > fs).sum())
    is_enough = len(nn) >= MIN_NN_INTERVALS
    has_changes = is_enough and len(changes)
    return {
        "intervals": len(nn),
        "sdnn_ms": float(nn.std(ddof=1) * 1000 / fs) if is_enough else None,
        "rmssd_ms": float(np.sqrt(np.mean(changes**2)) * 1000 / fs) if has_changes else None,
        "pnn50_percent": _percent(nn50, len(nn)) if has_changes else None,
    }


def _hourly(
    times: Floats,
    classes: Classes,
    spans_gap: Mask,
    episodes: Sequence[Episode],
    seconds: float,
    start_s: float | None,
) -> list[Findings]:
    rate_times, rates = _heart_rates(times, spans_gap)
    ends, intervals = times[1:][~spans_gap], np.diff(times)[~spans_gap]
    rows = []
    for hour in np.arange(-((start_s or 0) % _HOUR), seconds, _HOUR).tolist():
        start, end = max(hour, 0.0), min(hour + _HOUR, seconds)

        def in_hour(
            values: Any, at: Floats, span: tuple[float, float] = (hour, hour + _HOUR)
        ) -> Any:
            return values[slice(*np.searchsorted(at, span))]

        hour_classes, hour_rates = in_hour(classes, times), in_hour(rates, rate_times)
        pauses = spans_of(episodes, "pause")[:, 0]
        rows.append(
            {
                "clock": clock(start, start_s),
                "start_s": start,
                "analysed_s": end - start - _seconds_in(episodes, "unreadable", start, end),
                "beats": len(hour_classes),
                "lowest_bpm": float(hour_rates.min()) if len(hour_rates) else None,
                "mean_bpm": _mean_rate(in_hour(intervals, ends)),
                "highest_bpm": float(hour_rates.max()) if len(hour_rates) else None,
                "V": int((hour_classes == "V").sum()),
                "S": int((hour_classes == "S").sum()),
                "pauses": len(in_hour(pauses, pauses)),
                "af_s": _seconds_in(episodes, "af", start, end),
            }
        )
    return rows


def _seconds_in(episodes: Sequence[Episode], kind: str, start: float, end: float) -> float:
    return float(np.diff(np.clip(spans_of(episodes, kind), start, end)).sum())


def _percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole > 0 else None
