"""Wave boundaries against the QT Database's experts (.q1c files)."""

from bisect import bisect
from collections.abc import Iterator

import numpy as np

from harness.heartbeats.studies.setup import Findings, Setup
from harness.report.table import Table
from heartclass.aami import AAMI_OF_SYMBOL
from heartclass.delineation.beats import find_beats
from heartclass.delineation.extract import wave_offsets
from heartclass.evaluation.matching import match
from heartclass.io.annotations import Annotations
from heartclass.io.packages import WAVE_POINTS
from heartclass.io.recordings.resampled import resample
from impls.interface import Floats


def run(setup: Setup) -> Findings:
    errors: dict[str, list[float]] = {point: [] for point in WAVE_POINTS}
    for annotated in setup.records(suffix="q1c"):
        beats = find_beats(resample(annotated.recording))
        waves = wave_offsets(beats)
        for point, beat, time in marked_points(annotated.annotations, beats.times):
            found = (beats.peaks[beat] + getattr(waves, point)[beat]) / beats.recording.rate
            errors[point].append(1000 * (found - time))
    header = ["point", "marks", "mean ms", "deviation ms", "median absolute ms"]
    table = Table("boundaries", "Our boundary minus the expert's", header)
    for point, errors_ms in errors.items():
        if errors_ms:
            figures = np.mean(errors_ms), np.std(errors_ms), np.median(np.abs(errors_ms))
            table.rows.append(
                [point, str(len(errors_ms)), *(f"{figure:.1f}" for figure in figures)]
            )
    return Findings("Wave boundaries", tables=[table])


def marked_points(marks: Annotations, found: Floats) -> Iterator[tuple[str, int, float]]:
    """Yield each annotated point, the detected beat that it belongs to, and its time.

    A wave is marked by its peak, with ( before it and ) after it where the expert saw them.
    """
    symbols = marks.symbols
    complexes = [at for at, symbol in enumerate(symbols) if symbol in AAMI_OF_SYMBOL]
    partners = match(marks.times[complexes], found)
    for at, symbol in enumerate(symbols):
        wave = "qrs" if symbol in AAMI_OF_SYMBOL else symbol
        owner = bisect(complexes, at) - (wave != "p")
        if not 0 <= owner < len(complexes) or partners[owner] < 0:
            continue
        for part, place, expected in (
            ("onset", at - 1, "("),
            ("peak", at, symbol),
            ("end", at + 1, ")"),
        ):
            if f"{wave}_{part}" in WAVE_POINTS and symbols[place : place + 1] == [expected]:
                yield f"{wave}_{part}", int(partners[owner]), float(marks.times[place])
