"""Reviews: labels tied to times in a recording, so that they outlive a change of detector."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.analysis import LABELS, REMOVED, UNLABELLED, Analysis
from heartclass.ecg.numerics import subsample
from heartclass.evaluation.matching import match
from heartclass.io.files import read_document
from impls.errors import InputError
from impls.interface import Floats

FORMAT_VERSION = 1
_NAMES = {label: "removed" if label == REMOVED else label for label in LABELS}
_LANDMARKS = 300  # Beat times that a review keeps, by which its recording is recognised.
_SAME_BEAT_S, _MIN_MATCHING_SHARE = (
    0.075,
    0.7,
)  # By chance, about one landmark in five is so near a beat.


@dataclass(frozen=True, eq=False)
class Review:
    """A label for each of some beats, which are given by their times in seconds."""

    times: Floats
    labels: Classes


def with_review(analysis: Analysis, review: Review, source: str) -> Analysis:
    """Give each beat the label at its time. Labels that match no beat are kept apart."""
    partners = match(review.times, analysis.samples / analysis.info.fs)
    labels, found = np.full(len(analysis.samples), UNLABELLED), partners >= 0
    labels[partners[found]] = review.labels[found]
    unmatched = _by_name(review.times[~found], review.labels[~found])
    notes = [f"{found.sum():,} beats have their labels from {source}."]
    if lost := int((~found & (review.labels != REMOVED)).sum()):
        notes.append(
            f"Warning: {lost:,} labelled beats are none in this analysis. Their labels are not "
            "counted, and stay in the review."
        )
    return replace(
        analysis, review_labels=labels, unmatched_labels=unmatched, notes=analysis.notes + notes
    )


def blank_review(analysis: Analysis) -> dict[str, Any]:
    """Return the document that the page fills in."""
    times = analysis.samples / analysis.info.fs
    return {
        "format": "heartclass-review",
        "version": FORMAT_VERSION,
        "recording": analysis.info.name,
        "length_s": round(analysis.info.seconds, 3),
        "landmarks_s": times[subsample(len(times), _LANDMARKS)].round(3).tolist(),
        "labels": analysis.unmatched_labels,
    }


def format_review(analysis: Analysis) -> str:
    matched = _by_name(analysis.samples / analysis.info.fs, analysis.review_labels)
    labels = {
        name: sorted(matched.get(name, []) + analysis.unmatched_labels.get(name, []))
        for name in _NAMES.values()
    }
    return json.dumps(blank_review(analysis) | {"labels": labels}) + "\n"


def read_review(path: Path, analysis: Analysis) -> Review:
    document = read_document(path, "review", FORMAT_VERSION)
    labels, length = document.get("labels"), document.get("length_s")
    if not isinstance(labels, dict):
        raise InputError(f"{path} has no labels.")
    if unknown := sorted(set(labels) - set(_NAMES.values())):
        raise InputError(f"{path}: {unknown[0][:40]!r} is not one of {', '.join(_NAMES.values())}.")
    landmarks, beats = (
        _times(path, document.get("landmarks_s")),
        analysis.samples / analysis.info.fs,
    )
    partners = match(landmarks, beats)
    near = np.abs(landmarks[partners >= 0] - beats[partners[partners >= 0]]) <= _SAME_BEAT_S
    same_length = abs(_times(path, [length])[0] - analysis.info.seconds) <= 1
    if not same_length or near.sum() < _MIN_MATCHING_SHARE * len(landmarks):
        why = "beats are not those" if same_length else "length is not that"
        raise InputError(
            f"{path} is the review of a different recording "
            f"({str(document.get('recording'))[:80]}): its {why} of {analysis.info.name}."
        )
    times = [_times(path, labels.get(name, [])) for name in _NAMES.values()]
    review = Review(np.concatenate(times), np.repeat(LABELS, list(map(len, times))))
    ordered = np.sort(review.times)
    if len(twice := ordered[1:][np.diff(ordered) == 0]):
        raise InputError(f"{path} labels the beat at {twice[0]} s twice.")
    return review


def _times(path: Path, values: object) -> Floats:
    if not (
        isinstance(values, list)
        and all(type(value) in (int, float) and abs(value) < 1e9 for value in values)
    ):
        raise InputError(f"{path} is damaged: a time is missing, or is no number.")
    return np.array(values, dtype=np.float64)


def _by_name(times: Floats, labels: Classes) -> dict[str, list[float]]:
    found = {name: times[labels == label].round(3).tolist() for label, name in _NAMES.items()}
    return {name: of_label for name, of_label in found.items() if of_label}
