"""Rhythms that the records have too few of, spliced from each record's own signal."""

from dataclasses import replace

import numpy as np

from heartclass.evaluation.annotated import Annotated
from heartclass.io.annotations import Annotations
from heartclass.io.recordings.source import from_array
from impls.interface import Floats

_BEFORE_S, _AFTER_S = 0.13, 0.47  # Around a ventricular beat's mark.


def with_pauses(annotated: Annotated, random: np.random.Generator) -> Annotated:
    """Some beats are cut out, after their P wave or with it, as in heart block and arrest."""
    times = annotated.times
    firsts = np.arange(20, len(times) - 20, 90)
    lasts = firsts + random.choice([0, 0, 0, 1, 2, 4, 10], len(firsts))
    keeps_p = random.random(len(firsts)) < 0.5
    starts = np.maximum(times[firsts] - np.where(keeps_p, 0.09, 0.28), times[firsts - 1] + 0.2)
    ends = np.maximum(times[lasts + 1] - 0.25, times[lasts] + 0.15)
    return _without(annotated, starts, ends, random)


def with_runs(annotated: Annotated, random: np.random.Generator) -> Annotated:
    """Some stretches give way to one of the patient's V beats, widened and repeated."""
    times, fs = annotated.times, annotated.opened.fs
    gaps = np.diff(times)
    alone = (annotated.classes[1:-1] == "V") & (gaps[:-1] > 0.35) & (gaps[1:] > 0.65)
    if not len(sources := times[1:-1][alone]):
        return annotated
    firsts = np.arange(20, len(times) - 40, random.choice([60, 150, 400]))
    runs = [
        start + random.uniform(0.36, 0.6) * np.arange(random.integers(3, 13))
        for start in times[firsts] + random.uniform(0.42, 0.6, len(firsts))
    ]
    resumes = np.searchsorted(times, [run[-1] + 0.8 for run in runs])
    starts = np.minimum(times[firsts] + 0.4, times[firsts + 1] - 0.1)
    emptied = _without(annotated, starts, times[resumes] - 0.2, random)
    whole, signals = (
        np.array([own.read(0, own.length) for own in each.opened.channels])
        for each in (annotated, emptied)
    )
    usual = random.choice(sources)
    for run in runs:
        source, widening = random.choice([usual, random.choice(sources)]), random.uniform(1, 1.5)
        offsets = np.arange(round(-_BEFORE_S * widening * fs), round(_AFTER_S * widening * fs))
        clock = np.arange(round((source - 0.2) * fs), round((source + 0.6) * fs))
        waves = np.array(
            [np.interp(source * fs + offsets / widening, clock, own[clock]) for own in whole]
        )
        waves -= np.linspace(waves[:, 0], waves[:, -1], len(offsets), axis=1)
        for time in run:
            signals[:, round(time * fs) + offsets] += waves * random.uniform(0.9, 1.1)
    added, marks = np.concatenate(runs), emptied.marks
    order = np.argsort(np.r_[marks.times, added])
    marks = Annotations(
        np.r_[marks.times, added][order],
        np.r_[marks.symbols, ["V"] * len(added)][order].tolist(),
        np.r_[marks.remarks, [""] * len(added)][order].tolist(),
    )
    channels = [
        replace(own, read=from_array(values))
        for own, values in zip(emptied.opened.channels, signals, strict=True)
    ]
    return Annotated(replace(emptied.opened, channels=channels), marks)


def _without(
    annotated: Annotated, starts: Floats, ends: Floats, random: np.random.Generator
) -> Annotated:
    opened, marks = annotated.opened, annotated.marks

    def cut(channel):
        values = channel.read(0, channel.length).copy()
        for start, end in np.round(np.c_[starts, ends] * channel.fs).astype(int):
            if start < end < len(values):
                hiss = random.normal(0, 0.01, end - start)
                values[start:end] = np.linspace(values[start], values[end], end - start) + hiss
        return replace(channel, read=from_array(values))

    gone = np.searchsorted(starts, marks.times) > np.searchsorted(ends, marks.times)
    symbols = np.where(gone, "+", marks.symbols).tolist()
    opened = replace(opened, channels=list(map(cut, opened.channels)))
    return Annotated(opened, replace(marks, symbols=symbols))
