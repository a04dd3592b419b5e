"""Giving each beat its AAMI class, by an SVM on a linear projection of its features.

The projection keeps the 24 directions along which MLPs tell the classes apart, so that an RBF
kernel measures distance where it matters. Paced beats are Q without asking the SVM.
"""

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.chunk_analysis import DetectedBeats
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.networks import Network
from heartclass.models import StoredModel
from impls.interface import Backend, Floats
from impls.svm.predict import predict

# A stored SVM names its inputs so. The name covers the features and the bundled projection.
FEATURE_SET = "beat-features-2"
SVM_COLUMNS = tuple(f"axis_{number}" for number in range(1, 25))
_SVM_INPUT_DECIMALS = 3  # Rounding hides the last bits, in which processors differ.


def svm_input(features: FeatureTable, projection: Network) -> Floats:
    return projection.outputs(features).astype(np.float64).round(_SVM_INPUT_DECIMALS)


def classify_beats(
    beats: DetectedBeats, projection: Network, model: StoredModel, backend: Backend
) -> Classes:
    classes = np.full(len(beats.times), "Q")
    rows = svm_input(beats.features.for_classes, projection)
    classes[~beats.paced] = predict_classes(rows[~beats.paced], model, backend)
    return classes


def predict_classes(rows: Floats, model: StoredModel, backend: Backend) -> Classes:
    if not len(rows):
        return np.empty(0, dtype="U1")
    return np.array(model.class_names(predict(backend, model.model, rows).labels), dtype="U1")
