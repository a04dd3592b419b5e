"""The beats of a recording at 360 Hz: their R peaks, and the RR intervals between them."""

from dataclasses import dataclass

import numpy as np

from heartclass.delineation.qrs_detection import detect_beats, rolling_percentile
from heartclass.ecg.plausibility import (
    MIN_BEATS,
    rate_and_unit_warnings,
    skipped_notes,
    too_few_beats,
)
from heartclass.io.recordings.filters import package_samples, package_windows
from heartclass.io.recordings.recording import Announce, Stretch, merged
from heartclass.io.recordings.resampled import ResampledRecording
from impls.interface import Floats, Ints

_MAX_BEATS_MEASURED = 2000
_CHUNK_S, _MARGIN_S = 600, 15
# These were chosen by hand on DS1.
_MIN_STRETCH_S = 1.0
_LOCAL_RR_BEATS = 9
_QRS_HALF_WIDTH_S = 0.1
_R_SEARCH_S = 0.07  # On each side of the QRS centre.
_BASELINE_S, _BASELINE_STRIDE = 0.2, 6
_MIN_UPRIGHT_SHARE = 0.6  # R over S, from which a lead's beats count as upright.
_OPPOSITE_WAVE_WEIGHT = 0.45


@dataclass(frozen=True, eq=False)
class Beats:
    recording: ResampledRecording
    peaks: Ints  # In samples at `PACKAGE_FS`.
    skipped: list[Stretch]

    @property
    def times(self) -> Floats:
        return self.peaks / self.recording.rate

    def notes(self) -> list[str]:
        recording = self.recording
        sample = self.peaks[:: 1 + len(self.peaks) // _MAX_BEATS_MEASURED]
        qrs = package_windows(recording.signal[0], sample, _QRS_HALF_WIDTH_S, _QRS_HALF_WIDTH_S)
        amplitude, mean_rr = (
            float(np.median(np.ptp(qrs, axis=1))),
            float(self.rr_intervals().mean()),
        )
        warnings = rate_and_unit_warnings(recording.source_fs, mean_rr, amplitude)
        return [*recording.notes, *warnings, *skipped_notes(self.skipped)]

    def rr_intervals(self) -> Floats:
        """Return the RR interval before each beat and then one after the last, in seconds.

        Across a gap and at the ends, the local median stands in.
        """
        rr = np.diff(self.times)
        gaps = np.searchsorted([stretch.start_s for stretch in self.skipped], self.times)
        known = np.flatnonzero((np.diff(gaps) == 0) & (rr > 0))
        if not len(known):
            return np.ones(len(self.peaks) + 1)
        local_rr = rolling_percentile(rr[known], 50, _LOCAL_RR_BEATS)
        intervals: Floats = np.interp(np.arange(-1, len(rr) + 1), known, local_rr)
        intervals[known + 1] = rr[known]
        return intervals


def find_beats(recording: ResampledRecording, announce: Announce = lambda _: None) -> Beats:
    found, skipped, rate = [np.empty(0, dtype=np.intp)], list(recording.skipped), recording.rate
    for stretch in recording.usable():
        length = stretch.stop - stretch.start
        cuts = np.linspace(
            stretch.start, stretch.stop, 2 + length // package_samples(_CHUNK_S)
        ).astype(int)
        for first, last in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True):
            announce(f"Finding beats in {recording.name}: {first / rate / recording.seconds:.0%}")
            start = max(stretch.start, first - package_samples(_MARGIN_S))
            stop = min(stretch.stop, last + package_samples(_MARGIN_S))
            if length < package_samples(_MIN_STRETCH_S):
                skipped.append(Stretch(first / rate, last / rate, "too short"))
            elif (detected := detect_beats(recording.signal[:, start:stop].astype(float))) is None:
                skipped.append(Stretch(first / rate, last / rate, "noise"))
            else:
                found.append(
                    start + detected[(detected >= first - start) & (detected < last - start)]
                )
    centres = np.concatenate(found)
    if len(centres) < MIN_BEATS:
        raise too_few_beats(recording.name, recording.leads[0], skipped)
    return Beats(recording, np.unique(r_peaks(recording, centres)), merged(skipped))


def beats_at(recording: ResampledRecording, times: Floats) -> Beats:
    """Locate beats at known times, such as annotated ones, and keep their order."""
    centres = np.round(times * recording.rate).astype(np.intp)
    return Beats(recording, r_peaks(recording, centres), recording.skipped)


def r_peaks(recording: ResampledRecording, centres: Ints) -> Ints:
    """Find each beat's tallest wave in the main lead."""
    around = package_windows(recording.signal[0], centres, _R_SEARCH_S, _R_SEARCH_S)
    around = (
        around
        - np.median(
            package_windows(
                recording.signal[0], centres, _BASELINE_S, _BASELINE_S, step=_BASELINE_STRIDE
            ),
            axis=1,
        )[:, None]
    )
    # The usual direction is favoured, or beats with equal R and S would flip between them.
    polarity = (
        1
        if np.median(around.max(axis=1)) >= -_MIN_UPRIGHT_SHARE * np.median(around.min(axis=1))
        else -1
    )
    heights = np.maximum(polarity * around, -_OPPOSITE_WAVE_WEIGHT * polarity * around)
    peaks = centres + heights.argmax(axis=1) - package_samples(_R_SEARCH_S)
    return np.asarray(np.clip(peaks, 0, recording.signal.shape[1] - 1))
