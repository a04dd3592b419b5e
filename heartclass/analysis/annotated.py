"""Recordings with their cardiologists' annotations, for training and scoring."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heartclass.annotations import Annotations, read_annotations
from heartclass.beats.plausibility import MIN_BEATS
from heartclass.recordings.opened import Opened, open_recording
from heartclass.recordings.source import ReadOptions
from heartclass.scoring import aami_class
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
