"""What the few seconds around each second look like, lead by lead: beats, fibrillation or noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import running_mean
from heartclass.ecg.chunks import PAD, RATE, Part, Signal
from heartclass.ecg.detection.candidates import Candidates
from heartclass.ecg.levels import Levels
from heartclass.ecg.numerics import TINY, Features, dot, running_rank

_THINNED = 3
_PER_SECOND = RATE // _THINNED
_WINDOW = 256  # A little over four seconds.
_BAND_EDGES_HZ = np.array([0, 1.5, 2.5, 3.5, 5, 7, 9, 12, 16, 22])
_COSINES = np.cos(
    2 * np.pi / _WINDOW * np.outer(range(90), range(_WINDOW // 2 + 1)), dtype=np.float32
)
_SMALLEST_POWER = 1e-6  # mV², so that silence has a logarithm.


def describe_seconds(part: Part, levels: Levels, candidates: Candidates | None) -> Signal:
    """By lead, second and feature."""
    wide = np.ascontiguousarray(part.wide[:, PAD : PAD + part.seconds * RATE : _THINNED])
    envelope = levels.envelope.reshape(len(wide), part.seconds, -1)
    by_second = wide.reshape(len(wide), part.seconds, -1)
    features = _spectra(wide) | _recurrence(part, candidates)
    for name, values in (("wide", by_second), ("sharp", envelope)):
        squares = values**2
        power, fourth, size = squares.mean(2), dot(squares, squares), np.abs(values).mean(2)
        for seconds in (1, 3, 7):
            mean_power = np.abs(running_mean(power, seconds)) + _SMALLEST_POWER
            peakedness = np.abs(running_mean(fourth, seconds)) / values.shape[2] / mean_power**2
            features[f"{name}_peakedness{seconds}"] = np.log(peakedness + 0.5)
            features[f"{name}_fullness{seconds}"] = running_mean(size, seconds) / mean_power**0.5
        loudness = np.log(power + _SMALLEST_POWER) / 2
        features[f"{name}_loudness"] = running_mean(loudness, 3) - np.log(levels.height)
        features[f"{name}_unrest"] = running_mean(np.abs(loudness - running_rank(loudness, 5)), 5)
    features["sway"] = np.log(levels.sway / levels.height + 0.01)
    features["fading"] = np.log(levels.height / np.median(levels.height, axis=1, keepdims=True))
    features["floor"] = np.log(levels.floor)
    features["floor_nearby"] = running_mean(features["floor"], 7)
    return np.stack(list(features.values()), axis=2, dtype=np.float32)


def _spectra(wide: Signal) -> Features:
    margin = (_WINDOW - _PER_SECOND) // 2
    padded = np.pad(wide, ((0, 0), (margin, margin)), "reflect")
    frames = sliding_window_view(padded, _WINDOW, axis=1)[:, ::_PER_SECOND]
    spectra = np.fft.rfft(frames * np.hanning(_WINDOW).astype(np.float32) * _WINDOW, norm="forward")
    power = spectra.real**2 + spectra.imag**2
    power /= power.sum(axis=2, keepdims=True) + TINY
    edges = np.round(_BAND_EDGES_HZ * _WINDOW / _PER_SECOND).astype(np.intp)
    bands = np.log(np.add.reduceat(power, edges, axis=2) + 1e-3)
    echoes = _COSINES @ power.mT  # The autocorrelation.
    return {
        **{f"band{number}": bands[:, :, number] for number in range(len(edges))},
        "pitch": np.log(power.argmax(axis=2) + 2.0),
        "purity": np.log(dot(power, power) + 1e-3),
        "swing": echoes[:, 3:14].min(axis=1),
        "fast_echo": echoes[:, 8:20].max(axis=1),
        "slow_echo": echoes[:, 20:90].max(axis=1),
    }


def _recurrence(part: Part, candidates: Candidates | None) -> Features:
    """How closely the tall peaks follow the shapes that recur."""
    totals = np.zeros((3, len(part.wide), part.seconds))
    if candidates:
        seconds = candidates.places[candidates.plain] // RATE
        for lead, own in enumerate(candidates.fits.correlations[:, candidates.plain]):
            figures = None, np.arctanh(0.99 * own.max(axis=1)), own[:, 0]
            totals[:, lead] = [np.bincount(seconds, values, part.seconds) for values in figures]
    count, best, usual = np.abs(running_mean(totals, 5))
    return {"peaks": count, "best_fit": best / (count + 0.01), "usual_fit": usual / (count + 0.01)}
