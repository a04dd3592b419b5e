"""Recognising what a recorder writes that is no ECG, and that the networks never learned.

These are dropouts that hold one value, calibration pulses, motion of many times the ECG's size,
ripples of noise, and pacing spikes with no QRS complex. The constants were chosen by hand, on a few
real and made-up recordings of each kind, and checked against the scores of docs/accuracy.md.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import Float32s, Mask, runs
from heartclass.ecg.numerics import drop_short_runs, subsample
from impls.interface import Floats

_MIN_DROPOUT_S = 0.25
_SURROUNDINGS_S = 0.3
_MIN_JUMP_MV, _MIN_JUMP_QUANTA = 0.01, 3.5  # Onto or off the held value.
_MIN_TURNING_SHARE = 0.25  # Of the steps around it, as noise has and a coarse converter has not.

_SQUARE_WINDOW_S, _SQUARE_HOP_S, _SQUARE_FS = 2.0, 0.25, 40
_MIN_SQUARE_MV = 0.2
_MIN_CHANGES = 2  # Of level, in a window. One is a jump of the baseline.
_LEVEL_TOLERANCE = 0.15  # As a share of the height. It allows for a high-pass filter's droop.
_MIN_LEVEL_SHARE, _MAX_SHARE_BETWEEN = 0.08, 0.06  # Of the samples. A sine has half between.

_QUIET_PERCENTILE = 20
_MIN_MOTION_MV, _MIN_MOTION_RATIO = 2.0, 8.0  # As RMS, and over that of the quiet seconds.
# Less will do for a long stretch without a recurring shape, as where an amplifier clips it.
_MIN_LASTING_MOTION_MV, _MIN_LASTING_MOTION_RATIO, _MIN_LASTING_MOTION_S = 1.0, 5.0, 6
_MAX_MOTION_CORRELATION = 0.96  # Of its peaks with their best template. Beats have over 0.98.

_MAX_RIPPLE_SHARE = 0.12  # Of a typical beat's height.

_SPIKE_WINDOW_S = (-0.04, 0.1)  # It ends before the shortest atrioventricular delay.
_SPIKE_WIDTH_S = 0.016  # A median over this span removes a spike, and leaves most of a QRS.
_MIN_SPIKE_FS = 180  # Hz. At lower rates, a spike is as blunt as an R wave.
_MAX_RISE_S, _MAX_RISE_SAMPLES = 0.006, 1.7  # For its whole height. An R wave takes over 10 ms.
_MAX_SHARE_LEFT = 0.3  # Of its own height, and of a typical beat's.
_BEATS_FOR_HEIGHT = 200


def dropouts(values: Floats, fs: float, is_bridged: Mask) -> Mask:
    """Mark where a lead holds one value, although it is noisy around there or jumps to it."""
    held, step = np.zeros(len(values), dtype=bool), round(_MIN_DROPOUT_S * fs) // 2
    # Any dropout covers a whole block, and few blocks pass the first test.
    blocks = values[: len(values) // step * step].reshape(-1, step)
    likely = blocks[(blocks[:, 0] == blocks[:, -1]) & (blocks[:, 0] == blocks[:, step // 2])]
    if not (np.ptp(likely, axis=1) == 0).any():
        return held
    steps, reach = np.diff(values), round(_SURROUNDINGS_S * fs)
    still = runs((steps == 0) & ~is_bridged[1:] & ~is_bridged[:-1])
    for start, stop in still[still[:, 1] - still[:, 0] >= _MIN_DROPOUT_S * fs].tolist():
        before, after = steps[max(0, start - reach) : start], steps[stop : stop + reach]
        around = np.r_[before, after]
        if around.any():
            quantum, jump = (
                np.abs(around[around != 0]).min(),
                np.abs(np.r_[before[-1:], after[:1]]).max(),
            )
            is_abrupt = jump > max(_MIN_JUMP_MV, _MIN_JUMP_QUANTA * quantum)
            is_noisy = np.mean(around[1:] * around[:-1] < 0) > _MIN_TURNING_SHARE
            held[start : stop + 1] = is_abrupt or is_noisy
    return held


def square_waves(values: Floats, fs: float) -> Mask:
    """Mark where a lead only alternates between two levels, as a calibration signal does."""
    marked, stride = np.zeros(len(values), dtype=bool), max(1, int(fs / _SQUARE_FS))
    size, hop = round(_SQUARE_WINDOW_S * fs / stride), round(_SQUARE_HOP_S * fs / stride)
    if len(values) // stride < size:
        return marked
    windows = sliding_window_view(values[::stride].astype(np.float32), size)
    if _are_square(windows[::size]).any():
        for at in (np.flatnonzero(_are_square(windows[::hop])) * hop).tolist():
            marked[max(0, at - hop) * stride : (at + size + hop) * stride] = True
    return marked


def _are_square(windows: Float32s) -> Mask:
    ordered, size = np.sort(windows), windows.shape[1]
    fewest = round(_MIN_LEVEL_SHARE * size)
    low, high = ordered[:, [fewest // 2]], ordered[:, [-1 - fewest // 2]]
    margin = _LEVEL_TOLERANCE * (high - low)
    is_low, is_high = np.abs(windows - low) <= margin, np.abs(windows - high) <= margin
    lows, highs = np.count_nonzero(is_low, axis=1), np.count_nonzero(is_high, axis=1)
    changes = np.count_nonzero(np.diff(windows > (low + high) / 2), axis=1)
    has_two_levels = (np.minimum(lows, highs) >= fewest) & (
        lows + highs >= (1 - _MAX_SHARE_BETWEEN) * size
    )
    return np.asarray(
        has_two_levels & (changes >= _MIN_CHANGES) & ((high - low)[:, 0] > _MIN_SQUARE_MV)
    )


def motion(
    rms_mv: Float32s, correlations: Float32s, has_beat: Mask, is_valid: Mask
) -> tuple[Mask, Mask]:
    """Mark the seconds of violent motion, and those of lesser but lasting motion.

    The first are beyond any heart rhythm of this patient. The second could also be fibrillation.
    `correlations` are Fisher's z, by lead and second as `rms_mv` is.
    """

    def in_all_leads(moves: Mask) -> Mask:
        return np.asarray((moves | ~is_valid).all(axis=0) & moves.any(axis=0))

    quiet = np.percentile(rms_mv[:, has_beat], _QUIET_PERCENTILE, axis=1, keepdims=True)
    is_violent = rms_mv > np.maximum(_MIN_MOTION_MV, _MIN_MOTION_RATIO * quiet)
    is_large = rms_mv > np.maximum(_MIN_LASTING_MOTION_MV, _MIN_LASTING_MOTION_RATIO * quiet)
    is_shapeless = correlations < np.arctanh(_MAX_MOTION_CORRELATION)
    lasting = drop_short_runs(in_all_leads(is_large), _MIN_LASTING_MOTION_S, 2)
    for start, stop in runs(lasting).tolist():
        lasting[start:stop] = in_all_leads(is_shapeless)[start:stop].mean() > 0.5
    return in_all_leads(is_violent), lasting


def ripples(heights_mv: Float32s) -> Mask:
    """Mark the peaks that are tiny in every lead, given their heights in the whole ECG band.

    Wide beats have so little in the QRS band that mere noise reaches their level there.
    """
    typical = np.median(heights_mv, axis=1, keepdims=True)
    return np.asarray((heights_mv < _MAX_RIPPLE_SHARE * typical).all(axis=0))


def bare_spikes(leads: list[tuple[Float32s, float]], times: Floats) -> Mask:
    """Mark the peaks that are a pacemaker's spike in some lead, and a QRS complex in none."""
    has_spike, has_qrs = np.zeros((2, len(times)), dtype=bool)
    if not len(times) or any(fs < _MIN_SPIKE_FS for _, fs in leads):
        return has_spike
    for raw, fs in leads:
        nearby = _around(raw, fs, times, -_SPIKE_WINDOW_S[0])
        steepest = np.abs(np.diff(nearby)).max(axis=1)
        height = np.ptp(nearby, axis=1)
        steep = np.flatnonzero(steepest * max(_MAX_RISE_S * fs, _MAX_RISE_SAMPLES) > height)
        left = _height_without_spikes(raw, fs, times[steep])
        has_spike[steep] |= left < _MAX_SHARE_LEFT * height[steep]
    if not has_spike.any():
        return has_spike
    for raw, fs in leads:
        typical = _height_without_spikes(raw, fs, times[subsample(len(times), _BEATS_FOR_HEIGHT)])
        left = _height_without_spikes(raw, fs, times[has_spike])
        has_qrs[has_spike] |= left > _MAX_SHARE_LEFT * np.percentile(typical, 75)
    return np.asarray(has_spike & ~has_qrs)


def _around(raw: Float32s, fs: float, times: Floats, after_s: float) -> Float32s:
    offsets = np.arange(round(_SPIKE_WINDOW_S[0] * fs), round(after_s * fs))
    return raw.take(np.round(times * fs).astype(np.intp)[:, None] + offsets, mode="clip")


def _height_without_spikes(raw: Float32s, fs: float, times: Floats) -> Float32s:
    windows = _around(raw, fs, times, _SPIKE_WINDOW_S[1])
    width = 2 * round(_SPIKE_WIDTH_S * fs / 2) + 1
    medians = np.median(sliding_window_view(windows, width, axis=1)[:, :: width // 2], axis=2)
    return np.asarray(np.ptp(medians, axis=1))
