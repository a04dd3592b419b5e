"""What speaks for atrial fibrillation around each beat: no order in the intervals, no P wave."""

import numpy as np

from heartclass.arrays import Mask, running_mean
from heartclass.ecg.chunks import Signal
from heartclass.ecg.features.morphology import Shapes
from heartclass.ecg.features.rr_intervals import ordinary_intervals
from heartclass.ecg.numerics import Features, as_matrix, between, cosine, norm, shifted
from impls.interface import Floats

_SPANS = (13, 49)  # In beats.
_NEIGHBOURS = 9


def atrial_evidence(intervals: Floats, ordinary: Mask, shapes: Shapes) -> Signal:
    every, own, beats = (
        np.arange(len(ordinary)),
        ordinary_intervals(ordinary),
        ordinary.nonzero()[0],
    )
    rhythm = intervals[own]
    padded = np.pad(rhythm, (4, 0), "reflect")
    # Bigeminy and trigeminy are irregular from beat to beat, but repeat at a longer step.
    changes = np.abs([rhythm - padded[4 - lag :][: len(rhythm)] for lag in (1, 2, 3, 4)])
    waves = shapes.p_waves[:, beats]
    directions = waves / norm(waves)[:, :, None]
    others = running_mean(directions, _NEIGHBOURS, 1) - directions / _NEIGHBOURS
    repeats = cosine(directions, others)
    steps = np.tanh((rhythm - shifted(rhythm, -1)) / 0.03)
    features: Features = {}
    for span in _SPANS:
        fine, coarse = (running_mean(np.minimum(changes / most, 1), span) for most in (0.04, 0.15))
        of_rhythm = {
            "fine": fine[0],
            "least_fine": fine.min(axis=0),
            # However absent the P waves, a steady rhythm is none of fibrillation.
            "regular": np.maximum(0.6 - fine.min(axis=0), 0),
            "coarse": coarse[0],
            "least_coarse": coarse.min(axis=0),
            "swaying": running_mean(steps * shifted(steps, 1), span),
        }
        steadiness = running_mean(repeats, span)
        of_waves = {
            "steadiest": steadiness.max(axis=0),
            # A faint P wave still shows in a long average.
            "lasting": norm(running_mean(directions, span, 1)).max(axis=0),
            "steady": (shapes.weights[:, beats] * steadiness).sum(axis=0),
        }
        for places, figures in ((own, of_rhythm), (beats, of_waves)):
            features |= {f"{name}{span}": between(every, places, x) for name, x in figures.items()}
    features["noise"] = running_mean(shapes.features["floor"], _SPANS[0])
    features["ordinary"] = running_mean(ordinary.astype(float), _SPANS[1])
    features["interval"] = running_mean(intervals[:-1], _SPANS[1])
    return as_matrix(features)
