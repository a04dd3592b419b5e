"""Peaks that may be beats, and what speaks for and against each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Numbers, running_mean
from heartclass.ecg.chunks import RATE, Part, Signal, windows
from heartclass.ecg.detection.templates import HALF, Fits, Templates, find_templates, fit
from heartclass.ecg.features.similar_beats import squared_distances
from heartclass.ecg.levels import STEP, Levels
from heartclass.ecg.networks import Sieve
from heartclass.ecg.numerics import (
    Features,
    as_matrix,
    dot,
    local_peaks,
    norm,
    running_rank,
    shifted,
    spread_over,
    steps,
    unrivalled,
)
from impls.interface import Ints

REFRACTORY = steps(0.19)
_FAINTEST, _PLAIN = 0.09, 0.38  # Of the height of the beats nearby.
_T_WAVE = steps(0.38)
_LONGEST_S = 3.0


@dataclass(frozen=True, eq=False)
class Candidates:
    places: Ints
    evidence: Signal  # A row each, from the signal alone.
    strengths: Signal
    plain: Ints  # The numbers of those that pass by height alone.
    templates: Templates
    fits: Fits


def find_candidates(part: Part, levels: Levels) -> Candidates | None:
    strength = levels.strength
    peaks = local_peaks(strength, steps(0.1) // STEP, _FAINTEST)
    places, strengths = peaks * STEP, strength[peaks]
    plain = _plain_beats(places, strengths)
    if len(plain) < 2:
        return None
    templates = find_templates(part, levels, places[plain])
    fits = fit(part, levels, places, templates.shapes)
    evidence = _evidence(part, levels, places, strength, templates, fits, plain)
    return Candidates(places, as_matrix(evidence), strengths, plain, templates, fits)


def beat_odds(candidates: Candidates, rounds: Sequence[Sieve]) -> Signal:
    """The first sieve sees the signal alone, and each later one also the rhythm found so far."""
    odds = rounds[0].odds(candidates.evidence)
    for sieve in rounds[1:]:
        if (rows := with_context(candidates, odds)) is not None:
            odds = sieve.odds(rows)
    return odds


def _plain_beats(places: Ints, strengths: Signal) -> Ints:
    tall = np.flatnonzero(unrivalled(places, strengths, REFRACTORY) & (strengths >= _PLAIN))
    places, strengths = places[tall], strengths[tall]
    t_wave = (np.diff(places) < _T_WAVE) & (strengths[1:] < 0.5 * np.minimum(strengths[:-1], 1.5))
    return np.delete(tall, 1 + np.flatnonzero(t_wave))


def _evidence(
    part: Part,
    levels: Levels,
    places: Ints,
    strength: Signal,
    templates: Templates,
    fits: Fits,
    plain: Ints,
) -> Features:
    every, seconds, peaks = np.arange(len(places)), places // RATE, places // STEP
    best = fits.likeness.argmax(axis=1)
    sharp = windows(part.sharp, places, -HALF, HALF + 1)
    wide = windows(part.wide, places, -HALF, HALF + 1)
    size, height = norm(sharp), levels.height[:, seconds]
    width = size / norm(np.diff(sharp))
    usual = templates.shapes[:, :1]
    long = windows(part.wide, places, -24, 57)[:, :, ::4]
    long = long - long.mean(axis=2, keepdims=True)
    bulk = norm(long)
    usual_bulk = np.median(bulk[:, plain], axis=1, keepdims=True) + 0.02
    by_lead = {
        "height": np.log(levels.envelope[:, peaks] / height + 0.03),
        "swelling": np.log(height / levels.usual_height[:, seconds]),
        "floor": np.log(levels.floor[:, seconds]),
        "sway": np.log(levels.sway[:, seconds] / usual_bulk + 0.002),
        "bulk": np.log(bulk / usual_bulk + 0.03),
        "width": np.log(width),
        "widening": np.log(width * norm(np.diff(usual)) / norm(usual)),
        "roughness": np.log(norm(np.diff(sharp, 2)) / size * width),
        "slow": np.log(norm(wide - wide.mean(axis=2, keepdims=True)) / size),
        "step": np.arcsinh(3 * np.abs(wide[:, :, 0] - wide[:, :, -1]) / size),
        "usual_fit": np.arctanh(0.99 * fits.correlations[:, :, 0]),
        "usual_gain": np.arcsinh(2 * fits.gains[:, :, 0]),
        "best_fit": np.arctanh(0.99 * fits.correlations[:, every, best]),
        "best_gain": np.arcsinh(2 * fits.gains[:, every, best]),
    }
    trust = levels.trust[:, seconds]
    # The better lead comes first. A lone or dead lead has the other stand in for it.
    first = trust.argmax(axis=0)
    second = np.where(trust.min(axis=0) < 0.002, first, len(trust) - 1 - first)
    own = strength[peaks]
    features: Features = {
        "strength": np.log(own),
        "second_trust": np.sqrt(1 - trust.max(axis=0)),
        "usual_likeness": np.arctanh(0.99 * fits.likeness[:, 0]),
        "best_likeness": np.arctanh(0.99 * fits.likeness[every, best]),
        "best_share": np.log(templates.shares[best]),
        "novelty": _novelty(
            long / usual_bulk[:, :, None], trust, own * (fits.likeness[:, 0] < 0.9)
        ),
        "usual_share": np.full(len(places), templates.shares[0]),
    }
    for offset in (-20, -14, -9, -5, 5, 9, 14, 20):
        features[f"flank{offset}"] = np.log(strength.take(peaks + offset, mode="clip") / own + 0.03)
    for name, values in by_lead.items():
        features[name], features[f"second_{name}"] = values[first, every], values[second, every]
    return features


def _novelty(waves: Signal, trust: Signal, oddness: Signal) -> Signal:
    """An ectopic beat recurs with its T wave, while an artefact is like nothing else."""
    sizes = (trust * dot(waves, waves)).sum(axis=0)
    odd = np.flatnonzero(oddness * np.sqrt(sizes) > 0.12)
    pool = np.union1d(odd[spread_over(len(odd), 300)], spread_over(len(sizes), 60))
    nearest = np.maximum(squared_distances(waves, trust, pool).min(axis=1), 0)
    return np.asarray(np.log(np.minimum(nearest / (sizes + 0.01), 1) + 0.01))


def likeliest(places: Ints, odds: Numbers) -> Ints:
    """The numbers of the candidates that are taken for beats, by their log odds."""
    likely = np.flatnonzero(odds > 0)
    return likely[unrivalled(places[likely], odds[likely], REFRACTORY)]


def with_context(candidates: Candidates, odds: Numbers) -> Signal | None:
    """The evidence, and how each candidate would fit into the rhythm of the likely others."""
    places, strengths = candidates.places, candidates.strengths
    beats = likeliest(places, odds)
    if len(beats) < 3:
        return None
    odds, times, beat_times = np.clip(odds, -8, 8), places / RATE, places[beats] / RATE
    intervals = np.minimum(np.diff(beat_times), _LONGEST_S)
    nearest = np.minimum(np.searchsorted(beats, np.arange(len(places))), len(intervals) - 1)
    usual = running_rank(intervals, 15)[nearest]
    unrest = running_rank(np.abs(np.log(intervals / shifted(intervals, -1))), 21)
    features: Features = {
        "odds": odds / 2,
        "usual": np.log(usual),
        "unrest": np.log(unrest[nearest] + 0.02),
        "doubt_nearby": running_mean(1 / np.cosh(odds / 2), 21),
        "odds_nearby": running_rank(odds[beats], 9)[nearest] / 2,
    }
    gaps = []
    for side in (-1, 1):
        # A rival for the same beat is no neighbour.
        at = np.searchsorted(places[beats], places + side * (REFRACTORY + 0.5)) - (side < 0)
        near, far = (beats.take(own, mode="clip") for own in (at, at + side))
        known = (at >= 0) & (at < len(beats))
        gap = np.where(known, np.minimum(np.abs(times[near] - times), _LONGEST_S), usual)
        beyond = np.clip(np.abs(times[far] - times[near]), 0.2, _LONGEST_S)
        rival = np.abs(shifted(times, side) - times)
        gaps.append(gap)
        features |= {
            f"gap{side}": np.log(gap),
            f"share{side}": np.log(gap / usual),
            f"misfit{side}": np.log(np.abs(np.log(gap / usual)) + 0.03),
            f"beyond{side}": np.log(np.where(near == far, usual, beyond) / usual),
            f"neighbour_odds{side}": odds[near] / 2,
            f"against{side}": np.log(strengths / strengths[near]),
            f"rival_gap{side}": np.log(np.clip(rival, 0.1, 0.5)),
            f"rival_odds{side}": np.where((rival > 0) & (rival < 0.3), shifted(odds, side), -8) / 2,
        }
    room = (gaps[0] + gaps[1]) / usual
    features |= {"room": np.log(room), "no_room": np.log(np.abs(room - 1) + 0.03)}
    return np.hstack([candidates.evidence, as_matrix(features)])
