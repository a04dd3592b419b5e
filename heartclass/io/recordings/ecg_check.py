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
# The ECG, the QRS, the QRS's fast part, ventricular fibrillation (VF), and heart sounds.
_BANDS_HZ = (0.6, 40.0), (5.0, 30.0), (10.0, 40.0), (2.0, 10.0), (40.0, 170.0)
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
_MIN_KURTOSIS, _CLEAR_KURTOSIS = 3.3, 5.0  # Of the QRS band, where noise has 3.
_MAX_NOISE_FLOOR, _CLEAR_NOISE_FLOOR = 0.35, 0.13  # The envelope's floor, over a pulse's height.
_MIN_CORRELATION, _CLEAR_CORRELATION = 0.92, 0.975  # Of a typical pulse with the most similar one.
_MIN_VF_SHARE = 0.5  # Of the ECG band's energy.
_MAX_SOUND_RATIO = 1.5  # What a pulse adds above 40 Hz, over what it adds below.
# Played this much slower, these hearts look like an adult's.
_INFANT_SLOWDOWN, _RODENT_SLOWDOWN = 2, 5
_MIN_INFANT_BPM = 100
# Played this much faster, the wide beats of a ventricular escape rhythm look like normal ones.
_WIDE_BEAT_SPEEDUP, _MAX_ESCAPE_BPM = 2, 55
_MAX_RR_DEVIATION, _MIN_EVEN_SHARE = 0.25, 0.8
_MAX_BPM = 250  # The detector keeps beats 200 ms apart, so it misses some from here on.
# All leads see a QRS complex at once. A sound or a movement follows it.
_MAX_LEAD_LAG_S, _LAG_SEARCH_S = 0.05, 0.2
_MIN_BEAT_CORRELATION = 0.6  # Of a second lead's beat with its average beat.


class _Pulses(NamedTuple):
    bpm: float
    clear: bool
    peaks: Ints  # In samples at `PACKAGE_FS`.
    correlation: float


@dataclass(frozen=True)
class EcgVerdict:
    """How much of a channel looks like an ECG, and what the rest looks like."""

    share: float  # Of the windows with any signal, those that look like an ECG.
    clear: bool  # Whether any window leaves no doubt.
    objection: str  # What the others look like.
    bpm: float = 0.0


FLAT = "is flat or empty"
_SMOOTH = "is too smooth, like breathing or a pulse wave"
_NO_BEATS = "has no sharp beats, like noise or EEG"
_NO_SHAPE = "has peaks of no recurring shape, like movement or muscle"
_LIKE_VF = "has no sharp beats but only waves, as in walking or ventricular fibrillation"


def check_ecg(channel: Channel, *, expected: bool = False, lenient: bool = False) -> EcgVerdict:
    """Test windows of a channel.

    Where an ECG is `expected`, one clear window settles it, and more are tried to find one. A
    `lenient` test also accepts an infant's narrow beats and slow, wide ones, and holds no window
    of VF against it.
    """
    min_windows = 1 if expected else _WINDOWS_TO_PASS
    max_windows = _MAX_WINDOWS_IF_EXPECTED if expected or lenient else _MAX_WINDOWS
    objections: Counter[str] = Counter()
    passed: list[_Pulses] = []
    for tried, (start, stop) in enumerate(_windows(channel, max_windows)):
        if len(passed) >= _WINDOWS_TO_PASS or (
            tried >= min_windows and any(pulses.clear for pulses in passed)
        ):
            break
        found = _examine(channel.read(start, stop), channel.fs, lenient)
        if isinstance(found, str):
            objections[found] += 1
        else:
            passed.append(found)
    del objections[FLAT]
    objection = max(objections, key=objections.__getitem__, default=FLAT)
    if not passed:
        return EcgVerdict(0.0, False, objection)
    share = len(passed) / (len(passed) + objections.total() - lenient * objections[_LIKE_VF])
    rates, clear, *_ = zip(*passed, strict=True)
    return EcgVerdict(share, any(clear), objection, float(np.median(rates)))


def rate_if_too_fast(channel: Channel) -> float | None:
    """Return the heart rate in bpm, if most of the channel has beats too fast to analyse."""
    rates, windows = [], _windows(channel, _WINDOWS_TO_PASS)
    for start, stop in windows:
        found = _pulses_or_objection(channel.read(start, stop), channel.fs / _RODENT_SLOWDOWN)
        if isinstance(found, str) or _RODENT_SLOWDOWN * found.bpm <= _MAX_BPM:
            continue
        # Slowed down, the waves and the noise of a human ECG pass for beats too, but uneven ones.
        rr = np.diff(found.peaks)
        is_even = np.abs(rr / np.median(rr) - 1) < _MAX_RR_DEVIATION
        if found.correlation > _CLEAR_CORRELATION and is_even.mean() > _MIN_EVEN_SHARE:
            rates.append(_RODENT_SLOWDOWN * 60 * PACKAGE_FS / rr[is_even].mean())
    return float(np.mean(rates)) if 2 * len(rates) > len(windows) else None


def shows_beats_of(main: Channel, other: Channel) -> bool:
    """Tell whether a channel has a recurring wave at the very times of the main lead's beats."""
    votes = []
    for start, stop in _windows(main, _MAX_WINDOWS):
        first, last = (round(at * other.fs / main.fs) for at in (start, stop))
        if min(last, other.length) - first < _MIN_KNOWN_S * other.fs:
            continue
        pulses = _examine(main.read(start, stop), main.fs, lenient=True)
        values = _without_holes(other.read(first, min(last, other.length)), other.fs)
        if not isinstance(pulses, str) and values is not None:
            votes.append(_coincides(_bands(values, other.fs)[1], pulses.peaks))
    # An ECG lead may be noisy most of the time, but no other signal passes this often.
    return 4 * sum(votes) >= len(votes)


