"""Recordings with their cardiologists' annotations, for training and scoring."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from heartclass.annotations import Annotations, read_annotations
from heartclass.beats.features import measure_beats
from heartclass.beats.find import FEWEST_BEATS, Beats, beats_at, find_beats
from heartclass.recordings.filters import band_pass, samples
from heartclass.recordings.recording import Recording, read_recording
from heartclass.recordings.source import ReadOptions
from heartclass.scoring import NO_BEAT, aami_class, match
from heartclass.training import LabelledBeats, Recipe
from impls.errors import InputError

# DS1 has its F beats in two patients, which is too few to learn from.
BEAT_RECIPE = Recipe(cost=0.5, gamma=0.02, most_per_class=100, classes=("N", "S", "V", "Q"))
# Beats take turns, so that the model also meets a single lead, and a poor one.
_LEAD_TURNS = ((0, 1), (0, 1), (0, 1), (0,), (0,), (1,))
_NOISY_BEATS = {"N": 60, "S": 10, "V": 15, "Q": 10}  # From each record.
_SECONDS_PER_BURST = 7


@dataclass(frozen=True, eq=False)
class Annotated:
    recording: Recording
    marks: Annotations

    @property
    def classes(self) -> list[str]:
        return [aami_class(symbol) for symbol in self.marks.beats().symbols]

    def beats(self) -> Beats:
        if len(times := self.marks.beats().times) < FEWEST_BEATS:
            raise InputError(
                f"{self.recording.name} has fewer than {FEWEST_BEATS} annotated beats."
            )
        return beats_at(self.recording, times)


def read_annotated(
    path: Path, options: ReadOptions, folder: Path | None = None, suffix: str = "atr"
) -> Annotated:
    """The annotations lie beside the recording, unless a folder is given."""
    recording = read_recording(path, options)
    file = (folder or path.parent) / f"{recording.name}.{suffix}"
    marks = read_annotations(file, recording.source_fs)
    if len(marks.times) and marks.times[-1] > recording.seconds + 1:
        raise InputError(
            f"{file} goes on past the end of {path}. Are they from the same recording?"
        )
    return Annotated(recording, marks)


def training_beats(annotated: Annotated) -> list[LabelledBeats]:
    return [_clean_beats(annotated), _noisy_beats(annotated)]


def _noisy_beats(annotated: Annotated) -> LabelledBeats:
    """Beats found under bursts of made-up noise. A false detection is Q, so that it is not V."""
    recording = annotated.recording
    random, signal = np.random.default_rng(recording.signal.shape[1]), recording.signal.copy()
    for start in random.integers(signal.shape[1], size=int(recording.seconds / _SECONDS_PER_BURST)):
        burst = signal[:, start : start + random.integers(samples(0.2), samples(4))]
        for lead in random.permutation(len(signal))[: random.choice([1, 1, 2])]:
            spiky = random.standard_t(3, size=(burst.shape[1],))
            noise = band_pass(spiky, 1, random.choice([4, 8, 15, 40]))
            burst[lead] += noise * np.hanning(len(noise)) * random.uniform(0.3, 2)
    beats, classes = find_beats(replace(recording, signal=signal)), annotated.classes
    partners = match(beats.times, annotated.marks.beats().times)
    labels = np.array([classes[at] if at >= 0 else "Q" for at in partners])
    labels[annotated.marks.in_flutter(beats.times)] = NO_BEAT
    drawn = [random.permutation(np.flatnonzero(labels == c))[:n] for c, n in _NOISY_BEATS.items()]
    rows = np.sort(np.concatenate(drawn))
    return LabelledBeats(
        recording.name, measure_beats(beats).svm_input[rows], labels[rows].tolist()
    )


def _clean_beats(annotated: Annotated) -> LabelledBeats:
    beats = annotated.beats()
    turns = _LEAD_TURNS if len(annotated.recording.leads) > 1 else ((0,),)
    views = {leads: measure_beats(beats, leads=leads).svm_input for leads in set(turns)}
    # Drawn at random, or a trigeminy would show each view one kind of beat.
    drawn = np.random.default_rng(0).integers(len(turns), size=len(beats.peaks))
    inputs = np.array([views[turns[turn]][row] for row, turn in enumerate(drawn)])
    return LabelledBeats(annotated.recording.name, inputs, annotated.classes)
