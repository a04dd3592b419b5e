"""A part's beats grouped by template: their R peaks, which are paced, and which are the norm."""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Mask
from heartclass.ecg.chunks import RATE, Part, Signal, windows
from heartclass.ecg.detection.templates import Fits
from heartclass.ecg.features.morphology import qrs_spread
from heartclass.ecg.levels import Levels
from heartclass.ecg.numerics import spread_over, steps, summit
from heartclass.ecg.pacing import is_paced
from impls.interface import Floats, Ints

_MEMBER = 0.8  # The likeness from which a beat belongs to a template.
_REACH, _R_SEARCH = steps(0.2), steps(0.07)
_MAX_AVERAGED = 60
_RAREST_NORM = 0.03


@dataclass(frozen=True, eq=False)
class Groups:
    centres: Ints  # Where each beat best fits its own template.
    peaks: Floats  # R peaks, in fractions of a sample.
    paced: Mask
    aligned: Ints  # Where each beat best fits the normal template.
    ordinary: Mask  # Of the normal shape.


def group_beats(part: Part, levels: Levels, places: Ints, fits: Fits) -> Groups:
    every, best = np.arange(len(places)), fits.likeness.argmax(axis=1)
    member = fits.likeness[every, best] >= min(_MEMBER, fits.likeness.max())
    centres = np.clip(places + member * fits.shifts[every, best], 0, part.length - 1)
    exact = centres + member * fits.fractions[every, best]
    intervals = np.diff(exact) / RATE
    around = np.r_[intervals[:1], intervals, intervals[-1:]] if len(intervals) else np.ones(2)
    around = np.clip(around, 0.2, 3)
    trust = levels.trust[:, places // RATE]
    paced, merits, means = np.zeros(len(places), dtype=bool), {}, {}
    for group in np.unique(best[member]).tolist():
        own = np.flatnonzero(member & (best == group))
        drawn = own[spread_over(len(own), _MAX_AVERAGED)]
        means[group] = windows(part.wide, centres[drawn], -_REACH, _REACH + 1).mean(axis=1)
        spread = float(trust[:, drawn].mean(axis=1) @ qrs_spread(means[group]))
        paced[own] = is_paced(part, exact[drawn])
        lateness = float(np.median(np.log(around[own] / around[own + 1])))
        merits[group] = _merit(len(own) / len(places), spread, lateness, paced[own[0]])
    normal = max(merits, key=merits.__getitem__)
    # The main lead sets the R peaks, unless it shows next to nothing.
    lead = int(len(trust) > 1 and trust[0].mean() < 0.1)
    usual = means[normal][lead] - np.median(means[normal][lead])
    direction = 1 if usual.max() >= -0.6 * usual.min() else -1
    offsets = np.zeros(fits.likeness.shape[1])
    offsets[list(means)] = _r_offsets(np.array([own[lead] for own in means.values()]), direction)
    peaks, loose = exact + offsets[best], np.flatnonzero(~member)
    shapes = windows(part.wide, centres[loose], -_REACH, _REACH + 1)
    leads = np.where(trust[lead, loose] < 0.1, len(trust) - 1 - lead, lead)
    peaks[loose] = centres[loose] + _r_offsets(shapes[leads, np.arange(len(loose))], direction)
    likeness = fits.likeness[:, normal]
    ordinary = (member & (best == normal)) | (likeness > 0.92)
    aligned = np.clip(places + fits.shifts[:, normal], 0, part.length - 1)
    return Groups(centres, np.clip(peaks, 0, part.length - 1), paced, aligned, ordinary)


def _merit(share: float, spread: float, lateness: float, paced: bool) -> float:
    """Normal beats are common, narrow and not early. Any one of these can fail."""
    rare = 10 * (share < _RAREST_NORM)
    return float(
        np.log(share) - 4 * np.log(spread) + 5 * np.clip(lateness, -0.4, 0.1) - rare - 2 * paced
    )


def _r_offsets(shapes: Signal, direction: int) -> Floats:
    """From each row's middle to its tallest wave."""
    level = np.median(shapes[:, ::3], axis=1, keepdims=True)
    around = direction * (shapes[:, _REACH - _R_SEARCH : _REACH + _R_SEARCH + 1] - level)
    # The usual direction is favoured, or beats with equal R and S would flip between them.
    heights = np.maximum(around, -0.45 * around)
    tops = heights.argmax(axis=1)
    return np.asarray(tops + summit(heights, tops) - _R_SEARCH)
