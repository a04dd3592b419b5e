"""Recordings with their cardiologists' annotations, for training and scoring."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from heartclass.annotations import Annotations, read_annotations
from heartclass.ecg.beats import FEWEST_BEATS, Beats, beats_at
from heartclass.ecg.features import measure_beats
from heartclass.ecg.recording import Recording, read_recording
from heartclass.ecg.source import ReadOptions
from heartclass.scoring import aami_class
from heartclass.training import LabelledBeats, Recipe
from impls.errors import InputError

# DS1 has its F beats in two patients and hardly any Q, which is too few to learn from.
BEAT_RECIPE = Recipe(cost=0.5, gamma=0.02, most_per_class=100, classes=("N", "S", "V"))
# Beats take turns, so that the model also meets a single lead, and a poor one.
_LEAD_TURNS = ((0, 1), (0, 1), (0, 1), (0,), (0,), (1,))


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


def training_beats(annotated: Annotated) -> LabelledBeats:
    beats = annotated.beats()
    turns = _LEAD_TURNS if len(annotated.recording.leads) > 1 else ((0,),)
    views = {leads: measure_beats(beats, leads=leads).svm_input for leads in set(turns)}
    # Drawn at random, or a trigeminy would show each view one kind of beat.
    drawn = np.random.default_rng(0).integers(len(turns), size=len(beats.peaks))
    inputs = np.array([views[turns[turn]][row] for row, turn in enumerate(drawn)])
    return LabelledBeats(annotated.recording.name, inputs, annotated.classes)
