"""RR interval features: how premature each beat is, against the patient's own rhythm.

They extend the pre-RR, post-RR, local and average RR intervals of de Chazal, O'Dwyer and Reilly
(2004, doi:10.1109/TBME.2004.827359). Intervals are natural logarithms of seconds throughout, so a
difference is a ratio and the heart rate drops out. A premature beat has negative ratios. NN
intervals are those between two beats of normal shape.

The constants were chosen by hand on the training databases, without DS2. Stored models were fitted
to these definitions, so a feature that changes needs a new name.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import Mask, rolling_mean
from heartclass.ecg.feature_table import Features
from heartclass.ecg.numerics import interpolate, rolling_percentile, shifted
from impls.interface import Floats, Ints

_RR_LIMITS_S = (0.2, 3.0)
_MIN_NN_INTERVALS = 4
# Windows, in beats.
_GAP_FILL_BEATS = 9
_LOCAL_BEATS, _LONG_TERM_BEATS = 11, 301
_MEDIAN_NN_BEATS, _UPPER_NN_BEATS = 21, 41
_IRREGULARITY_BEATS = 61
_ALTERNATION_BEATS = 7
_MAX_RUN_BEATS = 64
# These are logs of ratios, so 0.03 is about 3%.
_MIN_IRREGULARITY, _MIN_UPPER_IRREGULARITY = 0.012, 0.02
_CLEAR_RR_CHANGE = 0.03
# Very early is no more telling than early, and would lie far from all that the model has seen.
_RATIO_SATURATION = 0.6
_TYPICAL_LOG_RR = -0.3  # 0.74 s, or 81 bpm.
_IRREGULARITY_UNITS = 3  # A change of this many times the irregularity maps to about 1.


def log_rr_intervals(times: Floats, spans_gap: Mask) -> Floats:
    """Return the log RR interval before each beat, and then one after the last.

    Where an interval is unknown, at the ends or across a gap, the local median stands in.
    """
    log_rr, known = np.log(np.clip(np.diff(times), *_RR_LIMITS_S)), np.flatnonzero(~spans_gap)
    if not len(known):
        return np.zeros(len(times) + 1)
    local_medians = rolling_percentile(log_rr[known], _GAP_FILL_BEATS)
    intervals = interpolate(np.arange(-1, len(times)), known, local_medians)
    intervals[known + 1] = log_rr[known]
    return intervals


def local_mean_rr(pre_rr: Floats, window: int = _LOCAL_BEATS) -> Floats:
    """Return the log of the mean RR interval around each beat."""
    return np.asarray(np.log(rolling_mean(np.exp(pre_rr), window)))


def beats_ending_nn(normal_shape: Mask) -> Ints:
    """Index the beats whose pre-RR is an NN interval, or all beats if there are too few such."""
    beats = np.flatnonzero(normal_shape[1:] & normal_shape[:-1]) + 1
    return beats if len(beats) >= _MIN_NN_INTERVALS else np.arange(len(normal_shape))


def trend_persistence(changes: Floats) -> Floats:
    """Return +1 where successive RR changes have the same direction, and −1 where they reverse.

    Breathing swings the rate smoothly, while a premature beat is followed by a late one.
    """
    directions = np.tanh(changes / _CLEAR_RR_CHANGE)
    return np.asarray(directions * shifted(directions, 1))


def rr_features(log_rr: Floats, normal_shape: Mask) -> Features:
    pre_rr, post_rr = log_rr[:-1], log_rr[1:]
    every, nn_beats = np.arange(len(pre_rr)), beats_ending_nn(normal_shape)
    nn, previous_rr = pre_rr[nn_beats], shifted(pre_rr, -1)
    nn_changes = np.diff(nn, prepend=nn[0])

    def percentile(of_nn: Floats, percent: int, window: int) -> Floats:
        return interpolate(every, nn_beats, rolling_percentile(of_nn, window, percent))

    median_nn = percentile(nn, 50, _MEDIAN_NN_BEATS)
    irregularity = percentile(np.abs(nn_changes), 35, _IRREGULARITY_BEATS) + _MIN_IRREGULARITY
    upper_irregularity = percentile(np.abs(nn_changes), 75, _IRREGULARITY_BEATS)
    # Medians of three NN intervals, just before the beat and just after its compensatory pause.
    medians_of_three, nn_index = rolling_percentile(nn, 3), np.searchsorted(nn_beats, every)
    preceding_nn = medians_of_three.take(nn_index - 2, mode="clip")
    following_nn = medians_of_three.take(nn_index + 3, mode="clip")
    # Bigeminy shortens every second interval, which a sum with alternating signs brings out.
    signs, from_neighbours = 1 - 2 * (every % 2), pre_rr - (previous_rr + post_rr) / 2

    ratios = {
        "rr_alternation": signs * rolling_mean(signs * from_neighbours, _ALTERNATION_BEATS) / 2,
        "pre_rr_over_local": pre_rr - local_mean_rr(pre_rr),
        "pre_rr_over_long_term": pre_rr - local_mean_rr(pre_rr, _LONG_TERM_BEATS),
        "pre_rr_over_median_nn": pre_rr - median_nn,
        "pre_rr_over_preceding_nn": pre_rr - preceding_nn,
        "pre_rr_over_following_nn": pre_rr - following_nn,
        "pre_rr_over_previous_rr": pre_rr - previous_rr,
        "pre_rr_over_post_rr": pre_rr - post_rr,
        # The longer intervals stay sinus ones even inside a run of premature beats.
        "pre_rr_over_upper_nn": pre_rr - percentile(nn, 80, _UPPER_NN_BEATS),
        "pre_rr_over_long_term_upper_nn": pre_rr - percentile(nn, 75, _LONG_TERM_BEATS),
        "previous_rr_over_median_nn": previous_rr - median_nn,
        "post_rr_over_median_nn": post_rr - median_nn,
        "next_rr_over_median_nn": shifted(post_rr, 1) - median_nn,
        "run_onset": _onset_of_fast_run(pre_rr),
        "run_offset": _onset_of_fast_run(pre_rr[::-1])[::-1],
    }

    def against_irregularity(ratio: Floats) -> Floats:
        return np.asarray(np.arcsinh(ratio / irregularity / _IRREGULARITY_UNITS))

    persistence = rolling_mean(trend_persistence(nn_changes), _IRREGULARITY_BEATS)
    return {name: np.tanh(ratio / _RATIO_SATURATION) for name, ratio in ratios.items()} | {
        "pre_rr": np.tanh(pre_rr - _TYPICAL_LOG_RR),
        "rr_irregularity": np.log(irregularity),
        "upper_rr_irregularity": np.log(upper_irregularity + _MIN_UPPER_IRREGULARITY),
        "rr_trend_persistence": interpolate(every, nn_beats, persistence),
        "prematurity": against_irregularity(pre_rr - median_nn),
        "abrupt_prematurity": against_irregularity(pre_rr - np.minimum(previous_rr, preceding_nn)),
        "compensatory_pause": against_irregularity(post_rr - pre_rr),
    }


def _onset_of_fast_run(log_rr: Floats) -> Floats:
    """Return how much longer two earlier intervals in a row were than every interval since.

    It is large for each beat of a fast run that began abruptly, as ectopic runs do.
    """
    padded = np.pad(log_rr, (_MAX_RUN_BEATS + 1, 0), "edge")
    by_lag = sliding_window_view(padded, len(log_rr))[::-1]
    longest_since = np.maximum.accumulate(by_lag[:-2], axis=0)
    return np.asarray((np.minimum(by_lag[1:-1], by_lag[2:]) - longest_since).max(axis=0))
