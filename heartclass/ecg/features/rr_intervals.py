"""Each beat's timing, against the patient's own rhythm. Intervals are logarithms throughout."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import Mask, running_mean
from heartclass.ecg.numerics import Features, between, running_rank, shifted
from impls.interface import Floats, Ints

_LIMITS_S = (0.2, 3.0)
_MIN_ORDINARY = 4
_LONGEST_RUN = 64
_EARLIEST = 0.6


def log_intervals(times: Floats, broken: Mask) -> Floats:
    """Before each beat, then after the last. Across a break, the usual one stands in."""
    steps, known = np.log(np.clip(np.diff(times), *_LIMITS_S)), np.flatnonzero(~broken)
    if not len(known):
        return np.zeros(len(times) + 1)
    intervals = between(np.arange(-1, len(times)), known, running_rank(steps[known], 9))
    intervals[known + 1] = steps[known]
    return intervals


def ordinary_intervals(ordinary: Mask) -> Ints:
    """Those between two beats of normal shape show the rhythm without ventricular pauses."""
    own = np.flatnonzero(ordinary[1:] & ordinary[:-1]) + 1
    return own if len(own) >= _MIN_ORDINARY else np.arange(len(ordinary))


def timing_features(intervals: Floats, ordinary: Mask) -> Features:
    before, after = intervals[:-1], intervals[1:]
    every, own = np.arange(len(before)), ordinary_intervals(ordinary)
    rhythm = before[own]

    def rank(values: Floats, percent: int, beats: int) -> Floats:
        return between(every, own, running_rank(values, beats, percent))

    nearby, steps = np.log(running_mean(np.exp(before), 11)), np.diff(rhythm, prepend=rhythm[0])
    unrest, jumps = rank(np.abs(steps), 35, 61) + 0.012, rank(np.abs(steps), 75, 61) + 0.02
    three, at = running_rank(rhythm, 3), np.searchsorted(own, every)
    lately, soon = three.take(at - 2, mode="clip"), three.take(at + 3, mode="clip")
    recent, last = rank(rhythm, 50, 21), shifted(before, -1)
    # Breathing swings the rate smoothly, while an early beat is followed by a late one.
    turns = np.tanh(steps / 0.03) * np.tanh(shifted(steps, 1) / 0.03)
    parity = 1 - 2 * (every % 2)
    ratios = {
        "alternation": parity * running_mean(parity * (before - (last + after) / 2), 7) / 2,
        "early_nearby": before - nearby,
        "early_minutes": before - np.log(running_mean(np.exp(before), 301)),
        "early_recent": before - recent,
        "early_lately": before - lately,
        "early_soon": before - soon,
        "early_last": before - last,
        "early_next": before - after,
        # The longer intervals stay sinus ones even inside a run of early beats.
        "early_long": before - rank(rhythm, 80, 41),
        "early_long_minutes": before - rank(rhythm, 75, 301),
        "last_early": last - recent,
        "next_early": after - recent,
        "second_next_early": shifted(after, 1) - recent,
        "onset": _step_into_run(before),
        "offset": _step_into_run(before[::-1])[::-1],
    }
    # Very early is no more telling than early, and would lie far from all that the model has seen.
    return {name: np.tanh(values / _EARLIEST) for name, values in ratios.items()} | {
        "interval": np.tanh(before + 0.3),
        "unrest": np.log(unrest),
        "jumps": np.log(jumps),
        "swaying": between(every, own, running_mean(turns, 61)),
        "earliness": np.arcsinh((before - recent) / unrest / 3),
        "suddenness": np.arcsinh((before - np.minimum(last, lately)) / unrest / 3),
        "rebound": np.arcsinh((after - before) / unrest / 3),
    }


def _step_into_run(intervals: Floats) -> Floats:
    """How much longer two earlier intervals were than all since: the start of a fast run."""
    past = sliding_window_view(np.pad(intervals, (_LONGEST_RUN + 1, 0), "edge"), len(intervals))[
        ::-1
    ]
    longest_since = np.maximum.accumulate(past[:-2], axis=0)
    return np.asarray((np.minimum(past[1:-1], past[2:]) - longest_since).max(axis=0))
