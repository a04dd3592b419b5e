"""Test results by piece and by patient, with intervals that count patients, not pieces."""

from dataclasses import dataclass

import numpy as np

from heartclass.evaluation.confusion import Confusion
from heartclass.rhythm.splits import Pieces
from impls.interface import Floats, Ints

_DRAWS = 4000
Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Assessment:
    confusion: Confusion
    accuracy: float
    mean_sensitivity: float
    accuracy_interval: Interval
    mean_sensitivity_interval: Interval


def assess(pieces: Pieces, rows: Ints, shares: Floats) -> dict[str, Assessment]:
    """Score these rows' probabilities, in `shares`. A patient's verdict is from their mean."""
    _, firsts, owners = np.unique(pieces.patients[rows], return_index=True, return_inverse=True)
    truth, totals = pieces.targets[rows], np.zeros((len(firsts), shares.shape[1]))
    np.add.at(totals, owners, shares)
    return {
        "piece": _assessed(pieces.classes, truth, shares.argmax(axis=1), owners),
        "patient": _assessed(pieces.classes, truth[firsts], totals.argmax(axis=1), owners[firsts]),
    }


def _assessed(classes: list[str], truth: Ints, called: Ints, owners: Ints) -> Assessment:
    random, sizes = np.random.default_rng(0), np.bincount(truth)
    found, drawn = [], []
    for number in range(len(classes)):
        _, patients = np.unique(owners[truth == number], return_inverse=True)
        right = called[truth == number] == number
        found.append(right.mean())
        drawn.append(_drawn_shares(np.bincount(patients, right), np.bincount(patients), random))
    figures = [float(np.average(found, weights=weights)) for weights in (sizes, None)]
    intervals = [
        _interval(np.average(drawn, axis=0, weights=weights), figure)
        for weights, figure in zip((sizes, None), figures, strict=True)
    ]
    confusion = Confusion.of([classes[at] for at in truth], [classes[at] for at in called])
    return Assessment(confusion, figures[0], figures[1], intervals[0], intervals[1])


def _drawn_shares(right: Ints, counts: Ints, random: np.random.Generator) -> Floats:
    """Draw a Bayesian bootstrap over one class's patients.

    Half a patient who is all right and half a one who is all wrong join them, as in Jeffreys's
    interval. Without these, a few patients who agree would give an interval of no width.
    """
    usual = counts.mean()
    weights = random.gamma(np.r_[np.ones(len(counts)), 0.5, 0.5], size=(_DRAWS, len(counts) + 2))
    return np.asarray(weights @ np.r_[right, usual, 0] / (weights @ np.r_[counts, usual, usual]))


def _interval(drawn: Floats, figure: float) -> Interval:
    low, high = np.quantile(drawn, [0.025, 0.975]).tolist()
    return min(low, figure), max(high, figure)
