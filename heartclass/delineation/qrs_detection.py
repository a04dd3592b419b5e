"""Detecting QRS complexes in one or two leads at 360 Hz, for `extract`.

It follows Pan and Tompkins (1985, doi:10.1109/TBME.1985.325532): a band-pass filter, squaring,
moving integration, a refractory period, a test for T waves, and a search-back in long gaps. It
departs from them in three ways. The thresholds follow centred rolling medians, since the whole
signal is at hand. Two leads are combined, each weighted by its signal-to-noise ratio. And a weak or
unique peak inside an ordinary RR interval is dropped.

`analyse` has another detector, in `heartclass.ecg.detection`. This one stays as it is, because the
bundled packages come from it. Its constants were chosen by hand on DS1.
"""

from bisect import bisect, insort

import numpy as np
from scipy import ndimage
from scipy.signal import detrend, find_peaks

from heartclass.arrays import mirrored
from heartclass.io.recordings.filters import band_pass, package_samples, package_windows
from impls.interface import Floats, Ints

_QRS_BAND_HZ = (5.0, 30.0)
_QRS_S = 0.09  # The window of the moving integration.
_REFRACTORY_S = 0.21
_MAX_NOISE_KURTOSIS = 3.5  # Gaussian noise has 3 and mains hum 1.5, and beats make it far higher.

# The levels of signal and noise are measured in blocks, which hold a beat at most heart rates.
_BLOCK_S, _LOCAL_BLOCKS = 1.5, 7
_MIN_QRS_MV = 0.012
_MIN_LOCAL_HEIGHT = 0.15  # Of the height in the whole stretch.
_NOISE_QUANTILE = 0.4

# Heights are shares of the height of the beats nearby.
_MIN_NOISE_FLOOR = 0.02
_LEAD_OFF_HEIGHT = 0.3
_MIN_BEAT_HEIGHT, _MIN_SEARCH_BACK_HEIGHT = 0.36, 0.1
_MIN_BEAT_OVER_NOISE, _MIN_SEARCH_BACK_OVER_NOISE = 1.5, 2.5
_T_WAVE_S, _MAX_T_WAVE_HEIGHT, _MAX_REFERENCE_HEIGHT = 0.38, 0.5, 1.5

# An extra peak is one whose neighbours are less than this many local RR intervals apart.
_LOCAL_RR_BEATS = 11
_MAX_SPAN_IF_WEAK, _MAX_SPAN_IF_UNIQUE = 1.3, 1.2
_MAX_WEAK_HEIGHT = 0.72  # Of its lower neighbour.
_SAME_SHAPE_CORRELATION = 0.85
_SHAPE_WINDOW_S = (0.1, 0.25)  # Before and after the peak.

_MIN_SEARCH_BACK_GAP = 1.55  # In local RR intervals. Pan and Tompkins have 1.66.
_MAX_T_WAVE_END_S, _MIN_BEFORE_NEXT_S = 0.5, 0.3


def detect_beats(leads: Floats) -> Ints | None:
    """Return the centre of each QRS complex, or None if every lead is noise. A lead is a row."""
    energies = band_pass(leads, *_QRS_BAND_HZ) ** 2
    has_beats = (energies**2).mean(axis=1) > _MAX_NOISE_KURTOSIS * energies.mean(axis=1) ** 2
    if not has_beats.any():
        return None
    envelope, noise = _joint_envelope(energies[has_beats])
    peaks, _ = find_peaks(
        envelope, height=_MIN_SEARCH_BACK_HEIGHT, distance=package_samples(_REFRACTORY_S)
    )
    peaks = peaks[envelope[peaks] > _MIN_BEAT_OVER_NOISE * noise[peaks]]
    tall = _without_t_waves(peaks[envelope[peaks] >= _MIN_BEAT_HEIGHT], envelope)
    if len(tall) < 3:
        return tall
    beats = _without_extra_peaks(tall, envelope, leads[has_beats])
    return _search_back(
        beats, peaks[envelope[peaks] > _MIN_SEARCH_BACK_OVER_NOISE * noise[peaks]], envelope
    )


