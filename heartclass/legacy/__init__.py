"""The first release's analysis, frozen: `hc1` reviews and `beat-features-1` models need it."""

from dataclasses import dataclass

import numpy as np

from heartclass.ecg.clustering import Clusters, cluster_points
from heartclass.io.recordings.recording import Announce, Opened
from heartclass.io.recordings.resampled import load
from heartclass.legacy.columns import COLUMNS, SCALING
from heartclass.thread_limit import thread_limit
from impls.interface import Backend, Floats, Ints

__all__ = ["COLUMNS", "SCALING", "FirstAnalysis", "analyse"]


@dataclass(frozen=True, eq=False)
class FirstAnalysis:
    samples: Ints  # Of the file that was read.
    clusters: Clusters
    svm_input: Floats


def analyse(
    opened: Opened,
    backend: Backend,
    max_clusters: int,
    announce: Announce,
    given_s: Floats | None = None,
) -> FirstAnalysis:
    # These need SciPy, which is slow to import.
    from heartclass.delineation.beats import beats_at, find_beats
    from heartclass.legacy.features import measure_beats

    recording = load(opened, announce)
    beats = find_beats(recording, announce) if given_s is None else beats_at(recording, given_s)
    with thread_limit(1):  # Sums in BLAS depend on its threads, and clusters must not.
        measured = measure_beats(beats, announce)
    clusters = cluster_points(measured.cluster_input, backend, max_clusters, 1)
    samples = np.round(beats.times * opened.fs).astype(np.intp)
    return FirstAnalysis(samples, clusters, measured.svm_input)
