"""The QRS shapes that recur in a part, and each beat's best fit among them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.ecg.chunks import RATE, Part, Signal, windows
from heartclass.ecg.levels import Levels
from heartclass.ecg.numerics import TINY, dot, norm, spread_over, summit
from impls.interface import Ints

HALF = 18  # Samples on each side of a template's centre.
SLACK = 6  # How far a beat may be moved to fit.
_ALIKE = 0.88
_SAMPLED, _MAX_A_ROUND = 100, 4


@dataclass(frozen=True, eq=False)
class Templates:
    shapes: Signal  # By lead, template and sample, in mV of the sharp band. The commonest first.
    shares: Signal  # Of the beats.


@dataclass(frozen=True, eq=False)
class Fits:
    """By place and template, at the best shift, and first by lead where there are three axes."""

    shifts: Ints
    fractions: Signal  # Of a sample, on top of the shift.
    likeness: Signal  # Over the leads, by their trust.
    correlations: Signal
    gains: Signal

    def of(self, chosen: Ints) -> "Fits":
        return Fits(*(values.take(chosen, axis=-2) for values in vars(self).values()))


def find_templates(part: Part, levels: Levels, places: Ints) -> Templates:
    """A second round looks among the beats that the first left over, and finds rare shapes."""
    shapes: list[Signal] = []
    shares, left = [], places
    clean = (levels.trust * levels.floor).sum(axis=0)
    for _ in range(2):
        pool = left[spread_over(len(left), 2 * _SAMPLED)]
        pool = np.sort(pool[np.argsort(clean[pool // RATE], kind="stable")[:_SAMPLED]])
        pairs = fit(part, levels, pool, windows(part.sharp, pool, -HALF, HALF + 1))
        alike, free = pairs.likeness > _ALIKE, np.ones(len(pool), dtype=bool)
        for _ in range(_MAX_A_ROUND):
            best = (alike[free].sum(axis=0) * free).argmax()
            members = free & alike[:, best]
            members[best] = True
            if shapes and members.sum() < 3:
                break
            aligned = pool[members] + pairs.shifts[members, best]
            shapes.append(windows(part.sharp, aligned, -HALF, HALF + 1).mean(axis=1))
            shares.append(members.mean() * len(left) / len(places))
            free &= ~members
        found = Templates(np.stack(shapes, axis=1), np.array(shares, dtype=np.float32))
        left = left[fit(part, levels, left, found.shapes).likeness.max(axis=1) <= _ALIKE]
        if len(left) < 3:
            break
    return found


def fit(part: Part, levels: Levels, places: Ints, shapes: Signal) -> Fits:
    leads, count, _ = shapes.shape
    around = windows(part.sharp, places, -HALF - SLACK, HALF + SLACK + 1)
    # Each template at each shift is a row of one matrix, so that one product tries them all.
    moved = sliding_window_view(
        np.pad(shapes, ((0, 0), (0, 0), (2 * SLACK,) * 2)), around.shape[2], 2
    )
    moved = moved[:, :, ::-1].reshape(leads, -1, around.shape[2])
    products = (around @ moved.mT).reshape(leads, len(places), count, 2 * SLACK + 1)
    seconds = np.minimum(places // RATE, part.seconds - 1)
    weights = (levels.trust / levels.height**2)[:, seconds]
    joint = np.einsum("lpts,lp->pts", products, weights)
    best = joint.argmax(axis=2)
    products = np.take_along_axis(products, best[None, :, :, None], 3)[..., 0]
    inside = np.abs(np.arange(around.shape[2])[:, None] - HALF - np.arange(2 * SLACK + 1)) <= HALF
    energies = np.take_along_axis(around**2 @ inside.astype(np.float32), best[None], 2) + TINY
    own = dot(shapes, shapes)[:, None] + TINY
    product, energy, size = ((weights[:, :, None] * x).sum(0) for x in (products, energies, own))
    correlations = products / (np.sqrt(energies) * norm(shapes)[:, None])
    likeness = product / np.sqrt(energy * size)
    return Fits(best - SLACK, summit(joint, best), likeness, correlations, products / own)
