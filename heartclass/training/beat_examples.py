"""Turning an annotated recording into training examples for the beat SVM.

The beats are those that our own detector finds, labelled by the annotation that each matches, so
that the SVM is trained on what it will later be given.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.chunk_analysis import DetectedBeats, process_chunk
from heartclass.ecg.chunks import chunk_spans, read_chunk
from heartclass.ecg.classification import svm_input
from heartclass.ecg.networks import DetectorNetworks, Networks
from heartclass.evaluation.annotated import AnnotatedRecording
from heartclass.evaluation.matching import NO_BEAT, match
from heartclass.training.noise import noise_bursts, synthetic_noise, with_noise
from heartclass.training.svm import LabelledBeats, Recipe
from impls.interface import Ints

# Chosen by validation by patient on the training databases. F is left out, because those have
# their F beats in too few patients to learn from.
BEAT_RECIPE = Recipe(cost=1.5, gamma=0.7, weights={"N": 1.5}, classes=("N", "S", "V", "Q"))
# Of each class, from each version of a recording, so that no patient dominates.
MAX_BEATS_FOR_SVM = {"N": 130, "S": 40, "V": 35, "F": 35, "Q": 5}
_ANNOTATION_MARGIN_S = 0.2  # Beyond the first and last annotation, nobody labelled the beats.


def labelled_chunks(
    annotated: AnnotatedRecording, networks: DetectorNetworks
) -> Iterator[tuple[DetectedBeats, Classes]]:
    """Yield each chunk's beats with their classes. A beat not to learn from has `NO_BEAT`."""
    times, classes = annotated.times, annotated.classes
    first_s = times.min(initial=np.inf) - _ANNOTATION_MARGIN_S
    last_s = times.max(initial=0) + _ANNOTATION_MARGIN_S
    for span in chunk_spans(annotated.recording.seconds):
        _, beats = process_chunk(read_chunk(annotated.recording, *span), networks)
        if beats is None:
            continue
        # A false detection is labelled Q, so that the SVM learns not to call it V.
        labels = np.append(classes, "Q")[match(beats.times, times)]
        # An aberrant S beat looks ventricular, and would teach that V beats are S.
        excluded = beats.paced | (beats.features.abnormal_qrs & (labels == "S"))
        excluded |= annotated.annotations.in_flutter(beats.times)
        excluded |= (beats.times < first_s) | (beats.times > last_s)
        yield beats, np.where(excluded, NO_BEAT, labels)


def sample_rows(labels: Classes, limits: Mapping[str, int]) -> Ints:
    """Draw at most `limits[name]` rows of each class, at random but repeatably."""
    random = np.random.default_rng(len(labels))
    rows = [random.permutation(np.flatnonzero(labels == name))[:n] for name, n in limits.items()]
    return np.sort(np.concatenate(rows))


def training_beats(
    annotated: AnnotatedRecording, networks: Networks, *, thinned: bool = True
) -> list[LabelledBeats]:
    """Measure the beats as recorded, under bursts of noise, and in each lead alone."""
    recording, random = annotated.recording, np.random.default_rng(len(annotated.times))
    annotated.require_beats()
    noise = synthetic_noise(random).at_rate(recording.fs)
    noisy = with_noise(recording, annotated.times, noise, noise_bursts(random, recording.seconds))
    single_leads = [recording.only(lead) for lead in range(2) if len(recording.leads) > 1]
    examples = []
    for version in (recording, noisy, *single_leads):
        if chunks := list(labelled_chunks(replace(annotated, recording=version), networks)):
            inputs = np.concatenate(
                [svm_input(beats.features.for_classes, networks.projection) for beats, _ in chunks]
            )
            labels = np.concatenate([chunk_labels for _, chunk_labels in chunks])
            rows = sample_rows(labels, MAX_BEATS_FOR_SVM) if thinned else np.arange(len(labels))
            examples.append(LabelledBeats(recording.name, inputs[rows], labels[rows].tolist()))
    return examples
