"""Recordings with their cardiologists' annotations, for training and scoring."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heartclass.aami import aami_class
from heartclass.ecg.plausibility import MIN_BEATS
from heartclass.evaluation.matching import NO_BEAT, match
from heartclass.io.annotations import Annotations, read_annotations
from heartclass.io.packages import RATE, Package
from heartclass.io.recordings.recording import Opened, open_recording
from heartclass.io.recordings.source import ReadOptions
from impls.errors import InputError
from impls.interface import Floats


@dataclass(frozen=True, eq=False)
class Annotated:
    opened: Opened
    marks: Annotations

    @property
    def times(self) -> Floats:
        return self.marks.beats().times

    @property
    def classes(self) -> NDArray[np.str_]:
        return np.array([aami_class(symbol) for symbol in self.marks.beats().symbols], dtype="U1")

    def require_beats(self) -> None:
        if len(self.times) < MIN_BEATS:
            raise InputError(f"{self.opened.name} has fewer than {MIN_BEATS} annotated beats.")


def read_annotated(
    path: Path, options: ReadOptions, folder: Path | None = None, suffix: str = "atr"
) -> Annotated:
    """The annotations lie beside the recording, unless a folder is given."""
    opened = open_recording(path, options)
    file = (folder or path.parent) / f"{opened.name}.{suffix}"
    marks = read_annotations(file, opened.fs)
    if len(marks.times) and marks.times[-1] > opened.seconds + 1:
        raise InputError(
            f"{file} goes on past the end of {path}. Are they from the same recording?"
        )
    return Annotated(opened, marks)


def true_symbols(package: Package, folder: Path | None) -> list[str]:
    """Each beat's label, from FOLDER/NAME.atr or else the label column. NO_BEAT if unmatched."""
    if folder is None:
        if package.labels is None:
            raise InputError(
                f"Package {package.name} has no label column. Pass --annotations with the folder "
                "of its WFDB annotations, or run `heartclass fetch mitdb`."
            )
        return list(package.labels)
    path = folder / f"{package.name}.atr"
    beats = read_annotations(path).beats()
    partners = match(package.r_peaks / RATE, beats.times)
    if 2 * np.count_nonzero(partners >= 0) < len(partners):
        raise InputError(
            f"Most beats of package {package.name} match no annotation in {path}. "
            "Are they from the same recording?"
        )
    return [beats.symbols[at] if at >= 0 else NO_BEAT for at in partners]
