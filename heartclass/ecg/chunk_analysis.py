"""One part of a recording, from signal to measured beats and to what each second holds."""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Mask, Numbers, running_mean
from heartclass.ecg.beat_groups import group_beats
from heartclass.ecg.chunks import PAD, RATE, Part, Signal, windows
from heartclass.ecg.detection.candidates import Candidates, beat_odds, find_candidates, likeliest
from heartclass.ecg.detection.templates import Fits, fit
from heartclass.ecg.features.beat_features import Measurements, measure_beats
from heartclass.ecg.levels import STEP, Levels, measure_levels
from heartclass.ecg.networks import Sieves
from heartclass.ecg.numerics import TINY, chance, dot, lasting, spread_over, steps
from heartclass.ecg.signal_quality import describe_seconds
from impls.interface import Floats, Ints

BEAT_ROUNDS = ("beat", "beat in rhythm")
_READABLE = 0.2  # The quality above which a lead can be read.
_SHORTEST_S = 3  # Of fibrillation or noise, and of what lies between.
_MAX_MEASURED = 200
_BENEFIT_OF_DOUBT = 0.5  # In log odds: a review can remove a false beat, but not add a missed one.
_HALF_QRS = steps(0.07)


@dataclass(frozen=True, eq=False)
class Found:
    """Of the beats in a part's own span."""

    times: Floats
    paced: Mask
    measured: Measurements
    height_mv: float


@dataclass(frozen=True, eq=False)
class Survey:
    """Of a part's own span. Seconds are the last axis."""

    quality: Signal  # By lead, from 0 to 1.
    noisy: Mask  # No lead can be read.
    fibrillating: Mask


def survey(
    part: Part, sieves: Sieves, given_s: Floats | None = None
) -> tuple[Survey, Found | None]:
    """With `given_s`, the beats are those at these times."""
    levels = measure_levels(part)
    candidates = find_candidates(part, levels)
    odds, chosen = _likely_beats(part, candidates, sieves)
    beats = candidates.places[chosen] if candidates else chosen
    quality, noisy, fibrillating = _judge_seconds(part, levels, candidates, beats, sieves)
    blind = np.repeat(noisy | fibrillating, RATE) | ~part.live.any(axis=0)
    found = None
    if candidates and given_s is None:
        chosen = chosen[~blind[beats]]
        places, fits = candidates.places[chosen], candidates.fits.of(chosen)
        found = _measure(part, levels, places, fits, odds[chosen], blind)
    elif candidates and given_s is not None:
        places = _at_strongest(levels, given_s - part.start_s)
        fits = fit(part, levels, places, candidates.templates.shapes)
        found = _measure(part, levels, places, fits, np.full(len(places), np.inf), blind)
    return Survey(quality[:, part.own], noisy[part.own], fibrillating[part.own]), found


def _likely_beats(
    part: Part, candidates: Candidates | None, sieves: Sieves
) -> tuple[Numbers, Ints]:
    """Every candidate's log odds, and the numbers of those that pass."""
    if not candidates:
        return np.empty(0), np.empty(0, dtype=np.intp)
    odds, places = beat_odds(candidates, [sieves[name] for name in BEAT_ROUNDS]), candidates.places
    # Half a QRS, or the step where the signal ends, would pass for a ventricular beat.
    live = np.pad(part.live.any(axis=0), _HALF_QRS)
    whole = live[places] & live[places + 2 * _HALF_QRS]
    known = candidates.fits.likeness.max(axis=1) > 0.9
    return odds, likeliest(places, np.where(whole | known, odds + _BENEFIT_OF_DOUBT, -1))


def _judge_seconds(
    part: Part, levels: Levels, candidates: Candidates | None, beats: Ints, sieves: Sieves
) -> tuple[Signal, Mask, Mask]:
    rows = describe_seconds(part, levels, candidates)
    live = part.live.reshape(len(rows), -1, RATE).mean(axis=2)
    noise, fibrillation = (
        np.array([np.clip(sieves[name].odds(own), -6, 6) for own in rows])
        for name in ("noise", "fibrillation")
    )
    quality = (chance(-running_mean(noise, 3)) * live).astype(np.float32)
    votes = (quality + 0.1) * (live > 0.9)
    odds = (votes * fibrillation).sum(axis=0) / (votes.sum(axis=0) + TINY) - 6 * ~votes.any(axis=0)
    fibrillating = lasting(running_mean(odds, 3) > 0, _SHORTEST_S, _SHORTEST_S)
    noisy = lasting((quality <= _READABLE * live).all(axis=0), _SHORTEST_S, _SHORTEST_S)
    noisy |= _loud_without_beats(part, beats, live > 0.9)
    return quality, noisy & ~fibrillating & live.any(axis=0), fibrillating


def _loud_without_beats(part: Part, beats: Ints, live: Mask) -> Mask:
    """Such seconds are no pause: every lead swings more than it does while it shows beats."""
    beating = np.bincount(beats // RATE, minlength=part.seconds) > 0
    if not beating.any():
        return beating
    by_second = part.wide[:, PAD:-PAD].reshape(len(live), part.seconds, RATE)
    power = dot(by_second, by_second)
    loud = (power > np.median(power[:, beating], axis=1, keepdims=True)) | ~live
    return lasting(loud.all(axis=0) & ~beating, 2, 0)


def _at_strongest(levels: Levels, times: Floats) -> Ints:
    strength, near = levels.strength, np.round(times * RATE / STEP).astype(np.intp)
    near = near[(near >= 0) & (near < len(strength))]
    around = np.clip(near[:, None] + np.arange(-5, 6), 0, len(strength) - 1)
    return np.unique(STEP * around[np.arange(len(near)), strength[around].argmax(axis=1)])


def _measure(
    part: Part, levels: Levels, places: Ints, fits: Fits, odds: Numbers, blind: Mask
) -> Found | None:
    if not len(places):
        return None
    groups = group_beats(part, levels, places, fits)
    broken = np.logical_or.reduceat(blind, places)[:-1]
    measured = measure_beats(part, levels, groups, odds, broken)
    peaks = groups.peaks
    own = (peaks >= part.own.start * RATE) & (peaks < part.own.stop * RATE)
    own &= ~blind[peaks.astype(np.intp)]
    if not own.any():
        return None
    drawn = groups.centres[spread_over(len(places), _MAX_MEASURED)]
    height = float(np.median(np.ptp(windows(part.wide, drawn, -18, 19)[0], axis=1)))
    measured = Measurements(*(values[own] for values in vars(measured).values()))
    return Found(part.start_s + peaks[own] / RATE, groups.paced[own], measured, height)