def _coincides(qrs_band: Floats, peaks: Ints) -> bool:
    beats = package_windows(qrs_band, peaks, _LAG_SEARCH_S, _LAG_SEARCH_S)
    beats = beats / (np.linalg.norm(beats, axis=1, keepdims=True) + 1e-30)
    average = beats.mean(axis=0)
    # The average leaves the beat itself out, or any few shapes would resemble theirs.
    others = len(beats) * average - beats
    correlations = (beats * others).sum(axis=1) / (np.linalg.norm(others, axis=1) + 1e-30)
    lags_s = np.linspace(-_LAG_SEARCH_S, _LAG_SEARCH_S, len(average))
    lag_s = (lags_s * average**2).sum() / ((average**2).sum() + 1e-30)
    return bool(np.median(correlations) > _MIN_BEAT_CORRELATION and abs(lag_s) < _MAX_LEAD_LAG_S)


def _windows(channel: Channel, max_count: int) -> list[tuple[int, int]]:
    """Spread windows over the recording, in an order whose first few are spread over it too."""
    total, windows = sum(stop - start for start, stop in channel.stretches), []
    for first, stop in channel.stretches:
        size = min(stop - first, round(_WINDOW_S * channel.fs))
        count = min(-(-max_count * (stop - first) // total), -(-(stop - first) // max(size, 1)))
        starts = np.linspace(first, stop - size, count).astype(np.intp)
        windows += [(start, start + size) for start in starts.tolist()]
    order = np.argsort(np.arange(len(windows)) * 0.618034 % 1)
    return [windows[at] for at in order[:max_count]]


def _examine(values: Floats, fs: float, lenient: bool) -> _Pulses | str:
    found = _pulses_or_objection(values, fs)
    if lenient and isinstance(found, str):
        slowed = _pulses_or_objection(values, fs / _INFANT_SLOWDOWN)
        if not isinstance(slowed, str) and _INFANT_SLOWDOWN * slowed.bpm >= _MIN_INFANT_BPM:
            bpm, peaks = slowed.bpm * _INFANT_SLOWDOWN, slowed.peaks // _INFANT_SLOWDOWN
            return slowed._replace(bpm=bpm, peaks=peaks)
        hastened = _pulses_or_objection(values, fs * _WIDE_BEAT_SPEEDUP)
        if not isinstance(hastened, str) and hastened.bpm <= _WIDE_BEAT_SPEEDUP * _MAX_ESCAPE_BPM:
            bpm, peaks = hastened.bpm / _WIDE_BEAT_SPEEDUP, hastened.peaks * _WIDE_BEAT_SPEEDUP
            return hastened._replace(bpm=bpm, peaks=peaks)
    return found


def _without_holes(values: Floats, fs: float) -> Floats | None:
    """Interpolate the missing samples, or return None if too little is there."""
    known = np.abs(values) < _MAX_SAMPLE
    if known.sum() < max(_MIN_KNOWN_S * fs, _MIN_KNOWN_SHARE * len(values)):
        return None
    filled = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    return filled if np.ptp(filled) else None


def _pulses_or_objection(samples: Floats, fs: float) -> _Pulses | str:
    if (values := _without_holes(samples, fs)) is None:
        return FLAT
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
    bands = _bands((values - np.median(values)) / np.ptp(values), fs)
    found = _pulses_in(bands)
    if not isinstance(found, str):
        return found
    is_like_vf = np.mean(bands[3] ** 2) > _MIN_VF_SHARE * np.mean(bands[0] ** 2)
    return _LIKE_VF if is_like_vf and found in (_SMOOTH, _NO_BEATS, _NO_SHAPE) else found


def _pulses_in(bands: Floats) -> _Pulses | str:
    ecg_band, qrs_band, fast, _, sound = bands
    fast_share = np.mean(fast**2) / np.mean(ecg_band**2)
    if fast_share < _MIN_FAST_SHARE:
        return _SMOOTH
    envelope = np.sqrt(np.abs(rolling_mean(qrs_band**2, package_samples(_ENVELOPE_S))))
    peaks = _peaks(envelope, package_samples(_REFRACTORY_S))
    # The tallest may be an artefact. A heart gives at least one beat in 2.5 s.
    height = np.sort(envelope[peaks])[-max(1, len(ecg_band) // package_samples(_MAX_RR_S)) :][:1]
    peaks = peaks[envelope[peaks] > _MIN_PULSE_HEIGHT * height] if len(height) else peaks
    kurtosis = np.mean(qrs_band**4) / np.mean(qrs_band**2) ** 2
    floor = np.quantile(envelope, _FLOOR_QUANTILE) / height[0] if len(peaks) else np.inf
    if not (kurtosis > _MIN_KURTOSIS and floor < _MAX_NOISE_FLOOR):
        return _NO_BEATS
    if _added_power(sound, peaks) > _MAX_SOUND_RATIO * _added_power(ecg_band, peaks) > 0:
        return "has pulses that are too fast, like heart sounds"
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
        return _NO_SHAPE
    clear = kurtosis > _CLEAR_KURTOSIS and floor < _CLEAR_NOISE_FLOOR
    clear = clear and correlation > _CLEAR_CORRELATION
    return _Pulses(60 * PACKAGE_FS * len(peaks) / len(ecg_band), bool(clear), peaks, correlation)


def _added_power(band: Floats, peaks: Ints) -> float:
    """Return the power during a typical pulse, beyond that of the background."""
    power = rolling_mean(band**2, package_samples(_ENVELOPE_S))
    return float(np.median(power[peaks]) - np.quantile(power, _FLOOR_QUANTILE))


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
