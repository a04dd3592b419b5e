"""Reviews: labels tied to times in a recording, so that they outlive a change of detector."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from heartclass.aami import AAMI_CLASSES, Classes
from heartclass.arrays import Mask
from heartclass.ecg.analysis import LABELS, REMOVED, UNLABELLED, Analysis
from heartclass.ecg.edits import ACTIONS, EpisodeEdit
from heartclass.ecg.episodes import KINDS, KINDS_FROM_BEATS
from heartclass.ecg.numerics import subsample
from heartclass.evaluation.matching import match
from heartclass.io.files import read_document
from heartclass.review.migration import from_format_2
from impls.errors import InputError
from impls.interface import Floats

FORMAT_VERSION = 3
_NAMES = {label: "removed" if label == REMOVED else label for label in LABELS}
_LANDMARKS = 300  # Beat times that a review keeps, by which its recording is recognised.
# By chance, about one landmark in five is so near a beat.
_SAME_BEAT_S, _MIN_MATCHING_SHARE = 0.075, 0.7
_MAX_EPISODE_EDITS = 10_000


@dataclass(frozen=True, eq=False)
class Review:
    """A label for each of some beats, which are given by their times in seconds."""

    times: Floats
    labels: Classes
    added: Mask | None = None  # Those that the reviewer added, because the detector missed them.
    episode_edits: tuple[EpisodeEdit, ...] = ()
    change_ids: tuple[str, ...] = ()
    version: int = FORMAT_VERSION


def with_review(analysis: Analysis, review: Review, source: str) -> Analysis:
    """Give each beat the label at its time. Labels that match no beat are kept apart."""
    partners = match(review.times, analysis.samples / analysis.info.fs)
    labels, found = np.full(len(analysis.samples), UNLABELLED), partners >= 0
    labels[partners[found]] = review.labels[found]
    # An added beat that this detector finds by itself has simply been labelled.
    added = ~found & (False if review.added is None else review.added)
    samples = np.round(review.times[added] * analysis.info.fs).astype(int).tolist()
    missing = ~found & ~added
    unmatched = _by_name(review.times[missing], review.labels[missing])
    notes = [f"{found.sum():,} beats have their labels from {source}."]
    if added.any() or review.episode_edits:
        notes.append(
            f"It adds {added.sum():,} beats, and edits {len(review.episode_edits):,} episodes."
        )
    if lost := int((missing & (review.labels != REMOVED)).sum()):
        notes.append(
            f"Warning: {lost:,} labelled beats are none in this analysis. Their labels are not "
            "counted, and stay in the review."
        )
    reviewed = replace(
        analysis,
        review_labels=labels,
        unmatched_labels=unmatched,
        notes=analysis.notes + notes,
        added_beats=dict(zip(samples, review.labels[added].tolist(), strict=True)),
        episode_edits=list(review.episode_edits),
        change_ids=review.change_ids,
    )
    return reviewed if review.version == FORMAT_VERSION else from_format_2(reviewed)


def blank_review(analysis: Analysis) -> dict[str, Any]:
    """Return the document that the page fills in."""
    times = analysis.samples / analysis.info.fs
    added = (
        np.array(list(analysis.added_beats)) / analysis.info.fs,
        np.array(list(analysis.added_beats.values()), dtype="U1"),
    )
    return {
        "format": "heartclass-review",
        "version": FORMAT_VERSION,
        "recording": analysis.info.name,
        "length_s": round(analysis.info.seconds, 3),
        "landmarks_s": times[subsample(len(times), _LANDMARKS)].round(3).tolist(),
        "labels": analysis.unmatched_labels,
        "added_beats": _by_name(*added),
        "episodes": [
            {"action": action, "kind": kind, "start_s": start, "end_s": end}
            for start, end, kind, action in analysis.episode_edits
        ],
        "change_ids": list(analysis.change_ids),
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
    added = _added_beats(path, document.get("added_beats", {}), analysis.info.seconds)
    counts = list(map(len, times + added))
    review = Review(
        np.concatenate(times + added),
        np.repeat([*LABELS, *AAMI_CLASSES], counts),
        np.repeat([False] * len(times) + [True] * len(added), counts),
        _episode_edits(path, document.get("episodes", []), analysis.info.seconds),
        _change_ids(path, document.get("change_ids", [])),
        document["version"],
    )
    ordered = np.sort(review.times)
    if len(twice := ordered[1:][np.diff(ordered) == 0]):
        raise InputError(f"{path} labels the beat at {twice[0]} s twice.")
    return review


def _added_beats(path: Path, given: object, seconds: float) -> list[Floats]:
    if not (isinstance(given, dict) and set(given) <= set(AAMI_CLASSES)):
        raise InputError(f"{path}: added_beats holds times under {', '.join(AAMI_CLASSES)} only.")
    added = [_times(path, given.get(name, [])) for name in AAMI_CLASSES]
    if any(((times < 0) | (times > seconds)).any() for times in added):
        raise InputError(f"{path} adds a beat outside the recording.")
    return added


def _change_ids(path: Path, given: object) -> tuple[str, ...]:
    if not (isinstance(given, list) and all(isinstance(item, str) for item in given)):
        raise InputError(f"{path}: change_ids is a list of texts.")
    return tuple(given)


def _episode_edits(path: Path, given: object, seconds: float) -> tuple[EpisodeEdit, ...]:
    if not isinstance(given, list) or len(given) > _MAX_EPISODE_EDITS:
        raise InputError(f"{path}: episodes is a list of up to {_MAX_EPISODE_EDITS:,} changes.")
    edits = []
    for number, edit in enumerate(given, 1):
        where = f"{path}, change {number} of episodes"
        if not (
            isinstance(edit, dict) and edit.get("action") in ACTIONS and edit.get("kind") in KINDS
        ):
            raise InputError(
                f"{where}: action is add, remove or clear, and kind one of {', '.join(KINDS)}."
            )
        start, end = np.clip(
            _times(path, [edit.get("start_s"), edit.get("end_s")]), 0, seconds
        ).tolist()
        if start >= end:
            raise InputError(f"{where}: it must end after it starts, inside the recording.")
        if edit["action"] == "list" and edit["kind"] not in KINDS_FROM_BEATS:
            raise InputError(f"{where}: only {', '.join(KINDS_FROM_BEATS)} can be listed.")
        edits.append(EpisodeEdit(start, end, edit["kind"], edit["action"]))
    return tuple(edits)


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
