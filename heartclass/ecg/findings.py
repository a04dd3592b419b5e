"""What a Holter report sums up. The page works out the same in page/findings.js."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from heartclass.aami import AAMI_CLASSES, Classes
from heartclass.arrays import Mask, runs
from heartclass.ecg.episodes import (
    KINDS,
    MIN_IN_A_RUN,
    Episode,
    broken_intervals,
    inside,
    spans_of,
    unbroken_runs,
)
from impls.interface import Floats, Ints

FORMAT_VERSION = 1
Findings = dict[str, Any]
RATE_INTERVALS = 8
MIN_IN_BIGEMINY = 3
_HOUR, _DAY = 3600, 86_400


def find(
    samples: Ints,
    fs: float,
    classes: Classes,
    episodes: Sequence[Episode],
    seconds: float,
    start_s: float | None = None,
) -> Findings:
    """`start_s` is the time of day at which the recording began."""
    times, steps = samples / fs, np.diff(samples)
    broken = broken_intervals(times, episodes)
    analysed = seconds - _seconds_in(episodes, "unreadable", 0, seconds)

    def moment(time: float) -> Findings:
        return {"time_s": round(float(time), 3), "clock": clock(time, start_s)}

    middles, rates = _rates(times, broken)
    extremes = {
        name: {"bpm": float(rates[pick(rates)]), **moment(middles[pick(rates)])}
        if len(rates)
        else None
        for name, pick in (("lowest", np.argmin), ("highest", np.argmax))
    }
    known = np.flatnonzero(~broken)
    longest = known[[steps[known].argmax()]] if len(known) else known
    pauses = [(times[at], times[at + 1]) for at in longest] + spans_of(episodes, "pause").tolist()
    start, end = max(pauses, key=lambda span: round(span[1] - span[0], 6), default=(None, None))
    normal = (classes == "N") & ~inside(times, spans_of(episodes, "af"))
    return {
        "start": None if start_s is None else clock(0, start_s),
        "length_s": seconds,
        "analysed_s": analysed,
        "beats": len(samples),
        "classes": {name: int((classes == name).sum()) for name in AAMI_CLASSES},
        "heart_rate": {"mean_bpm": _mean_rate(steps[known] / fs), **extremes},
        "ventricular": _ectopy(classes, "V", broken),
        "supraventricular": _ectopy(classes, "S", broken),
        "longest_pause": None
        if start is None
        else {"seconds": float(end - start), **moment(start)},
        "episodes": {
            kind: {
                "count": len(spans_of(episodes, kind)),
                "seconds": _seconds_in(episodes, kind, 0, seconds),
            }
            for kind in KINDS
        },
        "af_burden_percent": _percent(_seconds_in(episodes, "af", 0, seconds), analysed),
        "hrv": _variability(steps, fs, normal[1:] & normal[:-1] & ~broken),
        "hourly": _hourly(times, classes, broken, episodes, seconds, start_s),
    }


def clock(time_s: float, start_s: float | None) -> str:
    """The time of day if the start is known, or else the time since the start."""
    whole = int(time_s) if start_s is None else int(start_s + time_s) % _DAY
    return f"{whole // _HOUR:02}:{whole // 60 % 60:02}:{whole % 60:02}"


def _rates(times: Floats, broken: Mask) -> tuple[Floats, Floats]:
    """Over every eight intervals in a row, at the middle beat."""
    count, breaks = RATE_INTERVALS, np.r_[0, np.cumsum(broken)]
    firsts = np.flatnonzero(breaks[count:] == breaks[:-count])
    return times[firsts + count // 2], 60 * count / np.round(
        times[firsts + count] - times[firsts], 9
    )


def _mean_rate(intervals: Floats) -> float | None:
    return float(60 / intervals.mean()) if len(intervals) else None


def _ectopy(classes: Classes, name: str, broken: Mask) -> Findings:
    members = classes == name
    lengths = np.array([1 + last - first for first, last in unbroken_runs(members, broken)], int)
    coupled = np.zeros(len(classes), dtype=bool)
    coupled[1:] = members[1:] & (classes[:-1] == "N") & ~broken
    again = coupled[2:] & coupled[:-2] & ~broken[:-1]
    chains = np.concatenate([np.diff(runs(again[parity::2])).ravel() + 1 for parity in (0, 1)])
    return {
        "beats": int(members.sum()),
        "burden_percent": _percent(members.sum(), len(classes)),
        "singles": int((lengths == 1).sum()),
        "couplets": int((lengths == 2).sum()),
        "runs": int((lengths >= MIN_IN_A_RUN).sum()),
        "longest_run": int(lengths[lengths >= MIN_IN_A_RUN].max(initial=0)),
        "bigeminy": int((chains >= MIN_IN_BIGEMINY).sum()),
    }


def _variability(steps: Ints, fs: float, normal: Mask) -> Findings:
    """In whole samples, so that a change of exactly 50 ms is never rounded past it."""
    own, changes = steps[normal], np.diff(steps)[normal[1:] & normal[:-1]].astype(np.float64)
    large = int((np.abs(changes) * 20 > fs).sum())
    return {
        "intervals": len(own),
        "sdnn_ms": float(own.std(ddof=1) * 1000 / fs) if len(own) > 1 else None,
        "rmssd_ms": float(np.sqrt(np.mean(changes**2)) * 1000 / fs) if len(changes) else None,
        "pnn50_percent": _percent(large, len(changes) + 1) if len(changes) else None,
    }


def _hourly(
    times: Floats,
    classes: Classes,
    broken: Mask,
    episodes: Sequence[Episode],
    seconds: float,
    start_s: float | None,
) -> list[Findings]:
    middles, rates = _rates(times, broken)
    ends, intervals = times[1:][~broken], np.diff(times)[~broken]
    rows = []
    for hour in np.arange(-((start_s or 0) % _HOUR), seconds, _HOUR).tolist():
        start, end = max(hour, 0.0), min(hour + _HOUR, seconds)

        def own(values: Any, at: Floats, span: tuple[float, float] = (hour, hour + _HOUR)) -> Any:
            return values[slice(*np.searchsorted(at, span))]

        called, paces = own(classes, times), own(rates, middles)
        pauses = spans_of(episodes, "pause")[:, 0]
        rows.append(
            {
                "clock": clock(start, start_s),
                "start_s": start,
                "analysed_s": end - start - _seconds_in(episodes, "unreadable", start, end),
                "beats": len(called),
                "lowest_bpm": float(paces.min()) if len(paces) else None,
                "mean_bpm": _mean_rate(own(intervals, ends)),
                "highest_bpm": float(paces.max()) if len(paces) else None,
                "V": int((called == "V").sum()),
                "S": int((called == "S").sum()),
                "pauses": len(own(pauses, pauses)),
                "af_s": _seconds_in(episodes, "af", start, end),
            }
        )
    return rows


def _seconds_in(episodes: Sequence[Episode], kind: str, start: float, end: float) -> float:
    return float(np.diff(np.clip(spans_of(episodes, kind), start, end)).sum())


def _percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole > 0 else None
