"""Telling whether a channel is an ECG, from its signal alone.

An ECG has sharp pulses that both rise and fall steeply, with a shape that recurs. Ten-second
windows from all over the recording are tested for that with the usual signal quality indices. The
limits were chosen by hand, on ECGs and on the other channels of the sample files of each format.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heartclass.arrays import rolling_mean
from heartclass.io.packages import PACKAGE_FS
from heartclass.io.recordings.filters import package_samples, package_windows
from heartclass.io.recordings.source import Channel
from impls.interface import Floats, Ints

_WINDOW_S = 10
_WINDOWS_TO_PASS = 6
_MAX_WINDOWS, _MAX_WINDOWS_IF_EXPECTED = 24, 120
_BANDS_HZ = (0.6, 40.0), (5.0, 30.0), (10.0, 40.0)  # The ECG, the QRS, and the QRS's fast part.
_MAX_SAMPLE = 1e30  # Some formats mark a missing sample with a huge number.
_MIN_KNOWN_S, _MIN_KNOWN_SHARE = 0.8, 0.25
_MAX_EQUAL_STEP_SHARE = 0.7  # A counter rises by the same step again and again.
_MIN_LEVELS, _MIN_CHANGES_PER_S = 8, 8
_MIN_FAST_SHARE = 0.004  # Of the energy, above 10 Hz. Wide paced beats have little more.
_SHARP_FAST_SHARE = 0.02
_ENVELOPE_S, _REFRACTORY_S, _MAX_RR_S = 0.09, 0.2, 2.5
_MIN_PULSE_HEIGHT = 0.45  # Of a typical pulse.
_FLOOR_QUANTILE = 0.3
_SLOPE_WINDOW_S, _SHAPE_WINDOW_S, _MIN_S_FOR_SHAPES = 0.08, 0.15, 3
_SHAPE_SHIFTS = range(-12, 13, 2)  # In samples, which is up to 33 ms.
# A pulse's gentler slope over its steeper one.
_MIN_SYMMETRY_IF_SMOOTH, _MIN_SYMMETRY_IF_SHARP = 0.36, 0.18
# Each has a limit for a window to pass, and a stricter one for it to be clear.
_MIN_KURTOSIS, _CLEAR_KURTOSIS = (
    3.3,
    5.0,
)  # Of the QRS band. Noise has 3, and fast wide beats little more.
_MAX_NOISE_FLOOR, _CLEAR_NOISE_FLOOR = 0.35, 0.13  # The envelope's floor, over a pulse's height.
_MIN_CORRELATION, _CLEAR_CORRELATION = 0.92, 0.975  # Of a typical pulse with the most similar one.


class _Pulses(NamedTuple):
    bpm: float
    clear: bool


@dataclass(frozen=True)
class EcgVerdict:
    """How much of a channel looks like an ECG, and what the rest looks like."""

    share: float  # Of the windows with any signal, those that look like an ECG.
    clear: bool  # Whether any window leaves no doubt.
    objection: str  # What the others look like.
    bpm: float = 0.0


FLAT = "is flat or empty"


def check_ecg(channel: Channel, *, expected: bool = False) -> EcgVerdict:
    """Test windows of a channel.

    Where an ECG is `expected`, one clear window settles it, and more are tried to find one.
    """
    min_windows, max_windows = (
        (1, _MAX_WINDOWS_IF_EXPECTED) if expected else (_WINDOWS_TO_PASS, _MAX_WINDOWS)
    )
    size = min(channel.length, round(_WINDOW_S * channel.fs))
    count = min(max_windows, -(-channel.length // size))
    starts = np.linspace(0, channel.length - size, count).astype(np.intp)
    # Any first few of this order are spread over the whole recording.
    order = np.argsort(np.arange(count) * 0.618034 % 1)
    objections: Counter[str] = Counter()
    passed: list[_Pulses] = []
    for tried, start in enumerate(starts[order].tolist()):
        if len(passed) >= _WINDOWS_TO_PASS or (
            tried >= min_windows and any(pulses.clear for pulses in passed)
        ):
            break
        found = _pulses_or_objection(channel.read(start, start + size), channel.fs)
        if isinstance(found, str):
            objections[found] += 1
        else:
            passed.append(found)
    del objections[FLAT]
    objection = max(objections, key=objections.__getitem__, default=FLAT)
    if not passed:
        return EcgVerdict(0.0, False, objection)
    share = len(passed) / (len(passed) + objections.total())
    rates, clear = zip(*passed, strict=True)
    return EcgVerdict(share, any(clear), objection, float(np.median(rates)))


def _pulses_or_objection(values: Floats, fs: float) -> _Pulses | str:
    known = np.abs(values) < _MAX_SAMPLE
    if known.sum() < max(_MIN_KNOWN_S * fs, _MIN_KNOWN_SHARE * len(values)) or not np.ptp(
        values[known]
    ):
        return FLAT
    values = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    steps = np.diff(values)
    typical_step = np.median(steps)
    if (
        typical_step
        and np.mean(np.abs(steps - typical_step) < 1e-6 * abs(typical_step)) > _MAX_EQUAL_STEP_SHARE
    ):
        return "counts"
    if (
        len(np.unique(values)) < _MIN_LEVELS
        or np.count_nonzero(steps) < len(steps) / fs * _MIN_CHANGES_PER_S
    ):
        return "only steps between levels"
    ecg_band, qrs_band, fast = _bands((values - np.median(values)) / np.ptp(values), fs)
    fast_share = np.mean(fast**2) / np.mean(ecg_band**2)
    if fast_share < _MIN_FAST_SHARE:
        return "is too smooth, like breathing or a pulse wave"
    envelope = np.sqrt(np.abs(rolling_mean(qrs_band**2, package_samples(_ENVELOPE_S))))
    peaks = _peaks(envelope, package_samples(_REFRACTORY_S))
    # The tallest may be an artefact. A heart gives at least one beat in 2.5 s.
    height = np.sort(envelope[peaks])[-max(1, len(ecg_band) // package_samples(_MAX_RR_S)) :][:1]
    peaks = peaks[envelope[peaks] > _MIN_PULSE_HEIGHT * height] if len(height) else peaks
    kurtosis = np.mean(qrs_band**4) / np.mean(qrs_band**2) ** 2
    floor = np.quantile(envelope, _FLOOR_QUANTILE) / height[0] if len(peaks) else np.inf
    if not (kurtosis > _MIN_KURTOSIS and floor < _MAX_NOISE_FLOOR):
        return "has no sharp beats, like noise or EEG"
    slopes = package_windows(np.diff(ecg_band), peaks, _SLOPE_WINDOW_S, _SLOPE_WINDOW_S)
    rise, fall = slopes.max(axis=1), -slopes.min(axis=1)
    symmetry = np.median(np.minimum(rise, fall) / np.maximum(rise, fall))
    if symmetry < (
        _MIN_SYMMETRY_IF_SHARP if fast_share > _SHARP_FAST_SHARE else _MIN_SYMMETRY_IF_SMOOTH
    ):
        return "has one-sided jumps, like a pulse wave or a counter"
    correlation = (
        _typical_correlation(qrs_band, peaks)
        if len(ecg_band) > package_samples(_MIN_S_FOR_SHAPES)
        else 1.0
    )
    if correlation < _MIN_CORRELATION:
        return "has peaks of no recurring shape, like movement or muscle"
    clear = kurtosis > _CLEAR_KURTOSIS and floor < _CLEAR_NOISE_FLOOR
    clear = clear and correlation > _CLEAR_CORRELATION
    return _Pulses(60 * PACKAGE_FS * len(peaks) / len(ecg_band), bool(clear))


def _bands(values: Floats, fs: float) -> Floats:
    """Filter the signal into `_BANDS_HZ` and resample it to `PACKAGE_FS`, from one spectrum."""
    length = round(len(values) * PACKAGE_FS / fs)
    spectrum = np.fft.rfft(np.r_[values, values[::-1]], norm="forward")[:length]
    warped = np.tan(np.pi / 2 * np.maximum(np.arange(len(spectrum)), 1e-3) / length)
    low, high = np.tan(np.pi / PACKAGE_FS * np.array(_BANDS_HZ)).T[:, :, None]
    gains = 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** 4)
    return np.fft.irfft(spectrum * gains, 2 * length, norm="forward")[:, :length]


def _peaks(values: Floats, apart: int) -> Ints:
    """Find the local maxima. Each, from the highest down, rules out its neighbours."""
    peaks = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    kept = np.ones(len(peaks), dtype=bool)
    for at in np.argsort(-values[peaks]):
        if kept[at]:
            kept &= (np.abs(peaks - peaks[at]) >= apart) | (peaks == peaks[at])
    return peaks[kept]


def _typical_correlation(qrs_band: Floats, peaks: Ints) -> float:
    """Return the median correlation of a pulse with the most similar one, under a small shift."""
    shifted = [
        package_windows(qrs_band, peaks + shift, _SHAPE_WINDOW_S, _SHAPE_WINDOW_S)
        for shift in _SHAPE_SHIFTS
    ]
    shapes = np.array(shifted) / (np.linalg.norm(shifted, axis=2, keepdims=True) + 1e-30)
    correlation = (shapes @ shapes[len(shapes) // 2].T).max(axis=0)
    np.fill_diagonal(correlation, 0)
    return float(np.median(correlation.max(axis=0)))
