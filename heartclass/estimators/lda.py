"""Linear discriminant analysis, and the four QRS features of Rak and Niemczyk (2016)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from heartclass.estimators.base import Data, unchanged_on_failure
from impls.errors import InputError
from impls.interface import Floats
from impls.validation import require_positive

_BEFORE_S, _AFTER_S = 0.063, 0.094
# Floors for the divisors. One ratio to a wave lost in noise would swamp LDA's covariance.
_NOISE_MV = 0.05


class LDA(LinearDiscriminantAnalysis):
    """scikit-learn's LDA. It is one small solve, so it has no back ends."""

    def fit(self, X: Data, y: Data) -> Self:
        if y is not None and len(np.unique(np.asarray(y))) == 1:
            raise InputError("The training rows hold one class only. LDA needs at least two.")
        with unchanged_on_failure(self):
            super().fit(X, y)
        return self


def qrs_features(signal: ArrayLike, r_peaks: ArrayLike, fs: float) -> Floats:
    """Per beat: 10·Σ|s| / Σ|Δs|, the R amplitude, Σs², and positive over negative amplitude."""
    require_positive("fs", fs)
    samples, peaks = np.asarray(signal, dtype=np.float64), np.asarray(r_peaks, dtype=np.intp)
    if samples.ndim != 1 or peaks.ndim != 1 or ((peaks < 0) | (peaks >= len(samples))).any():
        raise InputError("Expected one lead, and R peaks as sample numbers inside it.")
    offsets = np.arange(-round(_BEFORE_S * fs), round(_AFTER_S * fs) + 1)
    windows = samples.take(peaks[:, None] + offsets, mode="clip")
    travel = np.abs(np.diff(windows)).sum(axis=1)
    return np.column_stack(
        [
            10 * np.abs(windows).sum(axis=1) / np.maximum(travel, _NOISE_MV),
            samples[peaks],
            (windows**2).sum(axis=1),
            np.maximum(windows.max(axis=1), 0) / np.maximum(-windows.min(axis=1), _NOISE_MV),
        ]
    )
