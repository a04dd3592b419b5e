"""Grouping a chunk's beats by template, to find their R peaks, the paced ones and the normal shape.

An R peak is located once, on the mean beat of its group, and carried to each member through the
template's alignment. That is steadier than a search in each noisy beat. The normal shape is the one
that is common, narrow and not premature, so it need not be the commonest.

The constants were chosen by hand on the training databases, without DS2.
"""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Float32s, Mask
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk, beat_windows, to_samples
from heartclass.ecg.detection.templates import TemplateFits
from heartclass.ecg.levels import SignalLevels
from heartclass.ecg.numerics import EPSILON, parabolic_peak_offset, subsample
from heartclass.ecg.pacing import is_paced
from impls.interface import Floats, Ints

_MIN_MEMBER_CORRELATION = 0.8  # From which a beat belongs to its best template.
_MIN_NORMAL_CORRELATION = 0.92  # From which a beat has the normal shape, whatever its group.
_MAX_BEATS_AVERAGED = 60
_HALF_WINDOW = to_samples(0.2)
_RR_LIMITS_S = (0.2, 3)

_R_SEARCH = to_samples(0.07)  # On each side of the beat's centre.
_MIN_MAIN_LEAD_WEIGHT = 0.1  # Below it, the R peak is taken from the other lead.
_MIN_UPRIGHT_R_OVER_S = 0.6  # With a smaller R wave, the lead's QRS counts as negative.
_OPPOSITE_WAVE_FACTOR = 0.45  # So that beats with equal R and S waves do not flip between them.

# The score of a group as the normal shape is the log of its share of the beats, with these terms.
_WIDTH_PENALTY = 4  # Times the log of the QRS duration.
_TIMING_REWARD, _TIMING_LIMITS = 5, (-0.4, 0.1)  # Times the log of pre-RR over post-RR, clipped.
_MIN_NORMAL_SHARE, _RARITY_PENALTY = 0.03, 10
_PACING_PENALTY = 2

_TAPER_SHARE = 0.36  # Of the window. Slopes further from its centre belong to the P and T waves.
_MIN_VARIANCE = 0.1  # In samples².


@dataclass(frozen=True, eq=False)
class BeatGroups:
    """Each array has an item per beat. Positions are in samples of the chunk."""

    centres: Ints  # Where the beat best fits its own template.
    r_peaks: Floats  # To a fraction of a sample.
    paced: Mask
    aligned_to_normal: Ints  # Where the beat best fits the normal template.
    normal_shape: Mask


