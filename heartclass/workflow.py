"""Analysing a recording from its file to its reviewed result, for the API and the commands alike.

This is the one place that knows of `legacy`, to which it hands older models and cluster tables.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from pathlib import Path

from heartclass import legacy, reference
from heartclass.aami import AAMI_CLASSES
from heartclass.ecg import pipeline
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.classification import FEATURE_SET, SVM_COLUMNS
from heartclass.ecg.pipeline import Settings
from heartclass.io.model_files import read_model
from heartclass.io.recordings.recording import Announce, Recording, with_other_leads
from heartclass.io.recordings.source import ReadOptions
from heartclass.models import StoredModel
from heartclass.review import folders
from heartclass.review.corrections import read_corrections
from heartclass.review.reviews import read_review, with_review
from impls.errors import InputError
from impls.interface import Floats, Ints
from impls.registry import load_backend
from impls.threads import allowed_cores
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
        cores = len(allowed_cores()) or os.cpu_count()
        threads = min(max(1, (cores or 1) // jobs), _MAX_DEFAULT_THREADS)
    require_count("threads", threads)
    return Settings(model, load_backend(backend), max_clusters, threads)


def require_beat_model(model: StoredModel) -> None:
    is_current = model.columns is not None and model.columns == SVM_COLUMNS.get(model.scaling or "")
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
        as_then = cache(partial(_as_then, recording, reading, settings))
        older_beats = partial(_beats_as_then, source, reading, settings, announce, as_then)
        review = read_corrections(path, analysis, lambda origin: bool(as_then(origin)), older_beats)
    return with_review(analysis, review, path.name), path


def _as_then(
    recording: Recording, reading: ReadOptions, settings: Settings, origin: str
) -> tuple[Recording, str] | None:
    """Find the leads and the feature set that give the beginning of a table's fingerprint."""
    if origin.startswith("hc2-"):
        for leads in chain([recording], with_other_leads(recording, reading)):
            for name in (*SVM_COLUMNS, legacy.FEATURE_SET):
                if origin == f"hc2-{pipeline.input_digest(leads, settings.max_clusters, name)}":
                    return leads, name
    return None


def _beats_as_then(
    source: Callable[[ReadOptions], Recording],
    reading: ReadOptions,
    settings: Settings,
    announce: Announce,
    as_then: Callable[[str], tuple[Recording, str] | None],
    fingerprint: str,
) -> tuple[Ints, Ints, str] | None:
    """Analyse the recording again with the bundled weights that a cluster table was made with."""
    if found := legacy.beats_of_table(source, reading, settings, announce, fingerprint):
        return found
    if not (inputs := as_then(fingerprint.rpartition("-")[0])):
        return None
    recording, feature_set = inputs
    path = reference.BEAT_MODEL if feature_set == FEATURE_SET else reference.beat_model(feature_set)
    for skips_mishaps in (False, True):
        as_it_was = replace(settings, model=read_model(path), skips_mishaps=skips_mishaps)
        if (then := run_analysis(recording, as_it_was, announce)).fingerprint == fingerprint:
            break
    return then.samples, then.clusters.labels, then.fingerprint


def _is_json(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n\t").startswith(b"{")
    return path.suffix.lower() == ".json"
