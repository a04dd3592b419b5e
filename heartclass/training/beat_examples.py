"""Turning an annotated recording into training examples for the beat SVM.

The beats are those that our own detector finds, labelled by the annotation that each matches, so
that the SVM is trained on what it will later be given.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.chunk_analysis import DetectedBeats, process_chunk
from heartclass.ecg.chunks import chunk_spans, read_chunk
from heartclass.ecg.classification import CLASS_LOGITS, LOGIT_UNIT, weigh_beats
from heartclass.ecg.networks import read_context_networks, read_networks
from heartclass.evaluation.annotated import AnnotatedRecording
from heartclass.evaluation.matching import NO_BEAT, match
from heartclass.training.noise import noise_bursts, synthetic_noise, with_noise
from heartclass.training.svm import LabelledBeats, Recipe
from impls.interface import Floats, Ints

# Chosen by validation by patient on the training databases. F is left out, because those have
# their F beats in too few patients to learn from.
BEAT_RECIPE = Recipe(
    cost=0.5, gamma=0.5, weights={"S": 1.15, "V": 0.7}, classes=("N", "S", "V", "Q")
)
# From each version of a recording, so that no patient dominates.
_MAX_DOUBTFUL_BEATS = 25
_MAX_PLAIN_BEATS = {"N": 12, "S": 3, "V": 3, "F": 3, "Q": 1}
_MIN_PLAIN_MARGIN = 2.5  # Between the two highest logits.
_ANNOTATION_MARGIN_S = 0.2  # Beyond the first and last annotation, nobody labelled the beats.


def recipe_for(records: Sequence[LabelledBeats]) -> Recipe:
    """Return `BEAT_RECIPE` without the weights of classes that these records lack."""
    present = {label for record in records for label in record.labels}
    weights = {name: weight for name, weight in BEAT_RECIPE.weights.items() if name in present}
    return replace(BEAT_RECIPE, weights=weights)


def label_beats(annotated: AnnotatedRecording, beats: DetectedBeats) -> Classes:
    """Give each detected beat its annotated class. One not to learn from gets `NO_BEAT`."""
    times = annotated.times
    # A false detection is labelled Q, so that the SVM learns not to call it V.
    labels = np.append(annotated.classes, "Q")[match(beats.times, times)]
    # An aberrant S beat looks ventricular, and would teach that V beats are S.
    excluded = beats.paced | (beats.features.abnormal_qrs & (labels == "S"))
    excluded |= annotated.annotations.in_flutter(beats.times)
    excluded |= beats.times < times.min(initial=np.inf) - _ANNOTATION_MARGIN_S
    excluded |= beats.times > times.max(initial=0) + _ANNOTATION_MARGIN_S
    return np.where(excluded, NO_BEAT, labels)


def sample_rows(labels: Classes, limits: Mapping[str, int]) -> Ints:
    """Draw at most `limits[name]` rows of each class, at random but repeatably."""
    random = np.random.default_rng(len(labels))
    rows = [random.permutation(np.flatnonzero(labels == name))[:n] for name, n in limits.items()]
    return np.sort(np.concatenate(rows))


def rows_for_svm(inputs: Floats, labels: Classes) -> Ints:
    """Draw a few of the plain beats of each class, and more of those that the network doubts.

    The doubtful ones are drawn whatever their class, so that the boundary follows their true
    shares.
    """
    logits = np.sort(np.pad(inputs[:, : len(CLASS_LOGITS)] * LOGIT_UNIT, ((0, 0), (1, 0))))
    is_doubtful = (logits[:, -1] - logits[:, -2] < _MIN_PLAIN_MARGIN) & (labels != NO_BEAT)
    limits = _MAX_PLAIN_BEATS | {"?": _MAX_DOUBTFUL_BEATS}
    return sample_rows(np.where(is_doubtful, "?", labels), limits)


def training_beats(annotated: AnnotatedRecording, *, thinned: bool = True) -> list[LabelledBeats]:
    """Measure the beats as recorded, under bursts of noise, and in each lead alone."""
    recording, random = annotated.recording, np.random.default_rng(len(annotated.times))
    annotated.require_beats()
    noise = synthetic_noise(random).at_rate(recording.fs)
    noisy = with_noise(recording, annotated.times, noise, noise_bursts(random, recording.seconds))
    single_leads = [recording.only(lead) for lead in range(2) if len(recording.leads) > 1]
    networks, examples = (read_networks(), read_context_networks()), []
    for version in (recording, noisy, *single_leads):
        chunks = (read_chunk(version, *span) for span in chunk_spans(version.seconds))
        found = filter(None, (process_chunk(chunk, *networks)[1] for chunk in chunks))
        parts = [(weigh_beats(b, *networks).svm_input, label_beats(annotated, b)) for b in found]
        if parts:
            inputs, labels = map(np.concatenate, zip(*parts, strict=True))
            rows = rows_for_svm(inputs, labels) if thinned else np.arange(len(labels))
            examples.append(LabelledBeats(recording.name, inputs[rows], labels[rows].tolist()))
    return examples
