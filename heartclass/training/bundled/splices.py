"""Splicing pauses and ventricular runs, which the records have too few of, from their own signal.

Times are in seconds. They were chosen by hand to be physiological, and only vary the training data.
"""

from dataclasses import replace

import numpy as np

from heartclass.evaluation.annotated import AnnotatedRecording
from heartclass.io.annotations import Annotations
from heartclass.io.recordings.source import Channel, from_array
from impls.interface import Floats

_BEFORE_S, _AFTER_S = 0.13, 0.47  # Around a ventricular beat's annotation.


def with_pauses(annotated: AnnotatedRecording, random: np.random.Generator) -> AnnotatedRecording:
    """Cut out some beats, after their P wave as in heart block, or with it as in sinus arrest."""
    times = annotated.times
    firsts = np.arange(20, len(times) - 20, 90)
    lasts = firsts + random.choice([0, 0, 0, 1, 2, 4, 10], len(firsts))
    keeps_p = random.random(len(firsts)) < 0.5
    starts = np.maximum(times[firsts] - np.where(keeps_p, 0.09, 0.28), times[firsts - 1] + 0.2)
    ends = np.maximum(times[lasts + 1] - 0.25, times[lasts] + 0.15)
    return _without(annotated, starts, ends, random)


def with_runs(annotated: AnnotatedRecording, random: np.random.Generator) -> AnnotatedRecording:
    """Replace some stretches with one of the patient's V beats, widened and repeated."""
    times, fs = annotated.times, annotated.recording.fs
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
        np.array([c.read(0, c.length) for c in each.recording.channels])
        for each in (annotated, emptied)
    )
    main_source = random.choice(sources)
    for run in runs:
        source, widening = (
            random.choice([main_source, random.choice(sources)]),
            random.uniform(1, 1.5),
        )
        offsets = np.arange(round(-_BEFORE_S * widening * fs), round(_AFTER_S * widening * fs))
        clock = np.arange(round((source - 0.2) * fs), round((source + 0.6) * fs))
        waves = np.array(
            [np.interp(source * fs + offsets / widening, clock, lead[clock]) for lead in whole]
        )
        waves -= np.linspace(waves[:, 0], waves[:, -1], len(offsets), axis=1)
        for time in run:
            signals[:, round(time * fs) + offsets] += waves * random.uniform(0.9, 1.1)
    added, annotations = np.concatenate(runs), emptied.annotations
    order = np.argsort(np.r_[annotations.times, added])
    annotations = Annotations(
        np.r_[annotations.times, added][order],
        np.r_[annotations.symbols, ["V"] * len(added)][order].tolist(),
        np.r_[annotations.remarks, [""] * len(added)][order].tolist(),
    )
    channels = [
        replace(channel, read=from_array(values))
        for channel, values in zip(emptied.recording.channels, signals, strict=True)
    ]
    return AnnotatedRecording(replace(emptied.recording, channels=channels), annotations)


def _without(
    annotated: AnnotatedRecording, starts: Floats, ends: Floats, random: np.random.Generator
) -> AnnotatedRecording:
    """Replace the stretches from `starts` to `ends` with a slightly noisy straight line."""
    recording, annotations = annotated.recording, annotated.annotations

    def cut(channel: Channel) -> Channel:
        values = channel.read(0, channel.length).copy()
        for start, end in np.round(np.c_[starts, ends] * channel.fs).astype(int):
            if start < end < len(values):
                noise = random.normal(0, 0.01, end - start)
                values[start:end] = np.linspace(values[start], values[end], end - start) + noise
        return replace(channel, read=from_array(values))

    gone = np.searchsorted(starts, annotations.times) > np.searchsorted(ends, annotations.times)
    symbols = np.where(gone, "+", annotations.symbols).tolist()
    recording = replace(recording, channels=list(map(cut, recording.channels)))
    return AnnotatedRecording(recording, replace(annotations, symbols=symbols))
