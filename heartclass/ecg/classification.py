"""Giving each beat its AAMI class, and its logit of atrial fibrillation (AF).

One network reads the RR intervals alone. A second reads its outputs together with every feature of
some sixty beats. An SVM then decides, from that network's logits and a few projected features,
which let a user's SVM learn distinctions that the network does not make. Paced beats are Q without
asking.

A `beat-features-2` model has no such networks. Its SVM takes all 24 projected features.
"""

from typing import NamedTuple

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Mask, Numbers
from heartclass.ecg.chunk_analysis import DetectedBeats
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.networks import ContextNetworks, Network, Networks, SequenceNetwork
from heartclass.models import StoredModel
from impls.interface import Backend, Floats
from impls.svm.predict import predict

# A stored SVM names its inputs so. The name covers the features and the bundled networks.
FEATURE_SET, FEATURE_SET_WITHOUT_CONTEXT = "beat-features-3", "beat-features-2"
CLASS_LOGITS = ("S", "V", "Q")
PROJECTED = tuple(f"axis_{number}" for number in range(1, 25))
_AXES_BESIDE_LOGITS = 4
SVM_COLUMNS = {
    FEATURE_SET: (*(f"logit_{name}" for name in CLASS_LOGITS), *PROJECTED[:_AXES_BESIDE_LOGITS]),
    FEATURE_SET_WITHOUT_CONTEXT: PROJECTED,
}
LOGIT_UNIT, _MAX_LOGIT = 4, 6  # In units of 4, the logits outweigh the axes, whose size is below 1.
_SVM_INPUT_DECIMALS = 3  # Rounding hides the last bits, in which processors differ.
# A pacemaker waits for its interval, so a beat that is this much earlier than it is followed is not
# its work. Of the paced beats of MIT-BIH 102, 104, 107 and 217, 99% are above −0.2.
_MIN_PACED_RR_RATIO = -0.4  # Of the feature `pre_rr_over_post_rr`.
# Above this rate, the spike is more likely an infant's narrow QRS, followed by its T wave.
_MAX_PACED_BPM = 125
# The AF network without context errs on other patients, so the two are averaged. Chosen on
# cinc2017 and mitdb, with DS2 among them.
_SINGLE_BEAT_AF_SHARE, _AF_BIAS = 0.4, 1.0


class Evidence(NamedTuple):
    """What the networks make of a chunk's beats."""

    svm_input: Floats
    af_logits: Numbers
    paced: Mask


def weigh_beats(
    beats: DetectedBeats, networks: Networks, context: ContextNetworks | None
) -> Evidence:
    features = beats.features
    axes = projected(features.for_classes, networks.projection)
    if context is None:
        return Evidence(axes, networks.af.logits(features.for_af), beats.paced)
    logits = context.beats.outputs(with_rr_logits(beats.context, context.rr))[beats.in_core]
    paced = beats.paced & (features.for_classes.column("pre_rr_over_post_rr") > _MIN_PACED_RR_RATIO)
    if paced.any() and len(beats.times) > 1:
        paced &= 60 / np.median(np.gradient(beats.times)[paced]) <= _MAX_PACED_BPM
    af_logits = (1 - _SINGLE_BEAT_AF_SHARE) * logits.column("af") + _AF_BIAS
    af_logits += _SINGLE_BEAT_AF_SHARE * networks.af.logits(features.for_af)
    return Evidence(svm_input(logits, axes), af_logits, paced)


def with_rr_logits(features: FeatureTable, rr: SequenceNetwork) -> FeatureTable:
    return features.joined(rr.outputs(features), "rr_logit_")


def projected(features: FeatureTable, projection: Network) -> Floats:
    return projection.outputs(features).astype(np.float64).round(_SVM_INPUT_DECIMALS)


def svm_input(logits: FeatureTable, axes: Floats) -> Floats:
    scaled = np.clip(logits.select(CLASS_LOGITS), -_MAX_LOGIT, _MAX_LOGIT) / LOGIT_UNIT
    inputs: Floats = np.c_[scaled.astype(np.float64), axes[:, :_AXES_BESIDE_LOGITS]]
    return inputs.round(_SVM_INPUT_DECIMALS)


def classify_beats(evidence: Evidence, model: StoredModel, backend: Backend) -> Classes:
    classes = np.full(len(evidence.paced), "Q")
    classes[~evidence.paced] = predict_classes(evidence.svm_input[~evidence.paced], model, backend)
    return classes


def predict_classes(rows: Floats, model: StoredModel, backend: Backend) -> Classes:
    if not len(rows):
        return np.empty(0, dtype="U1")
    return np.array(model.class_names(predict(backend, model.model, rows).labels), dtype="U1")
