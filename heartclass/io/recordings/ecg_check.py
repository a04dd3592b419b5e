"""Whether a channel looks like an ECG: sharp, two-sided pulses of one shape, at a heart's pace."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heartclass.arrays import running_mean
from heartclass.io.packages import RATE
from heartclass.io.recordings.filters import samples, windows
from heartclass.io.recordings.source import Channel
from impls.interface import Floats, Ints

_WINDOW_S = 10
_WINDOWS = 6
_BANDS_HZ = (0.6, 40.0), (5.0, 30.0), (10.0, 40.0)
_LEAST_QRS_SHARE = 0.004  # Of the energy, above 10 Hz. Wide paced beats have little more.
_SHARP_QRS_SHARE = 0.02
_LEAST_RETURNS = 0.36, 0.18  # A pulse's gentler slope over its steeper one: if smooth, if sharp.
# For a window to pass, and to be clear:
_LEAST_KURTOSES = 3.3, 5.0  # Of the QRS band. Noise has 3, and fast wide beats little more.
_HIGHEST_FLOORS = 0.35, 0.13  # The QRS band's usual level, over its level at a pulse.
_LEAST_RESEMBLANCES = 0.92, 0.975  # The correlation of a usual pulse with the one most like it.


class _Pulses(NamedTuple):
    per_minute: float
    clear: bool


@dataclass(frozen=True)
class Likeness:
    share: float  # Of the windows with any signal, those that look like an ECG.
    clear: bool  # Whether any leaves no doubt.
    objection: str  # What the others look like.
    pulses_per_minute: float = 0.0


FLAT = "is flat or empty"


def judge(channel: Channel, *, expected: bool = False) -> Likeness:
    """Where an ECG is `expected`, one clear window settles it, and more are tried to find one."""
    fewest, most = (1, 120) if expected else (_WINDOWS, 24)
    size = min(channel.length, round(_WINDOW_S * channel.fs))
    count = min(most, -(-channel.length // size))
    starts = np.linspace(0, channel.length - size, count).astype(np.intp)
    # Any first few of this order are spread over the whole recording.
    order = np.argsort(np.arange(count) * 0.618034 % 1)
    objections: Counter[str] = Counter()
    passed: list[_Pulses] = []
    for tried, start in enumerate(starts[order].tolist()):
        if len(passed) >= _WINDOWS or (tried >= fewest and any(own.clear for own in passed)):
            break
        found = _pulses_or_objection(channel.read(start, start + size), channel.fs)
        if isinstance(found, str):
            objections[found] += 1
        else:
            passed.append(found)
    del objections[FLAT]
    objection = max(objections, key=objections.__getitem__, default=FLAT)
    if not passed:
        return Likeness(0.0, False, objection)
    share, (paces, clear) = (
        len(passed) / (len(passed) + objections.total()),
        zip(*passed, strict=True),
    )
    return Likeness(share, any(clear), objection, float(np.median(paces)))


def _pulses_or_objection(values: Floats, fs: float) -> _Pulses | str:
    known = np.abs(values) < 1e30
    if known.sum() < max(0.8 * fs, len(values) / 4) or not np.ptp(values[known]):
        return FLAT
    values = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    steps = np.diff(values)
    usual = np.median(steps)
    if usual and np.mean(np.abs(steps - usual) < 1e-6 * abs(usual)) > 0.7:
        return "counts"
    if len(np.unique(values)) < 8 or np.count_nonzero(steps) < len(steps) / fs * 8:
        return "only steps between levels"
    whole, sharp, fast = _bands((values - np.median(values)) / np.ptp(values), fs)
    qrs_share = np.mean(fast**2) / np.mean(whole**2)
    if qrs_share < _LEAST_QRS_SHARE:
        return "is too smooth, like breathing or a pulse wave"
    envelope = np.sqrt(np.abs(running_mean(sharp**2, samples(0.09))))
    peaks = _peaks(envelope, samples(0.2))
    # The tallest may be an artefact. A heart gives at least one beat in 2.5 s.
    height = np.sort(envelope[peaks])[-max(1, len(whole) // samples(2.5)) :][:1]
    peaks = peaks[envelope[peaks] > 0.45 * height] if len(height) else peaks
    kurtosis = np.mean(sharp**4) / np.mean(sharp**2) ** 2
    floor = np.quantile(envelope, 0.3) / height[0] if len(peaks) else np.inf
    if not (kurtosis > _LEAST_KURTOSES[0] and floor < _HIGHEST_FLOORS[0]):
        return "has no sharp beats, like noise or EEG"
    slopes = windows(np.diff(whole), peaks, 0.08, 0.08)
    rise, fall = slopes.max(axis=1), -slopes.min(axis=1)
    returns = np.median(np.minimum(rise, fall) / np.maximum(rise, fall))
    if returns < _LEAST_RETURNS[int(qrs_share > _SHARP_QRS_SHARE)]:
        return "has one-sided jumps, like a pulse wave or a counter"
    resemblance = _resemblance(sharp, peaks) if len(whole) > samples(3) else 1.0
    if resemblance < _LEAST_RESEMBLANCES[0]:
        return "has peaks of no recurring shape, like movement or muscle"
    clear = kurtosis > _LEAST_KURTOSES[1] and floor < _HIGHEST_FLOORS[1]
    clear = clear and resemblance > _LEAST_RESEMBLANCES[1]
    return _Pulses(60 * RATE * len(peaks) / len(whole), bool(clear))


def _bands(values: Floats, fs: float) -> Floats:
    """As `band_pass` gives them at the working rate, from one spectrum."""
    length = round(len(values) * RATE / fs)
    spectrum = np.fft.rfft(np.r_[values, values[::-1]], norm="forward")[:length]
    warped = np.tan(np.pi / 2 * np.maximum(np.arange(len(spectrum)), 1e-3) / length)
    low, high = np.tan(np.pi / RATE * np.array(_BANDS_HZ)).T[:, :, None]
    gains = 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** 4)
    return np.fft.irfft(spectrum * gains, 2 * length, norm="forward")[:, :length]


def _peaks(values: Floats, apart: int) -> Ints:
    """The highest first, each ruling out its neighbours."""
    peaks = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    kept = np.ones(len(peaks), dtype=bool)
    for at in np.argsort(-values[peaks]):
        if kept[at]:
            kept &= (np.abs(peaks - peaks[at]) >= apart) | (peaks == peaks[at])
    return peaks[kept]


def _resemblance(sharp: Floats, peaks: Ints) -> float:
    """Under the best small shift."""
    shifted = [windows(sharp, peaks + shift, 0.15, 0.15) for shift in range(-12, 13, 2)]
    shapes = np.array(shifted) / (np.linalg.norm(shifted, axis=2, keepdims=True) + 1e-30)
    resemblance = (shapes @ shapes[len(shapes) // 2].T).max(axis=0)
    np.fill_diagonal(resemblance, 0)
    return float(np.median(resemblance.max(axis=0)))
