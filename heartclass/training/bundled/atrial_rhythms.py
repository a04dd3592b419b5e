"""A patient's own normal beats, laid out in atrial rhythms that the records have too few of.

Each made-up recording has one theme. An ectopic beat keeps the QRS complex of a sinus beat, and
gets the P wave of a focus: the sinus one, scaled and shifted. The amounts were chosen by hand to be
physiological, and only vary the training data. Times are in seconds.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from heartclass.evaluation.annotated import AnnotatedRecording
from heartclass.io.annotations import Annotations
from heartclass.io.recordings.source import from_array
from impls.interface import Floats

_MIN_SOURCE_BEATS = 30
_BEFORE_S, _AFTER_S, _TAPER_S = 0.3, 0.5, 0.06  # Around an R peak.
_P_WAVE_ENDS_S, _QRS_ENDS_S = -0.06, 0.06
_THEMES = ("tachycardia", "ectopic majority", "block", "exercise", "bigeminy")

Beats = Iterator[tuple[float, str]]  # Each one's RR interval and class. "P" is a blocked P wave.


def with_atrial_rhythms(
    annotated: AnnotatedRecording, random: np.random.Generator
) -> AnnotatedRecording:
    recording, times, is_normal = annotated.recording, annotated.times, annotated.classes == "N"
    rr = np.diff(times)
    usable = is_normal[:-2] & is_normal[1:-1] & is_normal[2:] & (np.minimum(rr[:-1], rr[1:]) > 0.6)
    sources = times[1:-1][usable & (annotated.annotations.episodes_at(times[1:-1]) != "af")][1:-1]
    if len(sources) < _MIN_SOURCE_BEATS:
        return annotated
    beats, new_times, classes = _rhythm(random), [0.5], ["N"]
    while new_times[-1] < recording.seconds - 7:
        interval, name = next(beats)
        new_times.append(new_times[-1] + interval)
        classes.append(name)
    places, names = np.array(new_times), np.array(classes)
    channels = [
        replace(
            c, read=from_array(_lead(c.read(0, c.length), c.fs, sources, places, names, random))
        )
        for c in recording.channels
    ]
    conducted = names != "P"
    annotations = Annotations(
        np.r_[0, places[conducted]],
        ["+", *names[conducted].tolist()],
        ["(N"] + [""] * conducted.sum(),
    )
    return AnnotatedRecording(replace(recording, channels=channels), annotations)


def _rhythm(random: np.random.Generator) -> Beats:
    theme, jitter = (
        random.choice(_THEMES, p=[0.28, 0.3, 0.16, 0.11, 0.15]),
        random.uniform(0.005, 0.04),
    )
    sinus_rr = random.uniform(1.3, 2.2) if theme == "ectopic majority" else random.uniform(0.6, 1.2)
    run_rr = random.uniform(0.5, 0.85) if theme == "ectopic majority" else random.uniform(0.3, 0.55)
    typical_run, coupling = random.uniform(2, 14), random.uniform(0.65, 0.92)

    def steady(rr: float, count: float | np.integer, name: str, spread: float = jitter) -> Beats:
        breath = np.sin(
            np.arange(max(1, round(float(count)))) * random.uniform(1, 2) + random.uniform(0, 6)
        )
        for swing in spread * (breath + random.normal(0, 0.5, len(breath))):
            yield rr * np.exp(swing), name

    while True:
        if theme == "tachycardia":
            rr = min(run_rr * random.uniform(0.9, 1.1), 0.78 * sinus_rr)
            yield from steady(sinus_rr, random.integers(5, 80), "N")
            yield from steady(rr, np.exp(random.uniform(1, 5)), "S", random.uniform(0.003, 0.04))
            yield sinus_rr * random.uniform(0.95, 1.6), "N"
        elif theme == "ectopic majority":  # A sick sinus node, which fires after each run.
            yield from steady(sinus_rr, random.choice([1, 1, 1, 2, 2, 3, 6]), "N", 0.12)
            yield from steady(run_rr, random.exponential(typical_run), "S")
        elif theme == "bigeminy":  # Or trigeminy, and sometimes barely premature.
            yield from steady(sinus_rr, random.integers(2, 30), "N")
            sinus_beats = random.choice([0, 0, 1, 2])
            for _ in range(random.integers(1, 60)):
                yield from steady(sinus_rr * coupling, 1, "S", 0.01)
                yield from steady(sinus_rr * (1 + (1 - coupling) / 3), 1, "N", jitter / 2)
                yield from steady(sinus_rr, sinus_beats, "N") if sinus_beats else ()
        elif theme == "block":
            conducted = random.choice([1, 2, 3, 3, 4, 6, 20])
            for _ in range(random.integers(1, 25)):
                yield from steady(sinus_rr, conducted, "N")
                yield from steady(sinus_rr, random.choice([1, 1, 1, 1, 2]), "P")
        else:
            fast = np.geomspace(sinus_rr, random.uniform(0.33, 0.58), random.integers(8, 100))
            for rr in (*fast, *[fast[-1]] * random.integers(100), *fast[::-1].repeat(2)):
                yield rr * np.exp(random.normal(0, jitter * rr / 2)), "N"
            yield from steady(sinus_rr, random.integers(5, 60), "N")


def _lead(
    signal: Floats,
    fs: float,
    sources: Floats,
    times: Floats,
    names: np.ndarray,
    random: np.random.Generator,
) -> Floats:
    """Add up the beats. Each is copied from a source beat, and shortened with its RR interval."""
    clock = np.arange(len(signal)) / fs
    places = np.round(times * fs).astype(np.intp)[:, None] + np.arange(
        -round(_BEFORE_S * fs), round(_AFTER_S * fs)
    )
    offsets = places / fs - times[:, None]
    # The QT interval follows the square root of the RR interval, as in Bazett's formula.
    squeeze = np.sqrt(np.clip(0.75 / np.diff(times, prepend=-0.3), 1, 2.5))[:, None]
    in_source = np.where(
        offsets > _QRS_ENDS_S, _QRS_ENDS_S + (offsets - _QRS_ENDS_S) * squeeze, offsets
    )
    # One focus in five looks like the sinus node in this lead.
    gain, delay = (
        (1, 0) if random.random() < 0.2 else (random.uniform(-1, 0.9), random.uniform(-0.03, 0.04))
    )
    p_share = np.clip((_P_WAVE_ENDS_S - offsets) / 0.02, 0, 1)
    ectopic_share = (names == "S")[:, None] * p_share
    in_source -= ectopic_share * delay

    centres = np.resize(sources, len(times))[:, None]
    first, last = (np.interp(centres + edge, clock, signal) for edge in (-_BEFORE_S, _AFTER_S))
    baseline = first + (last - first) * (in_source + _BEFORE_S) / (_BEFORE_S + _AFTER_S)
    waves = np.interp(centres + in_source, clock, signal) - baseline
    waves *= np.clip(np.minimum(in_source + _BEFORE_S, _AFTER_S - in_source) / _TAPER_S, 0, 1)
    waves *= np.where((names == "P")[:, None], p_share, 1 + (gain - 1) * ectopic_share)
    summed = np.bincount(places.ravel(), waves.ravel(), len(signal))
    return np.asarray(summed + random.normal(0, 0.006, len(signal)))
