"""Filters and windows. `analyse` does without SciPy, which takes longer to import than it runs."""

from functools import cache

import numpy as np

from heartclass.io.packages import PACKAGE_FS
from impls.interface import Floats, Ints


def package_samples(seconds: float) -> int:
    return round(seconds * PACKAGE_FS)


def band_pass(signal: Floats, low_hz: float, high_hz: float, fs: float = PACKAGE_FS) -> Floats:
    """Filter forwards and backwards along the last axis, so that no wave moves."""
    from scipy.signal import sosfiltfilt

    padding = min(signal.shape[-1] - 1, round(fs))
    filtered: Floats = sosfiltfilt(
        _band(low_hz, high_hz, fs), signal, padlen=padding, padtype="even"
    )
    return filtered


def package_windows(
    signal: Floats, centres: Ints, before_s: float, after_s: float, step: int = 1
) -> Floats:
    """Cut out a row per centre. Beyond the signal's ends, its first and last value repeat."""
    offsets = np.arange(-package_samples(before_s), package_samples(after_s) + 1, step)
    return signal.take(centres[:, None] + offsets, mode="clip")


@cache
def _band(low_hz: float, high_hz: float, fs: float) -> Floats:
    from scipy.signal import butter

    sections: Floats = butter(2, [low_hz, high_hz], "bandpass", fs=fs, output="sos")
    return sections
