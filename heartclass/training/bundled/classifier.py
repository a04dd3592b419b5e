"""Fitting what works on measured beats: the SVM and its axes, and atrial fibrillation."""

from dataclasses import dataclass

import numpy as np

from heartclass.ecg.clustering import DOUBTS
from heartclass.ecg.features.beat_features import AXES, SCALING
from heartclass.ecg.networks import Sieves
from heartclass.evaluation.matching import NO_BEAT
from heartclass.models import StoredModel
from heartclass.training.beat_examples import BEAT_RECIPE, DRAWN, drawn_rows, labelled_parts
from heartclass.training.bundled.corpus import View, is_plain_strip, open_view
from heartclass.training.bundled.fitting import fit_axes, fit_sieve
from heartclass.training.svm import LabelledBeats, fit_model
from impls.registry import load_backend

_DRAWN_FOR_SIEVES = {"N": 500, "S": 150, "V": 100, "Q": 30}
# svdb has no rhythm marks. Its other records are taken to have no atrial fibrillation.
_PERHAPS_FIBRILLATING = ("842", "866", "868")


@dataclass(frozen=True, eq=False)
class Measured:
    view: View
    features: np.ndarray
    labels: np.ndarray
    atrial: np.ndarray
    fibrillating: np.ndarray


def measure(view: View, sieves: Sieves) -> Measured | None:
    annotated = open_view(view).annotated
    if not (first := next(labelled_parts(annotated, sieves), None)):
        return None
    found, labels = first
    if view.database == "ludb" and not is_plain_strip(view):
        labels[:] = NO_BEAT  # Its marks give no classes.
    kinds = annotated.marks.episodes_at(found.times)
    if view.database == "vfdb":  # It marks no beats, but has the long runs that the others lack.
        labels[(kinds == "vt") & found.measured.misshapen] = "V"
    rows = drawn_rows(labels, _DRAWN_FOR_SIEVES)
    if view.database == "svdb" and view.name not in _PERHAPS_FIBRILLATING:
        kinds[:] = ""
    atrial, strip = found.measured.atrial, view.database == "ludb"
    irregular = np.abs(found.measured.earliness[:, 2]) > 0.08
    share = np.where(kinds == "af", 500 / max(1, (kinds == "af").sum()), 0.02 + 0.15 * irregular)
    drawn = np.flatnonzero(
        np.isin(kinds, ["af", ""])
        & ~found.paced
        & (view.random.random(len(kinds)) < share + 0.4 * strip)
    )
    drawn = drawn.repeat(np.where(strip & (kinds[drawn] == "af"), 4, 1))
    return Measured(
        view, found.measured.features[rows], labels[rows], atrial[drawn], kinds[drawn] == "af"
    )


def fit_classes(every: list[Measured]) -> tuple[Sieves, StoredModel]:
    features, labels, atrial, fibrillating = (
        np.concatenate([getattr(own, name) for own in every])
        for name in ("features", "labels", "atrial", "fibrillating")
    )
    # Several of each kind steady the axes. The first also lay out the clusters.
    several = [
        fit_sieve(features, labels == letter, (32, 16), 0.5, 10, seed)
        for seed in range(3)
        for letter in "VS"
    ]
    sieves = dict(zip(DOUBTS, several, strict=False))
    axes = sieves["axes"] = fit_axes(features, several, len(AXES))
    sieves["atrial fibrillation"] = fit_sieve(atrial, fibrillating, (), 0.3, 20)
    beats = []
    for own in every:
        rows = drawn_rows(own.labels, DRAWN)
        inputs = axes.outputs(own.features[rows]).astype(np.float64).round(3)
        beats.append(LabelledBeats(own.view.name, inputs, own.labels[rows].tolist()))
    return sieves, fit_model(beats, BEAT_RECIPE, AXES, SCALING, load_backend("auto"))
