"""Analysing a recording from its file to its reviewed result, for the API and the commands alike.

This is the one place that knows of `legacy`, to which it hands older models and cluster tables.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from heartclass import legacy
from heartclass.aami import AAMI_CLASSES
from heartclass.ecg import pipeline
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.classification import FEATURE_SET, SVM_COLUMNS
from heartclass.ecg.pipeline import Settings
from heartclass.io.recordings.recording import Announce, Recording
from heartclass.io.recordings.source import ReadOptions
from heartclass.models import StoredModel
from heartclass.review import folders
from heartclass.review.corrections import read_corrections
from heartclass.review.reviews import read_review, with_review
from impls.errors import InputError
from impls.interface import Floats
from impls.registry import load_backend
from impls.validation import require_count

_MAX_CLUSTERS_ALLOWED = 100  # A cluster's number must fit the `num` field of a WFDB annotation.
_MAX_DEFAULT_THREADS = 8


def settings_for(
    model: StoredModel, backend: str, max_clusters: int, threads: int | None, jobs: int = 1
) -> Settings:
    """Check the options. By default, `jobs` analyses at a time share the cores between them."""
    require_count("max_clusters", max_clusters)
    if max_clusters > _MAX_CLUSTERS_ALLOWED:
        raise InputError(
            f"max_clusters must be at most {_MAX_CLUSTERS_ALLOWED}, got {max_clusters}."
        )
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        threads = min(max(1, (cores or 1) // jobs), _MAX_DEFAULT_THREADS)
    require_count("threads", threads)
    return Settings(model, load_backend(backend), max_clusters, threads)


def require_beat_model(model: StoredModel) -> None:
    is_current = (model.columns, model.scaling) == (SVM_COLUMNS, FEATURE_SET)
    if not (is_current or legacy.is_legacy_model(model)):
        raise InputError(
            f"{model.name} was not trained on the beat features of raw ECG. "
            "Make a model with: heartclass train --records"
        )
    if not set(model.classes or ()) <= set(AAMI_CLASSES):
        raise InputError(f"{model.name} has classes other than {', '.join(AAMI_CLASSES)}.")


def run_analysis(
    recording: Recording,
    settings: Settings,
    announce: Announce = lambda _: None,
    given_times: Floats | None = None,
) -> Analysis:
    """Analyse a recording with the pipeline that its model was trained for."""
    require_beat_model(settings.model)
    steps = legacy if legacy.is_legacy_model(settings.model) else pipeline
    analysis: Analysis = steps.analyse_recording(recording, settings, announce, given_times)
    return analysis


def reviewed_analysis(
    source: Callable[[ReadOptions], Recording],
    reading: ReadOptions,
    settings: Settings,
    labels: Path | None,
    announce: Announce = lambda _: None,
) -> tuple[Analysis, Path | None]:
    """Return the analysis with any review applied, and the file that the review came from."""
    recording = source(reading)
    analysis = run_analysis(recording, settings, announce)
    if labels is None:
        return analysis, None
    path = folders.review_for(recording.name, labels).absolute()
    if _is_json(path):
        review = read_review(path, analysis)
    else:
        older_beats = partial(legacy.beats_of_table, source, reading, settings, announce)
        review = read_corrections(path, analysis, older_beats)
    return with_review(analysis, review, path.name), path


def _is_json(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n\t").startswith(b"{")
    return path.suffix.lower() == ".json"