def group_beats(
    chunk: Chunk, levels: SignalLevels, positions: Ints, fits: TemplateFits
) -> BeatGroups:
    every, group_of, last = np.arange(len(positions)), fits.correlations.argmax(1), chunk.length - 1
    min_correlation = min(_MIN_MEMBER_CORRELATION, fits.correlations.max())  # One group at least.
    is_member = fits.correlations[every, group_of] >= min_correlation
    centres = np.clip(positions + is_member * fits.shifts[every, group_of], 0, last)
    exact_centres = centres + is_member * fits.subsample_shifts[every, group_of]
    rr = np.diff(exact_centres) / ANALYSIS_FS
    rr = np.clip(np.r_[rr[:1], rr, rr[-1:]] if len(rr) else np.ones(2), *_RR_LIMITS_S)
    weights = levels.lead_weights[:, positions // ANALYSIS_FS]

    paced, scores, mean_beats = np.zeros(len(positions), dtype=bool), {}, {}
    for group in np.unique(group_of[is_member]).tolist():
        members = np.flatnonzero(is_member & (group_of == group))
        sample = members[subsample(len(members), _MAX_BEATS_AVERAGED)]
        mean_beats[group] = _beats_at(chunk, centres[sample]).mean(axis=1)
        paced[members] = is_paced(chunk, exact_centres[sample])
        scores[group] = _normality_score(
            share=len(members) / len(positions),
            duration=float(weights[:, sample].mean(axis=1) @ qrs_duration(mean_beats[group])),
            log_rr_ratio=float(np.median(np.log(rr[members] / rr[members + 1]))),
            paced=paced[members[0]],
        )
    normal = max(scores, key=scores.__getitem__)

    lead = int(len(weights) > 1 and weights[0].mean() < _MIN_MAIN_LEAD_WEIGHT)
    normal_beat = mean_beats[normal][lead] - np.median(mean_beats[normal][lead])
    polarity = 1 if normal_beat.max() >= -_MIN_UPRIGHT_R_OVER_S * normal_beat.min() else -1
    group_offsets = np.zeros(fits.correlations.shape[1])
    means_in_lead = np.array([mean_beat[lead] for mean_beat in mean_beats.values()])
    group_offsets[list(mean_beats)] = _r_peak_offsets(means_in_lead, polarity)
    r_peaks = exact_centres + group_offsets[group_of]

    # A beat that fits no template is searched by itself.
    singles = np.flatnonzero(~is_member)
    leads = np.where(weights[lead, singles] < _MIN_MAIN_LEAD_WEIGHT, len(weights) - 1 - lead, lead)
    single_beats = _beats_at(chunk, centres[singles])[leads, np.arange(len(singles))]
    r_peaks[singles] = centres[singles] + _r_peak_offsets(single_beats, polarity)

    resembles_normal = fits.correlations[:, normal] > _MIN_NORMAL_CORRELATION
    return BeatGroups(
        centres=centres,
        r_peaks=np.clip(r_peaks, 0, last),
        paced=paced,
        aligned_to_normal=np.clip(positions + fits.shifts[:, normal], 0, last),
        normal_shape=(is_member & (group_of == normal)) | resembles_normal,
    )


def qrs_duration(beats: Float32s) -> Float32s:
    """Return the RMS duration of each row's squared slope, in samples.

    It grows with the QRS duration, and needs no search for the onset and the end.
    """
    slopes = np.diff(beats) ** 2
    time = np.arange(slopes.shape[-1], dtype=np.float32) - slopes.shape[-1] / 2
    taper = np.exp(-((time / (_TAPER_SHARE * len(time))) ** 4))
    moments = slopes @ (taper * [time**0, time, time**2]).T
    total, first_moment, second_moment = np.moveaxis(moments, -1, 0)
    total = total + EPSILON
    variance = second_moment / total - (first_moment / total) ** 2
    return np.asarray(np.sqrt(np.maximum(variance, _MIN_VARIANCE)))


def _beats_at(chunk: Chunk, centres: Ints) -> Float32s:
    return beat_windows(chunk.ecg_band, centres, -_HALF_WINDOW, _HALF_WINDOW + 1)


def _normality_score(*, share: float, duration: float, log_rr_ratio: float, paced: bool) -> float:
    """Score a group as the patient's normal beats. Any one of the signs may mislead."""
    return float(
        np.log(share)
        - _WIDTH_PENALTY * np.log(duration)
        + _TIMING_REWARD * np.clip(log_rr_ratio, *_TIMING_LIMITS)
        - _RARITY_PENALTY * (share < _MIN_NORMAL_SHARE)
        - _PACING_PENALTY * paced
    )


def _r_peak_offsets(beats: Float32s, polarity: int) -> Floats:
    """Return the samples from each row's centre to its tallest wave."""
    baseline = np.median(beats[:, ::3], axis=1, keepdims=True)  # A third of them is enough.
    qrs = polarity * (beats[:, _HALF_WINDOW - _R_SEARCH : _HALF_WINDOW + _R_SEARCH + 1] - baseline)
    heights = np.maximum(qrs, -_OPPOSITE_WAVE_FACTOR * qrs)
    peaks = heights.argmax(axis=1)
    return np.asarray(peaks + parabolic_peak_offset(heights, peaks) - _R_SEARCH)
