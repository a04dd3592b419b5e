"""What the first release's stored files need: `hc1` cluster tables and `beat-features-1` models.

That release found beats with `delineation` and measured 21 features of them. Its arithmetic is
frozen here, constants and feature names included, because its files depend on every digit. This
module is the entry point, and only `heartclass.workflow` calls it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from heartclass.ecg import pipeline
from heartclass.ecg.analysis import Analysis, beats_digest
from heartclass.ecg.classification import predict_classes
from heartclass.ecg.clustering import Clusters, cluster_points
from heartclass.io.recordings.recording import Announce, Recording
from heartclass.io.recordings.resampled import resample
from heartclass.io.recordings.source import ReadOptions
from heartclass.legacy.columns import COLUMNS, FEATURE_SET
from heartclass.models import StoredModel
from heartclass.thread_limit import thread_limit
from impls.errors import InputError
from impls.interface import Floats, Ints

__all__ = ["FEATURE_SET", "analyse_recording", "beats_of_table", "is_legacy_model"]


@dataclass(frozen=True, eq=False)
class _Beats:
    samples: Ints  # Of the file that was read.
    clusters: Clusters
    svm_input: Floats


def is_legacy_model(model: StoredModel) -> bool:
    return (model.columns, model.scaling) == (COLUMNS, FEATURE_SET)


def analyse_recording(
    recording: Recording,
    settings: pipeline.Settings,
    announce: Announce,
    given_times: Floats | None,
) -> Analysis:
    """Find, cluster and classify the beats as the first release did.

    It had no signal quality or episodes, so those come from today's steps.
    """
    chunks = pipeline.process_chunks(recording, settings, None, announce, given_times)
    rhythm = pipeline.find_rhythm(recording, chunks)
    beats = _find_beats(recording, settings, announce, given_times)
    classes = predict_classes(beats.svm_input, settings.model, settings.backend)
    return pipeline.assemble(
        recording, settings, chunks, rhythm, beats.samples, classes, beats.clusters
    )


def beats_of_table(
    source: Callable[[ReadOptions], Recording],
    reading: ReadOptions,
    settings: pipeline.Settings,
    announce: Announce,
    fingerprint: str,
) -> tuple[Ints, Ints, str] | None:
    """Make again the samples, clusters and fingerprint behind an `hc1` table, if this is one."""
    if not fingerprint.startswith("hc1-"):
        return None
    found = None
    # The first release chose leads by their names, and later ones by their signal.
    for options in (reading, replace(reading, by_names=True)):
        with suppress(InputError):
            beats = _find_beats(source(options), settings, announce)
            samples, clusters = beats.samples, beats.clusters.labels
            found = samples, clusters, f"hc1-{beats_digest(samples, clusters)}"
            if found[2] == fingerprint:
                break
    return found


def _find_beats(
    recording: Recording,
    settings: pipeline.Settings,
    announce: Announce,
    given_times: Floats | None = None,
) -> _Beats:
    # These need SciPy, which is slow to import.
    from heartclass.delineation.beats import beats_at, find_beats
    from heartclass.legacy.features import measure_beats

    resampled = resample(recording, announce)
    if given_times is None:
        beats = find_beats(resampled, announce)
    else:
        beats = beats_at(resampled, given_times)
    with thread_limit(1):  # Sums in BLAS depend on its threads, and clusters must not.
        measured = measure_beats(beats, announce)
    clusters = cluster_points(measured.cluster_input, settings.backend, settings.max_clusters, 1)
    samples = np.round(beats.times * recording.fs).astype(np.intp)
    return _Beats(samples, clusters, measured.svm_input)
