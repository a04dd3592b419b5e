"""Reviews: labels tied to times in a recording, so that they outlive a change of detector."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.analysis import LABELS, REMOVED, UNLABELLED, Analysis
from heartclass.ecg.numerics import spread_over
from heartclass.evaluation.matching import match
from heartclass.io.files import read_document
from impls.errors import InputError
from impls.interface import Floats

FORMAT_VERSION = 1
_NAMES = {label: "removed" if label == REMOVED else label for label in LABELS}
_LANDMARKS = 300
_SAME_BEAT_S, _SAME_SHARE = 0.075, 0.7  # By chance, about one landmark in five is so near a beat.


@dataclass(frozen=True, eq=False)
class Review:
    times: Floats
    labels: Classes


def with_review(analysis: Analysis, review: Review, source: str) -> Analysis:
    partners = match(review.times, analysis.samples / analysis.about.fs)
    labels, found = np.full(len(analysis.samples), UNLABELLED), partners >= 0
    labels[partners[found]] = review.labels[found]
    strays = _by_name(review.times[~found], review.labels[~found])
    notes = [f"{found.sum():,} beats have their labels from {source}."]
    if lost := int((~found & (review.labels != REMOVED)).sum()):
        notes.append(
            f"Warning: {lost:,} labelled beats are none in this analysis. Their labels are not "
            "counted, and stay in the review."
        )
    return replace(analysis, labels=labels, strays=strays, notes=analysis.notes + notes)


def blank_review(analysis: Analysis) -> dict[str, Any]:
    """The document that the page fills in."""
    times = analysis.samples / analysis.about.fs
    return {
        "format": "heartclass-review",
        "version": FORMAT_VERSION,
        "recording": analysis.about.name,
        "length_s": round(analysis.about.seconds, 3),
        "landmarks_s": times[spread_over(len(times), _LANDMARKS)].round(3).tolist(),
        "labels": analysis.strays,
    }


def format_review(analysis: Analysis) -> str:
    own = _by_name(analysis.samples / analysis.about.fs, analysis.labels)
    labels = {
        name: sorted(own.get(name, []) + analysis.strays.get(name, [])) for name in _NAMES.values()
    }
    return json.dumps(blank_review(analysis) | {"labels": labels}) + "\n"


def read_review(path: Path, analysis: Analysis) -> Review:
    document = read_document(path, "review", FORMAT_VERSION)
    labels, length = document.get("labels"), document.get("length_s")
    if not isinstance(labels, dict):
        raise InputError(f"{path} has no labels.")
    if unknown := sorted(set(labels) - set(_NAMES.values())):
        raise InputError(f"{path}: {unknown[0][:40]!r} is not one of {', '.join(_NAMES.values())}.")
    marks, beats = _times(path, document.get("landmarks_s")), analysis.samples / analysis.about.fs
    partners = match(marks, beats)
    near = np.abs(marks[partners >= 0] - beats[partners[partners >= 0]]) <= _SAME_BEAT_S
    same_length = abs(_times(path, [length])[0] - analysis.about.seconds) <= 1
    if not same_length or near.sum() < _SAME_SHARE * len(marks):
        why = "beats are not those" if same_length else "length is not that"
        raise InputError(
            f"{path} is the review of a different recording "
            f"({str(document.get('recording'))[:80]}): its {why} of {analysis.about.name}."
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
    return {name: own for name, own in found.items() if own}
