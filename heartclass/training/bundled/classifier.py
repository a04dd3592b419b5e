"""Fitting what works on detected beats: the MLPs, the projection and the model of AF.

The hyperparameters and the sampling rates were chosen by validation by patient, without DS2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Mask
from heartclass.ecg.chunk_analysis import DetectedBeats, process_chunk
from heartclass.ecg.chunks import chunk_spans, read_chunk
from heartclass.ecg.classification import PROJECTED
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.networks import DetectorNetworks, Networks
from heartclass.evaluation.matching import NO_BEAT
from heartclass.training.beat_examples import (
    label_beats,
    sample_rows,
)
from heartclass.training.bundled.augmentation import open_view
from heartclass.training.bundled.corpus import View, is_plain_strip
from heartclass.training.bundled.fitting import fit_mlp, fit_projection
from impls.interface import Ints

_MAX_BEATS_FOR_MLPS = {"N": 500, "S": 150, "V": 100, "Q": 30}  # From each view.
_SEEDS = 3  # Several MLPs of each kind steady the projection.
# svdb has no rhythm annotations. Its other records are taken to have no atrial fibrillation.
_SVDB_WITH_POSSIBLE_AF = ("842", "866", "868")
_AF_BEATS_PER_VIEW = 500
# Outside AF, the share of beats that is drawn. Irregular beats and strips are the hard cases.
_REGULAR_SHARE, _IRREGULAR_EXTRA_SHARE, _STRIP_EXTRA_SHARE = 0.02, 0.15, 0.4
_MIN_IRREGULAR_RR_CHANGE = 0.08  # Of the feature `pre_rr_over_previous_rr`, which is about 5%.
_AF_STRIP_REPEATS = 4


@dataclass(frozen=True, eq=False)
class ClassifierExamples:
    """The beats that were drawn from one view, for the classes and, separately, for AF."""

    features: FeatureTable
    labels: Classes
    af_features: FeatureTable
    is_af: Mask


def classifier_examples(view: View, detector: DetectorNetworks) -> ClassifierExamples | None:
    annotated = open_view(view).annotated
    span = chunk_spans(annotated.recording.seconds)[0]
    _, beats = process_chunk(read_chunk(annotated.recording, *span), detector, None)
    if beats is None:
        return None
    labels = label_beats(annotated, beats)
    features, rhythms = beats.features, annotated.annotations.episodes_at(beats.times)
    if view.database == "ludb" and not is_plain_strip(view):
        labels[:] = NO_BEAT  # Its annotations give no classes.
    if view.database == "vfdb":  # It marks no beats, but has the long runs that the others lack.
        labels[(rhythms == "vt") & features.abnormal_qrs] = "V"
    if view.database == "svdb" and view.name not in _SVDB_WITH_POSSIBLE_AF:
        rhythms[:] = ""
    rows, af_rows = sample_rows(labels, _MAX_BEATS_FOR_MLPS), _sample_for_af(view, beats, rhythms)
    return ClassifierExamples(
        features.for_classes[rows],
        labels[rows],
        features.for_af[af_rows],
        rhythms[af_rows] == "af",
    )


def _sample_for_af(view: View, beats: DetectedBeats, rhythms: Classes) -> Ints:
    is_af, is_strip = rhythms == "af", view.database == "ludb"
    rr_change = beats.features.for_classes.select(("pre_rr_over_previous_rr",))[:, 0]
    is_irregular = np.abs(rr_change) > _MIN_IRREGULAR_RR_CHANGE
    share = _STRIP_EXTRA_SHARE * is_strip + np.where(
        is_af,
        _AF_BEATS_PER_VIEW / max(1, is_af.sum()),
        _REGULAR_SHARE + _IRREGULAR_EXTRA_SHARE * is_irregular,
    )
    is_usable = (is_af | (rhythms == "")) & ~beats.paced
    rows = np.flatnonzero(is_usable & (view.random.random(len(rhythms)) < share))
    return rows.repeat(np.where(is_strip & is_af[rows], _AF_STRIP_REPEATS, 1))


def fit_classifier(examples: Sequence[ClassifierExamples], detector: DetectorNetworks) -> Networks:
    """Fit the networks that work on one beat at a time."""
    features = FeatureTable.concatenate([view.features for view in examples])
    labels = np.concatenate([view.labels for view in examples])
    mlps = [
        fit_mlp(features, labels == name, hidden=(32, 16), penalty=0.5, epochs=10, seed=seed)
        for seed in range(_SEEDS)
        for name in "VS"
    ]
    af_features = FeatureTable.concatenate([view.af_features for view in examples])
    is_af = np.concatenate([view.is_af for view in examples])
    return Networks(
        **vars(detector),
        ventricular=mlps[0],
        supraventricular=mlps[1],
        projection=fit_projection(features, mlps, len(PROJECTED)),
        af=fit_mlp(af_features, is_af, hidden=(), penalty=0.3, epochs=20),
    )
