"""Recordings with their cardiologists' annotations, for training and scoring."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heartclass.aami import aami_class
from heartclass.ecg.plausibility import MIN_BEATS
from heartclass.evaluation.matching import NO_BEAT, match
from heartclass.io.annotations import Annotations, read_annotations
from heartclass.io.packages import PACKAGE_FS, Package
from heartclass.io.recordings.recording import Recording, open_recording
from heartclass.io.recordings.source import ReadOptions
from impls.errors import InputError
from impls.interface import Floats


@dataclass(frozen=True, eq=False)
class AnnotatedRecording:
    """A recording and its reference annotations. `times` and `classes` are those of its beats."""

    recording: Recording
    annotations: Annotations

    @property
    def times(self) -> Floats:
        return self.annotations.beats().times

    @property
    def classes(self) -> NDArray[np.str_]:
        return np.array(
            [aami_class(symbol) for symbol in self.annotations.beats().symbols], dtype="U1"
        )

    def require_beats(self) -> None:
        if len(self.times) < MIN_BEATS:
            raise InputError(f"{self.recording.name} has fewer than {MIN_BEATS} annotated beats.")


def read_annotated(
    path: Path, options: ReadOptions, folder: Path | None = None, suffix: str = "atr"
) -> AnnotatedRecording:
    """Open a recording with its annotations, which lie beside it unless a folder is given."""
    recording = open_recording(path, options)
    file = (folder or path.parent) / f"{recording.name}.{suffix}"
    annotations = read_annotations(file, recording.fs)
    if len(annotations.times) and annotations.times[-1] > recording.seconds + 1:
        raise InputError(
            f"{file} goes on past the end of {path}. Are they from the same recording?"
        )
    return AnnotatedRecording(recording, annotations)


def true_symbols(package: Package, folder: Path | None) -> list[str]:
    """Return each beat's label from FOLDER/NAME.atr, or else from the label column.

    A beat that matches no annotation gets `NO_BEAT`.
    """
    if folder is None:
        if package.labels is None:
            raise InputError(
                f"Package {package.name} has no label column. Pass --annotations with the folder "
                "of its WFDB annotations, or run `heartclass fetch mitdb`."
            )
        return list(package.labels)
    path = folder / f"{package.name}.atr"
    beats = read_annotations(path).beats()
    partners = match(package.r_peaks / PACKAGE_FS, beats.times)
    if 2 * np.count_nonzero(partners >= 0) < len(partners):
        raise InputError(
            f"Most beats of package {package.name} match no annotation in {path}. "
            "Are they from the same recording?"
        )
    return [beats.symbols[at] if at >= 0 else NO_BEAT for at in partners]
