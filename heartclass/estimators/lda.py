"""Linear discriminant analysis, and the four QRS features of Rak and Niemczyk (2016)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import svd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from heartclass.estimators.base import (
    Data,
    Labels,
    threads_for,
    unchanged_on_failure,
    warn_of_spellings,
)
from heartclass.estimators.scatter import whitening
from heartclass.thread_limit import thread_limit
from impls.errors import InputError
from impls.interface import Floats
from impls.validation import require_positive

_MIN_ROWS_A_COLUMN = 4  # With fewer, the scatter matrix saves no time.
_BEFORE_S, _AFTER_S = 0.063, 0.094
# Floors for the divisors. One ratio to a wave lost in noise would swamp LDA's covariance.
_NOISE_MV = 0.05


class LDA(LinearDiscriminantAnalysis):
    """Linear discriminant analysis: scikit-learn's, with our errors for bad input.

    Fitting is one small linear solve, so there are no back ends. It takes no sparse matrices.

    Parameters
    ----------
    solver : {"svd", "lsqr", "eigen"}, default="svd"
        The method. Only the last two can shrink the covariance.
    shrinkage : "auto" or float, optional
        How far to shrink the covariance towards a diagonal one, from 0 to 1.
    priors : array-like of shape (n_classes,), optional
        The classes' prior probabilities, which are otherwise their shares of the training rows.
    n_components : int, optional
        The number of columns that `transform` returns.
    store_covariance : bool, default=False
        Whether "svd" also computes `covariance_`.
    tol : float, default=1e-4
        The singular value below which "svd" drops a direction.
    covariance_estimator : estimator, optional
        One of `sklearn.covariance`, in place of `shrinkage`.

    Attributes
    ----------
    classes_, coef_, intercept_, means_, priors_ : ndarray
        As in `sklearn.discriminant_analysis.LinearDiscriminantAnalysis`.

    Examples
    --------
    >>> from heartclass import LDA
    >>> LDA().fit([[0.0], [1.0], [8.0], [9.0]], list("NNVV")).predict([[7.0]]).tolist()
    ['V']
    """

    def fit(self, X: Data, y: Data) -> Self:
        """Estimate the classes' means and their shared covariance.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,)
            Their classes, as numbers or strings.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        warn_of_spellings(classes := np.unique(np.asarray(y)))
        if y is not None and len(classes) == 1:
            raise InputError("The training rows hold one class only. LDA needs at least two.")
        with unchanged_on_failure(self):
            super().fit(X, y)
        return self

    def _solve_svd(self, X: Floats, y: Labels) -> None:
        """Replace the step of scikit-learn's `fit` that takes nearly all of its time."""
        found = None
        if type(X) is np.ndarray and len(X) >= _MIN_ROWS_A_COLUMN * X.shape[1]:
            numbers, threads = np.searchsorted(self.classes_, y), threads_for(len(X))
            with thread_limit(1), np.errstate(over="ignore", invalid="ignore"):
                found = whitening(X.astype(np.float64, copy=False), numbers, self.tol, threads)
        if found is None or self.store_covariance or not found.matrix.size:
            super()._solve_svd(X, y)
            return
        means, priors = found.means, self.priors_
        centre = priors @ means
        between = np.sqrt(priors)[:, None] * (means - centre) @ found.matrix
        _, singular, directions = svd(between, full_matrices=False)
        scalings = found.matrix @ directions[singular > self.tol * singular[0]].T
        places = (means - centre) @ scalings
        weights = places @ scalings.T
        fitted = {
            "means_": means,
            "xbar_": centre,
            "scalings_": scalings,
            "coef_": weights,
            "intercept_": np.log(priors) - (places**2).sum(axis=1) / 2 - weights @ centre,
            "explained_variance_ratio_": (singular**2 / (singular @ singular))[
                : self._max_components
            ],
        }
        for name, value in fitted.items():
            setattr(self, name, value.astype(X.dtype))


def qrs_features(signal: ArrayLike, r_peaks: ArrayLike, fs: float) -> Floats:
    """Measure the four QRS features of Rak and Niemczyk (2016), for `LDA`.

    Each is taken from the samples s between 63 ms before and 94 ms after an R peak.

    Parameters
    ----------
    signal : array-like of shape (n_samples,)
        One lead in mV, without baseline wander.
    r_peaks : array-like of shape (n_beats,)
        The sample number of each R peak.
    fs : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray of shape (n_beats, 4)
        The columns are 10·Σ|s| / Σ|Δs|, which grows with the QRS width; the R amplitude in mV; the
        energy Σs²; and the largest positive amplitude over the largest negative one.

    Examples
    --------
    >>> import numpy as np
    >>> from heartclass import qrs_features
    >>> signal = np.exp(-(((np.arange(720) % 360 - 180) / 5) ** 2))
    >>> qrs_features(signal, [180, 540], fs=360)[:, 1].tolist()
    [1.0, 1.0]
    """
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
