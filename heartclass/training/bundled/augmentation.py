"""Making the signal of a view: cutting it, changing its speed, and adding recorded noise.

The noise is that of the MIT-BIH Noise Stress Test Database: electrode motion (em), muscle artefact
(ma) and baseline wander (bw). The amounts were chosen by hand, to give varied training data.
"""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from heartclass.evaluation.annotated import AnnotatedRecording
from heartclass.io.recordings.formats import open_channels
from heartclass.io.recordings.recording import Recording
from heartclass.io.recordings.source import ReadOptions, from_array
from heartclass.training.bundled.atrial_rhythms import with_atrial_rhythms
from heartclass.training.bundled.corpus import View, read_record
from heartclass.training.bundled.lost_contact import with_lost_contact
from heartclass.training.bundled.splices import with_pauses, with_runs
from heartclass.training.noise import Noise, noise_bursts, with_noise
from impls.interface import Floats

_TRAINING_NOISE_S = 540  # Of each noise record. Validation gets the rest.
_CLEAN_RHYTHMS_SHARE = 0.75
_NOISE_SPEEDS = (0.85, 1.2)
# The Noise Stress Test has five quiet minutes, and then noise for two minutes in every four.
_STRESS_SNR_DB, _STRESS_START_S, _STRESS_BURST_S = 6, 300, 120
_LOST_LEAD_EVERY_S, _LOST_LEAD_MARGIN_S = 240, 100
_LOST_LEAD_DURATIONS_S = (6, 50)
_LOST_LEAD_RMS_MV = (0.15, 2)


@dataclass(frozen=True, eq=False)
class Augmented:
    annotated: AnnotatedRecording
    # By lead and second: 1 where there is only noise, 0 where there is an ECG, and NaN between.
    noise_labels: Floats


def open_view(view: View) -> Augmented:
    annotated, random = _excerpt(view), view.random
    recording = annotated.recording
    noise_labels = np.zeros((len(recording.channels), int(np.ceil(recording.seconds))))
    if not view.augmentation:
        return Augmented(annotated, noise_labels)
    if view.augmentation == "runs":
        return Augmented(with_runs(annotated, random), noise_labels)
    if view.augmentation == "contact":
        return Augmented(*with_lost_contact(annotated, random))
    if view.augmentation == "rhythms":
        annotated = with_atrial_rhythms(annotated, random)
        if random.random() < _CLEAN_RHYTHMS_SHARE:
            return Augmented(annotated, noise_labels)

    # vfdb has no annotated beats, so its amplitude is measured all along its first minutes.
    beats_s = annotated.times if len(annotated.times) else np.arange(1, 200, 0.05)
    if view.augmentation == "stress":
        noise = _recorded_noise(view.data, "em", held_out=True).at_rate(recording.fs)
        recording = with_noise(recording, beats_s, noise, _stress_test_level)
    else:
        noise, level = (
            _varied_noise(view, recording.fs, random),
            noise_bursts(random, recording.seconds),
        )
        if view.augmentation == "harsh":
            annotated = with_pauses(annotated, random)
        recording = with_noise(annotated.recording, beats_s, noise, level)
        if view.augmentation == "harsh":
            recording, noise_labels = _with_lost_leads(recording, random, view.data)
    return Augmented(replace(annotated, recording=recording), noise_labels)


def _excerpt(view: View) -> AnnotatedRecording:
    annotated = read_record(view)
    recording, annotations = annotated.recording, annotated.annotations
    first = round(view.start_s * recording.fs)
    last = int(min(recording.channels[0].length, first + view.max_s * recording.fs))
    channels = [
        replace(c, fs=c.fs * view.speed, length=last - first, read=from_array(c.read(first, last)))
        for c in recording.channels
    ]
    times = (annotations.times - view.start_s) / view.speed
    # Annotations outside the excerpt stop being beats, but still say which rhythm it starts in.
    outside = (times < 0) | (annotations.times * recording.fs >= last)
    symbols = np.where(outside, "+", annotations.symbols).tolist()
    return AnnotatedRecording(
        replace(recording, channels=channels), replace(annotations, times=times, symbols=symbols)
    )


@cache
def _recorded_noise(data: Path, kind: str, held_out: bool = False) -> Noise:
    channels = open_channels(data / "noise" / f"{kind}.hea", ReadOptions(), [])
    samples, fs = np.nan_to_num([c.read(0, c.length) for c in channels]), channels[0].fs
    return Noise(np.split(samples, [round(_TRAINING_NOISE_S * fs)], axis=1)[held_out], fs)


@cache
def _noise_at_rate(data: Path, kind: str, fs: float) -> Floats:
    return _recorded_noise(data, kind).at_rate(fs)


def _varied_noise(view: View, fs: float, random: np.random.Generator) -> Floats:
    """Return recorded noise with a random speed, order of leads, start and polarity."""
    kind = "em" if view.augmentation == "noise" else random.choice(["em", "em", "ma", "ma", "bw"])
    noise = _recorded_noise(view.data, kind)
    samples = replace(noise, fs=noise.fs * random.uniform(*_NOISE_SPEEDS)).at_rate(fs)
    samples = np.roll(samples[:: random.choice([1, -1])], random.integers(samples.shape[1]), axis=1)
    return np.asarray(samples * random.choice([1, -1], (2, 1)))


def _stress_test_level(_lead: int, times: Floats) -> Floats:
    since = times - _STRESS_START_S
    is_noisy = (since >= 0) & (since % (2 * _STRESS_BURST_S) < _STRESS_BURST_S)
    return np.asarray(10 ** (-_STRESS_SNR_DB / 20) * is_noisy)


def _with_lost_leads(
    recording: Recording, random: np.random.Generator, data: Path
) -> tuple[Recording, Floats]:
    """Replace stretches of one lead or both with noise alone, and return their noise labels."""
    seconds, fs = int(np.ceil(recording.seconds)), recording.fs
    signals = [channel.read(0, channel.length) for channel in recording.channels]
    labels = np.zeros((len(signals), seconds))
    for start in range(_LOST_LEAD_MARGIN_S, seconds - _LOST_LEAD_MARGIN_S, _LOST_LEAD_EVERY_S):
        end = start + int(random.integers(*_LOST_LEAD_DURATIONS_S))
        kind, span = (
            random.choice(["em", "em", "ma", "white"]),
            slice(round(start * fs), round(end * fs)),
        )
        size = span.stop - span.start
        for lead in random.permutation(len(signals))[: random.integers(1, 3)]:
            noise = (
                random.normal(size=size)
                if kind == "white"
                else _noise_at_rate(data, kind, fs)[lead]
            )
            noise = noise[random.integers(len(noise) - size + 1) :][:size]
            rms = np.exp(random.uniform(*np.log(_LOST_LEAD_RMS_MV)))
            signals[lead][span] = signals[lead][span.start] + rms * (noise - noise[0])
            labels[lead, start - 2 : end + 2] = np.nan
            labels[lead, start + 1 : end - 1] = 1
    channels = [
        replace(channel, read=from_array(signal))
        for channel, signal in zip(recording.channels, signals, strict=True)
    ]
    return replace(recording, channels=channels), labels
