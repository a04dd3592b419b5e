"""Whether a channel looks like an ECG: sharp, two-sided pulses of one shape, at a heart's pace."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks, resample_poly

from heartclass.packages import RATE
from heartclass.recordings.filters import band_pass, samples, windows
from heartclass.recordings.source import Channel
from impls.interface import Floats, Ints

_WINDOW_S = 10
_WINDOWS, _MOST_WINDOWS = 6, 120  # More are tried only while none looks like an ECG.
_LEAST_KURTOSIS = 4.0  # Of the QRS band. Noise and EEG have about 3.
_LEAST_QRS_SHARE = 0.012  # Of the energy, above 10 Hz.
_LEAST_RETURN = 0.22  # The gentler slope of a pulse, over the steeper one.
_LEAST_RESEMBLANCE = 0.85
_HIGHEST_FLOOR = 0.3  # The QRS band's usual level, over its level at a pulse.


@dataclass(frozen=True)
class Likeness:
    share: float  # Of the windows with any signal, those that look like an ECG.
    objection: str  # What the others look like.
    pulses_per_minute: float = 0.0

    def __bool__(self) -> bool:
        return self.share > 0


FLAT = "is flat or empty"


def judge(channel: Channel) -> Likeness:
    size = min(channel.length, round(_WINDOW_S * channel.fs))
    count = min(_MOST_WINDOWS, -(-channel.length // size))
    starts = np.linspace(0, channel.length - size, count).astype(np.intp)
    # Any first few of this order are spread over the whole recording.
    order = np.argsort(np.arange(count) * 0.618034 % 1)
    objections: Counter[str] = Counter()
    paces: list[float] = []
    for tried, start in enumerate(starts[order].tolist()):
        if tried >= _WINDOWS and paces:
            break
        found = _pace_or_objection(channel.read(start, start + size), channel.fs)
        if isinstance(found, str):
            objections[found] += 1
        else:
            paces.append(found)
    del objections[FLAT]
    share = len(paces) / max(1, len(paces) + objections.total())
    objection = max(objections, key=objections.__getitem__, default=FLAT)
    return Likeness(share, objection, float(np.median(paces)) if paces else 0.0)


def _pace_or_objection(values: Floats, fs: float) -> float | str:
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
    ratio = (RATE / Fraction(fs)).limit_denominator(100)
    values = (values - np.median(values)) / np.ptp(values)
    values = resample_poly(values, ratio.numerator, ratio.denominator, padtype="line")
    whole, sharp = band_pass(values, 0.6, 40.0), band_pass(values, 5.0, 30.0)
    if np.mean(band_pass(values, 10.0, 40.0) ** 2) < _LEAST_QRS_SHARE * np.mean(whole**2):
        return "is too smooth, like breathing or a pulse wave"
    envelope = np.sqrt(np.abs(ndimage.uniform_filter1d(sharp**2, samples(0.09))))
    peaks, _ = find_peaks(envelope, distance=samples(0.2))
    # The tallest may be an artefact. A heart gives at least one beat in 2.5 s.
    expected = max(1, int(len(values) / samples(2.5)))
    height = np.sort(envelope[peaks])[-expected:][:1]
    peaks = peaks[envelope[peaks] > 0.45 * height] if len(height) else peaks
    peaked = np.mean(sharp**4) > _LEAST_KURTOSIS * np.mean(sharp**2) ** 2
    if not (peaked and len(peaks) and np.quantile(envelope, 0.3) < _HIGHEST_FLOOR * height[0]):
        return "has no sharp beats, like noise or EEG"
    slopes = windows(np.diff(whole), peaks, 0.08, 0.08)
    rise, fall = slopes.max(axis=1), -slopes.min(axis=1)
    if np.median(np.minimum(rise, fall) / np.maximum(rise, fall)) < _LEAST_RETURN:
        return "has one-sided jumps, like a pulse wave or a counter"
    if len(values) > samples(3) and _recurring(sharp, peaks) < max(2, len(peaks) / 2, expected):
        return "has peaks of no recurring shape, like movement or muscle"
    return float(60 * RATE * len(peaks) / len(values))


def _recurring(sharp: Floats, peaks: Ints) -> int:
    """How many pulses closely resemble another, under the best small shift."""
    shifted = [windows(sharp, peaks + shift, 0.15, 0.15) for shift in range(-12, 13, 2)]
    shapes = np.array(shifted) / (np.linalg.norm(shifted, axis=2, keepdims=True) + 1e-30)
    resemblance = (shapes @ shapes[len(shapes) // 2].T).max(axis=0)
    np.fill_diagonal(resemblance, 0)
    return int((resemblance.max(axis=0) > _LEAST_RESEMBLANCE).sum())
