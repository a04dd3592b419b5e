"""Made-up stretches of lost electrode contact, and of asystole, which must be told from them.

The shapes imitate an amplifier with a high-pass filter: it hits a rail, and settles exponentially.
The amounts were chosen by hand, and only vary the training data. Amplitudes are in mV.
"""

from dataclasses import replace

import numpy as np

from heartclass.evaluation.annotated import AnnotatedRecording
from heartclass.io.recordings.source import from_array
from impls.interface import Floats

_EVERY_S, _DURATIONS_S = 60, (3, 30)
_ASYSTOLE_SHARE = 0.3
_HISS_MV, _HUM_MV, _RAIL_MV = (0.003, 0.03), (0.02, 3), (1.5, 30)
_SETTLING_S = (0.05, 1.5)


def with_lost_contact(
    annotated: AnnotatedRecording, random: np.random.Generator
) -> tuple[AnnotatedRecording, Floats]:
    """Return the changed recording, and its noise labels by lead and second."""
    recording, annotations, beats = annotated.recording, annotated.annotations, annotated.times
    signals = np.array([channel.read(0, channel.length) for channel in recording.channels])
    fs, labels = recording.fs, np.zeros((len(signals), int(np.ceil(recording.seconds))))
    symbols = np.array(annotations.symbols)
    for around_s in range(0, int(recording.seconds) - _EVERY_S, _EVERY_S):
        is_asystole = around_s > 0 and random.random() < _ASYSTOLE_SHARE
        start = around_s and around_s + random.uniform(0, 10)
        end = start + random.uniform(*_DURATIONS_S)
        if is_asystole:  # It begins after a T wave, and ends before a P wave.
            last, following = beats.take(np.searchsorted(beats, [start, end]), mode="clip")
            start, end = last + 0.5, max(following - 0.3, last + 1)
        span = slice(round(start * fs), round(end * fs))
        leads = random.permutation(len(signals))[: None if is_asystole else random.integers(1, 4)]
        for lead in leads:
            ends = np.linspace(
                signals[lead, span.start], signals[lead, span.stop], span.stop - span.start
            )
            signals[lead, span] = ends + (_quiet if is_asystole else _artefact)(
                len(ends), fs, random
            )
            if not is_asystole:
                labels[lead, max(0, int(start) - 1) : int(end) + 2] = np.nan
                labels[lead, round(start) : round(end)] = 1
        if len(leads) == len(signals):
            symbols[(annotations.times > start) & (annotations.times < end)] = "+"
    channels = [
        replace(channel, read=from_array(signal))
        for channel, signal in zip(recording.channels, signals, strict=True)
    ]
    changed = replace(recording, channels=channels), replace(annotations, symbols=symbols.tolist())
    return AnnotatedRecording(*changed), labels


def _log_uniform(limits: tuple[float, float], random: np.random.Generator) -> float:
    return float(np.exp(random.uniform(*np.log(limits))))


def _quiet(size: int, fs: float, random: np.random.Generator) -> Floats:
    """Make a baseline with hiss and breathing, and sometimes with blocked P waves."""
    clock = np.arange(size) / fs
    breathing = random.uniform(0, 0.1) * np.sin(2 * np.pi * random.uniform(0.1, 0.4) * clock)
    phase = clock % random.uniform(0.6, 1.2) - 0.3
    p_waves = random.choice([0, 0, 0.06, 0.15]) * np.exp(-((phase / 0.03) ** 2))
    hiss = random.normal(0, _log_uniform(_HISS_MV, random), size)
    return np.asarray(breathing * np.minimum(1, clock[::-1]) + p_waves + hiss)


def _artefact(size: int, fs: float, random: np.random.Generator) -> Floats:
    """Make hum alone, or steps that saturate and decay, with only hiss between them."""
    clock, rail = np.arange(size) / fs, _log_uniform(_RAIL_MV, random)
    values = random.normal(0, _log_uniform(_HISS_MV, random), size)
    kind = random.choice(["hum", "steps", "steps", "one step"])
    if kind == "hum" or random.random() < 0.3:
        strength = _log_uniform(_HUM_MV, random) * (1 + random.uniform(0, 0.5) * np.sin(clock))
        values += strength * np.sin(2 * np.pi * random.choice([50, 60]) * clock)
    many = 1 + int(clock[-1] * random.uniform(0.2, 3))
    count = {"hum": int(random.integers(2)), "one step": 1}.get(kind, many)
    settling_s = _log_uniform(_SETTLING_S, random)
    for onset in np.r_[0, random.uniform(0, clock[-1], count)][:count]:
        height, since = (
            rail * random.choice([-1, 1]) * _log_uniform((0.3, 10), random),
            clock - onset,
        )
        values += (since >= 0) * height * np.exp(-np.abs(since) / settling_s)
    return np.asarray(np.clip(values, -rail, rail))