def rolling_percentile(values: Floats, percent: int, count: int) -> Floats:
    # SciPy's own mirroring is wrong on a row that is half a window long.
    padded = mirrored(values, count, count)
    return np.asarray(ndimage.percentile_filter(padded, percent, count)[count:-count])


def _joint_envelope(energies: Floats) -> tuple[Floats, Floats]:
    """Return the QRS envelope and its noise floor, scaled so that a typical beat has height 1."""
    total, floor, weights = np.zeros((3, energies.shape[1]))
    for energy in energies:
        envelope = np.sqrt(np.maximum(ndimage.uniform_filter1d(energy, package_samples(_QRS_S)), 0))
        size = min(package_samples(_BLOCK_S), len(envelope))
        blocks = envelope[: len(envelope) // size * size].reshape(-1, size)
        height = rolling_percentile(blocks.max(axis=1), 50, _LOCAL_BLOCKS)
        height = np.maximum(height, max(_MIN_QRS_MV, _MIN_LOCAL_HEIGHT * float(np.median(height))))
        noise = (
            np.maximum(np.quantile(blocks, _NOISE_QUANTILE, axis=1), _MIN_NOISE_FLOOR * height)
            / height
        )
        # A lead that has come off is quiet, not clear.
        weight = np.minimum(1, blocks.max(axis=1) / (_LEAD_OFF_HEIGHT * height) + 1e-3) ** 2 / noise
        middles, every = (np.arange(len(blocks)) + 0.5) * size, np.arange(len(envelope))
        weight = np.interp(every, middles, weight)
        total += weight * envelope / np.interp(every, middles, height)
        floor += weight * np.interp(every, middles, noise)
        weights += weight
    return total / weights, floor / weights


def _without_t_waves(peaks: Ints, envelope: Floats) -> Ints:
    close = np.diff(peaks) < package_samples(_T_WAVE_S)
    heights = envelope[peaks]
    kept = np.ones(len(peaks), dtype=bool)
    kept[1:] &= ~(
        close & (heights[1:] < _MAX_T_WAVE_HEIGHT * np.minimum(heights[:-1], _MAX_REFERENCE_HEIGHT))
    )
    return peaks[kept]


def _local_rr(beats: Ints) -> Floats:
    return rolling_percentile(np.diff(beats).astype(float), 50, _LOCAL_RR_BEATS)


def _without_extra_peaks(beats: Ints, envelope: Floats, leads: Floats) -> Ints:
    """Drop a peak that the rhythm has no room for, if it is weak or its shape never recurs."""
    shapes = np.hstack([package_windows(lead, beats, *_SHAPE_WINDOW_S, step=2) for lead in leads])
    shapes = detrend(shapes.reshape(len(beats), len(leads), -1)).reshape(len(beats), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-9
    unique = (shapes @ shapes.T > _SAME_SHAPE_CORRELATION).sum(axis=1) <= 1
    local_rr, kept = _local_rr(beats), [0]
    for at in range(1, len(beats) - 1):
        before, peak, after = beats[kept[-1]], beats[at], beats[at + 1]
        weak = envelope[peak] < _MAX_WEAK_HEIGHT * min(envelope[before], envelope[after])
        span = (after - before) / local_rr[at]
        if not ((weak and span < _MAX_SPAN_IF_WEAK) or (unique[at] and span < _MAX_SPAN_IF_UNIQUE)):
            kept.append(at)
    return beats[[*kept, -1]]


def _search_back(beats: Ints, candidates: Ints, envelope: Floats) -> Ints:
    """Search long gaps again with a lower threshold, tallest candidate first."""
    local_rr, found = _local_rr(beats), beats.tolist()
    for peak in candidates[np.argsort(-envelope[candidates], kind="stable")].tolist():
        at = bisect(found, peak)
        if 0 < at < len(found):
            before, after = found[at - 1], found[at]
            rr = local_rr[min(np.searchsorted(beats, peak), len(local_rr)) - 1]
            past_t_wave = max(
                package_samples(_T_WAVE_S), min(rr / 2, package_samples(_MAX_T_WAVE_END_S))
            )
            clear = peak - before > past_t_wave and after - peak > package_samples(
                _MIN_BEFORE_NEXT_S
            )
            if clear and after - before > _MIN_SEARCH_BACK_GAP * rr:
                insort(found, peak)
    return np.array(found)
