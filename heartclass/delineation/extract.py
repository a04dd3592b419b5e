"""Measuring the 18 columns of a package from a recording's beats."""

import numpy as np

from heartclass.delineation.beats import Beats
from heartclass.delineation.waves import Waves, find_waves
from heartclass.io.packages import RATE, WAVE_POINTS
from impls.errors import InputError
from impls.interface import Floats
from impls.threads import blocks

_BEATS_AT_ONCE = 2000


def wave_offsets(beats: Beats) -> Waves:
    lead, intervals = beats.recording.signal[0], np.round(beats.intervals() * RATE).astype(np.intp)
    parts = [
        find_waves(lead, beats.peaks[part], intervals[:-1][part], intervals[1:][part])
        for part in blocks(len(beats.peaks), _BEATS_AT_ONCE)
    ]
    return Waves(*(np.concatenate([getattr(part, name) for part in parts]) for name in WAVE_POINTS))


def extract_package(beats: Beats) -> Floats:
    """A row looks forward to the next beat, so the last beat, and one before a gap, has none."""
    lead, peaks, waves = beats.recording.signal[0], beats.peaks, wave_offsets(beats)
    gaps = np.searchsorted([stretch.start_s for stretch in beats.skipped], beats.times)
    own = np.flatnonzero(np.diff(gaps) == 0)
    if not len(own):
        raise InputError(f"{beats.recording.name}: no two beats follow each other without a gap.")
    after = peaks[own + 1] - peaks[own]
    before = np.round(beats.intervals()[own] * RATE)
    columns = [np.round(beats.times[own] * RATE), lead[peaks[own]], before, after]
    for name in WAVE_POINTS:
        offsets = getattr(waves, name)
        of_next_beat = name.startswith("p_") or name == "qrs_onset"
        position = after + offsets[own + 1] if of_next_beat else offsets[own]
        columns += [position, lead.take(peaks[own] + position, mode="clip")]
    return np.column_stack(columns).astype(np.float64)
