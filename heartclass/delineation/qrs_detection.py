"""Finding beats in one or two leads. docs/analysis.md compares this with the libraries."""

from bisect import bisect, insort

import numpy as np
from scipy import ndimage
from scipy.signal import detrend, find_peaks

from heartclass.arrays import mirrored
from heartclass.io.recordings.filters import band_pass, samples, windows
from impls.interface import Floats, Ints

_QRS_BAND_HZ = (5.0, 30.0)
_QRS_S = 0.09
_REFRACTORY_S = 0.21
_T_WAVE_S = 0.38
_BLOCK_S = 1.5  # Long enough to hold a beat at most heart rates.
_SMALLEST_MV = 0.012
_NOISE_KURTOSIS = 3.5  # Gaussian noise has 3 and mains hum 1.5; beats make it far higher.
_ALIKE = 0.85  # The correlation from which two beats have one shape.
# Shares of the height of the beats nearby.
_SURE, _FAINT, _T_WAVE, _INTRUDER = 0.36, 0.1, 0.5, 0.72


def detect_beats(leads: Floats) -> Ints | None:
    """The centre of each QRS complex, or None if every lead is noise. A lead is a row."""
    energies = band_pass(leads, *_QRS_BAND_HZ) ** 2
    beating = (energies**2).mean(axis=1) > _NOISE_KURTOSIS * energies.mean(axis=1) ** 2
    if not beating.any():
        return None
    strength, noise = _strength(energies[beating])
    peaks, _ = find_peaks(strength, height=_FAINT, distance=samples(_REFRACTORY_S))
    peaks = peaks[strength[peaks] > 1.5 * noise[peaks]]
    sure = _without_t_waves(peaks[strength[peaks] >= _SURE], strength)
    if len(sure) < 3:
        return sure
    beats = _without_intruders(sure, strength, leads[beating])
    return _with_faint_beats(beats, peaks[strength[peaks] > 2.5 * noise[peaks]], strength)


def running_percentile(values: Floats, percent: int, count: int) -> Floats:
    # SciPy's own mirroring is wrong on a row that is half a window long.
    padded = mirrored(values, count, count)
    return np.asarray(ndimage.percentile_filter(padded, percent, count)[count:-count])


def _strength(energies: Floats) -> tuple[Floats, Floats]:
    """QRS energy and its floor, both 1 at a typical beat. The clearer lead counts for more."""
    total, floor, weights = np.zeros((3, energies.shape[1]))
    for energy in energies:
        envelope = np.sqrt(np.maximum(ndimage.uniform_filter1d(energy, samples(_QRS_S)), 0))
        size = min(samples(_BLOCK_S), len(envelope))
        blocks = envelope[: len(envelope) // size * size].reshape(-1, size)
        height = running_percentile(blocks.max(axis=1), 50, 7)
        height = np.maximum(height, max(_SMALLEST_MV, 0.15 * float(np.median(height))))
        noise = np.maximum(np.quantile(blocks, 0.4, axis=1), 0.02 * height) / height
        # A lead that has come off is quiet, not clear.
        weight = np.minimum(1, blocks.max(axis=1) / (0.3 * height) + 1e-3) ** 2 / noise
        middles, every = (np.arange(len(blocks)) + 0.5) * size, np.arange(len(envelope))
        weight = np.interp(every, middles, weight)
        total += weight * envelope / np.interp(every, middles, height)
        floor += weight * np.interp(every, middles, noise)
        weights += weight
    return total / weights, floor / weights


def _without_t_waves(peaks: Ints, strength: Floats) -> Ints:
    close = np.diff(peaks) < samples(_T_WAVE_S)
    heights = strength[peaks]
    kept = np.ones(len(peaks), dtype=bool)
    kept[1:] &= ~(close & (heights[1:] < _T_WAVE * np.minimum(heights[:-1], 1.5)))
    return peaks[kept]


def _usual_intervals(beats: Ints) -> Floats:
    return running_percentile(np.diff(beats).astype(float), 50, 11)


def _without_intruders(beats: Ints, strength: Floats, leads: Floats) -> Ints:
    """Drop a peak that the rhythm has no room for, if it is weak or its shape never recurs."""
    shapes = np.hstack([windows(lead, beats, 0.1, 0.25, step=2) for lead in leads])
    shapes = detrend(shapes.reshape(len(beats), len(leads), -1)).reshape(len(beats), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-9
    unique = (shapes @ shapes.T > _ALIKE).sum(axis=1) <= 1
    usual, kept = _usual_intervals(beats), [0]
    for at in range(1, len(beats) - 1):
        before, own, after = beats[kept[-1]], beats[at], beats[at + 1]
        weak = strength[own] < _INTRUDER * min(strength[before], strength[after])
        room = (after - before) / usual[at]
        if not ((weak and room < 1.3) or (unique[at] and room < 1.2)):
            kept.append(at)
    return beats[[*kept, -1]]


def _with_faint_beats(beats: Ints, candidates: Ints, strength: Floats) -> Ints:
    """Search long gaps again, strongest candidate first."""
    usual, found = _usual_intervals(beats), beats.tolist()
    for own in candidates[np.argsort(-strength[candidates], kind="stable")].tolist():
        at = bisect(found, own)
        if 0 < at < len(found):
            before, after = found[at - 1], found[at]
            interval = usual[min(np.searchsorted(beats, own), len(usual)) - 1]
            past_t_wave = max(samples(_T_WAVE_S), min(interval / 2, samples(0.5)))
            clear = own - before > past_t_wave and after - own > samples(0.3)
            if clear and after - before > 1.55 * interval:
                insort(found, own)
    return np.array(found)
