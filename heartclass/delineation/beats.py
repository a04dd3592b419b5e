"""A recording's beats: where their R peaks are, and the intervals between them."""

from dataclasses import dataclass

import numpy as np

from heartclass.delineation.qrs_detection import detect_beats, running_percentile
from heartclass.ecg.plausibility import MIN_BEATS, doubts, note_skipped, too_few_beats
from heartclass.io.recordings.filters import samples, windows
from heartclass.io.recordings.recording import Announce, Stretch, merged
from heartclass.io.recordings.resampled import Recording
from impls.interface import Floats, Ints

_MAX_BEATS_MEASURED = 2000
_CHUNK_S, _MARGIN_S = 600, 15
_SHORTEST_STRETCH_S = 1.0
_R_SEARCH_S = 0.07


@dataclass(frozen=True, eq=False)
class Beats:
    recording: Recording
    peaks: Ints  # At the working rate.
    skipped: list[Stretch]

    @property
    def times(self) -> Floats:
        return self.peaks / self.recording.rate

    def notes(self) -> list[str]:
        recording, peaks = (
            self.recording,
            self.peaks[:: 1 + len(self.peaks) // _MAX_BEATS_MEASURED],
        )
        height = float(np.median(np.ptp(windows(recording.signal[0], peaks, 0.1, 0.1), axis=1)))
        odd = doubts(recording.source_fs, float(np.mean(self.intervals())), height)
        return [*recording.notes, *odd, *note_skipped(self.skipped)]

    def intervals(self) -> Floats:
        """Seconds before each beat, then after the last. Across a gap, the usual one stands in."""
        steps = np.diff(self.times)
        gaps = np.searchsorted([stretch.start_s for stretch in self.skipped], self.times)
        known = np.flatnonzero((np.diff(gaps) == 0) & (steps > 0))
        if not len(known):
            return np.ones(len(self.peaks) + 1)
        usual = running_percentile(steps[known], 50, 9)
        intervals: Floats = np.interp(np.arange(-1, len(steps) + 1), known, usual)
        intervals[known + 1] = steps[known]
        return intervals


def find_beats(recording: Recording, announce: Announce = lambda _: None) -> Beats:
    found, skipped, rate = [np.empty(0, dtype=np.intp)], list(recording.skipped), recording.rate
    for stretch in recording.usable():
        length = stretch.stop - stretch.start
        cuts = np.linspace(stretch.start, stretch.stop, 2 + length // samples(_CHUNK_S)).astype(int)
        for first, last in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True):
            announce(f"Finding beats in {recording.name}: {first / rate / recording.seconds:.0%}")
            start = max(stretch.start, first - samples(_MARGIN_S))
            stop = min(stretch.stop, last + samples(_MARGIN_S))
            if length < samples(_SHORTEST_STRETCH_S):
                skipped.append(Stretch(first / rate, last / rate, "too short"))
            elif (own := detect_beats(recording.signal[:, start:stop].astype(float))) is None:
                skipped.append(Stretch(first / rate, last / rate, "noise"))
            else:
                found.append(start + own[(own >= first - start) & (own < last - start)])
    centres = np.concatenate(found)
    if len(centres) < MIN_BEATS:
        raise too_few_beats(recording.name, recording.leads[0], skipped)
    return Beats(recording, np.unique(r_peaks(recording, centres)), merged(skipped))


def beats_at(recording: Recording, times: Floats) -> Beats:
    """Beats at known times, such as annotated ones, in the same order."""
    centres = np.round(times * recording.rate).astype(np.intp)
    return Beats(recording, r_peaks(recording, centres), recording.skipped)


def r_peaks(recording: Recording, centres: Ints) -> Ints:
    """Each beat's tallest wave in the main lead."""
    around = windows(recording.signal[0], centres, _R_SEARCH_S, _R_SEARCH_S)
    around = (
        around - np.median(windows(recording.signal[0], centres, 0.2, 0.2, step=6), axis=1)[:, None]
    )
    # The usual direction is favoured, or beats with equal R and S would flip between them.
    usual = 1 if np.median(around.max(axis=1)) >= -0.6 * np.median(around.min(axis=1)) else -1
    heights = np.maximum(usual * around, -0.45 * usual * around)
    peaks = centres + heights.argmax(axis=1) - samples(_R_SEARCH_S)
    return np.asarray(np.clip(peaks, 0, recording.signal.shape[1] - 1))
