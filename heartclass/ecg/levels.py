"""The QRS envelope of each lead, and how far its beats stand above its noise, second by second.

The envelope comes from the front end of Pan and Tompkins (1985, doi:10.1109/TBME.1985.325532):
band-pass, square, and integrate over a moving window. It departs from theirs in three ways. There
is no derivative, the square root brings the result back to mV, and the signal and noise levels are
centred rolling percentiles instead of running averages, since the whole recording is at hand.

The constants were chosen by hand on the training databases, without DS2.
"""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Float32s, rolling_mean
from heartclass.ecg.chunks import ANALYSIS_FS, PADDING, Chunk
from heartclass.ecg.numerics import rolling_percentile, shifted

ENVELOPE_STEP = 2  # Samples per value of the envelope.
ENVELOPE_FS = ANALYSIS_FS // ENVELOPE_STEP

# The QRS height is a percentile of the envelope's maxima. It lies below the median, so that tall
# ectopic beats and artefacts do not raise it.
_HEIGHT_PERCENTILE = 40
_HEIGHT_WINDOW_S, _LONG_TERM_WINDOW_S = 11, 121
_MIN_HEIGHT_MV = 0.012
_MIN_HEIGHT_SHARE = 0.15  # Of the chunk's median, so that noise in a pause is not taken for beats.
_NOISE_WINDOW_S = 3
_MIN_NOISE_FLOOR = 0.015  # As a share of the QRS height. A cleaner lead gains no more weight.
_LEAD_OFF_SHARE = 0.3  # Of the QRS height. A lead whose maxima fall below it may have come off.
_NOISE_WEIGHT_EXPONENT = 1.5
_MIN_WEIGHT = 1e-6
_MOTION_STEPS_PER_S, _QUIET_MOTION_STEPS = 20, 8  # The 8 smallest of 20 lie between the waves.


@dataclass(frozen=True, eq=False)
class SignalLevels:
    """Each array has a row per lead. All but `envelope` have a column per second."""

    envelope: Float32s  # The RMS of the QRS band over about 80 ms, in mV, at `ENVELOPE_FS`.
    qrs_height: Float32s  # The envelope's height at the beats nearby, in mV.
    long_term_qrs_height: Float32s  # The same over two minutes.
    noise_floor: Float32s  # The envelope between the beats, as a share of `qrs_height`.
    baseline_motion: Float32s  # How far the ECG moves in 50 ms between the waves, in mV.
    lead_weights: Float32s  # They favour the cleaner lead, and add up to 1.

    @property
    def joint_envelope(self) -> Float32s:
        """The weighted sum of the leads' envelopes, scaled to be 1 at a typical beat."""
        by_second = self.envelope.reshape(len(self.qrs_height), -1, ENVELOPE_FS)
        factors = self.lead_weights / self.qrs_height
        return np.asarray((by_second * factors[:, :, None]).sum(axis=0).ravel())


def measure_levels(chunk: Chunk) -> SignalLevels:
    envelope = _envelope(chunk)
    sorted_seconds = np.sort(envelope.reshape(len(envelope), -1, ENVELOPE_FS), axis=2)
    # Two seconds hold a beat at any rate above 30 bpm.
    maxima = np.maximum(sorted_seconds[:, :, -1], shifted(sorted_seconds[:, :, -1], 1))
    typical = np.array([np.median(lead[lead > 0]) if lead.any() else 0 for lead in maxima])
    min_height = np.maximum(_MIN_HEIGHT_MV, _MIN_HEIGHT_SHARE * typical[:, None])
    height, long_term_height = (
        np.maximum(rolling_percentile(maxima, window_s, _HEIGHT_PERCENTILE), min_height)
        for window_s in (_HEIGHT_WINDOW_S, _LONG_TERM_WINDOW_S)
    )
    lower_half = sorted_seconds[:, :, : ENVELOPE_FS // 2].mean(axis=2)
    noise_floor = np.maximum(rolling_mean(lower_half, _NOISE_WINDOW_S) / height, _MIN_NOISE_FLOOR)

    # A lead that has come off has little noise, but must not count as clean.
    recent_maxima = np.maximum(maxima, shifted(maxima, -1))
    connected = np.minimum(1, recent_maxima / (_LEAD_OFF_SHARE * height)) ** 2
    connected *= chunk.valid_share**4
    weights = connected / noise_floor**_NOISE_WEIGHT_EXPONENT + _MIN_WEIGHT

    motion = _baseline_motion(chunk)
    by_second = height, long_term_height, noise_floor, motion, weights / weights.sum(axis=0)
    return SignalLevels(envelope, *(values.astype(np.float32) for values in by_second))


def _envelope(chunk: Chunk) -> Float32s:
    """Return the RMS over 14 samples, of which the middle two count twice, at every second sample.

    The window is summed by doubling, which is faster than a convolution.
    """
    power = chunk.qrs_band[:, PADDING - 6 : PADDING + chunk.seconds * ANALYSIS_FS + 8] ** 2
    sums_of_2 = power[:, 0::2] + power[:, 1::2]
    sums_of_4 = sums_of_2[:, :-1] + sums_of_2[:, 1:]
    sums_of_8 = sums_of_4[:, :-2] + sums_of_4[:, 2:]
    mean_of_16 = (sums_of_8[:, :-4] + sums_of_8[:, 3:-1]) / 16
    return np.asarray(np.sqrt(mean_of_16) * chunk.valid[:, ::ENVELOPE_STEP])


def _baseline_motion(chunk: Chunk) -> Float32s:
    stop, stride = PADDING + chunk.seconds * ANALYSIS_FS + 1, ANALYSIS_FS // _MOTION_STEPS_PER_S
    changes = np.abs(np.diff(chunk.ecg_band[:, PADDING:stop:stride]))
    sorted_seconds = np.sort(changes.reshape(len(changes), -1, _MOTION_STEPS_PER_S))
    quiet = sorted_seconds[:, :, :_QUIET_MOTION_STEPS].mean(axis=2)
    return np.asarray(np.abs(rolling_mean(quiet, _NOISE_WINDOW_S)))
