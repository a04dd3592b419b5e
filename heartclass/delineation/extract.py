"""Measuring the 18 columns of a package from a recording's beats."""

import numpy as np

from heartclass.delineation.beats import Beats
from heartclass.delineation.waves import Waves, find_waves
from heartclass.io.packages import PACKAGE_FS, WAVE_POINTS
from impls.errors import InputError
from impls.interface import Floats
from impls.threads import blocks

_BEATS_AT_ONCE = 2000


def wave_offsets(beats: Beats) -> Waves:
    lead, rr = (
        beats.recording.signal[0],
        np.round(beats.rr_intervals() * PACKAGE_FS).astype(np.intp),
    )
    parts = [
        find_waves(lead, beats.peaks[part], rr[:-1][part], rr[1:][part])
        for part in blocks(len(beats.peaks), _BEATS_AT_ONCE)
    ]
    return Waves(*(np.concatenate([getattr(part, name) for part in parts]) for name in WAVE_POINTS))


def extract_package(beats: Beats) -> Floats:
    """Measure a row for each beat.

    A row looks forward to the next beat, so the last beat, and one before a gap, has none.
    """
    lead, peaks, waves = beats.recording.signal[0], beats.peaks, wave_offsets(beats)
    gaps = np.searchsorted([stretch.start_s for stretch in beats.skipped], beats.times)
    kept = np.flatnonzero(np.diff(gaps) == 0)
    if not len(kept):
        raise InputError(f"{beats.recording.name}: no two beats follow each other without a gap.")
    after = peaks[kept + 1] - peaks[kept]
    before = np.round(beats.rr_intervals()[kept] * PACKAGE_FS)
    columns = [np.round(beats.times[kept] * PACKAGE_FS), lead[peaks[kept]], before, after]
    for name in WAVE_POINTS:
        offsets = getattr(waves, name)
        of_next_beat = name.startswith("p_") or name == "qrs_onset"
        position = after + offsets[kept + 1] if of_next_beat else offsets[kept]
        columns += [position, lead.take(peaks[kept] + position, mode="clip")]
    return np.column_stack(columns).astype(np.float64)
