"""Checking the beats against nature, which a wrong rate or unit defies."""

import numpy as np

from heartclass.beats.find import Beats
from heartclass.recordings.filters import windows
from heartclass.recordings.leads import ORDINARY_PACE
from heartclass.recordings.units import ORDINARY_MV

_MOST_BEATS_MEASURED = 2000


def doubts(beats: Beats) -> list[str]:
    recording, found = beats.recording, []
    pace = 60 / float(np.mean(beats.intervals()))
    if not ORDINARY_PACE[0] <= pace <= ORDINARY_PACE[1]:
        direction = "higher" if pace < ORDINARY_PACE[0] else "lower"
        found.append(
            f"Warning: the heart rate averages {pace:.0f} a minute. If that is not so, the "
            f"sampling rate is {direction} than {recording.source_fs:g} Hz: set it with --fs."
        )
    peaks = beats.peaks[:: 1 + len(beats.peaks) // _MOST_BEATS_MEASURED]
    height = float(np.median(np.ptp(windows(recording.signal[0], peaks, 0.1, 0.1), axis=1)))
    if not ORDINARY_MV[0] <= height <= ORDINARY_MV[1]:
        found.append(
            f"Warning: the beats are {height:.3g} mV high, and a heart's are about 1 mV. "
            "If the unit is wrong, set it with --units."
        )
    return found
