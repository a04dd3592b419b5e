"""G-means: the same clusters for every beat, and centres within rounding."""

import numpy as np

from harness.workloads.stage import Answer, Case, Stage, by_first_appearance, first_unequal
from impls import gmeans
from impls.interface import Backend

TOLERANCE = 1e-9  # Of each column's largest magnitude.


def run(backend: Backend, case: Case, threads: int) -> gmeans.Clustering:
    return gmeans.cluster(
        backend,
        case.cluster_input,
        max_clusters=case.max_clusters,
        split=case.split,
        threads=threads,
    )


def answer(clustering: gmeans.Clustering, case: Case) -> Answer:
    return {"clusters": clustering.labels, "centres": clustering.centres}


def difference(one: Answer, other: Answer, case: Case) -> str | None:
    labels_only = (
        "centres" not in one.keys() & other
    )  # A program's, numbered by their first appearance.
    given, expected = (
        by_first_appearance(side["clusters"]) if labels_only else side["clusters"]
        for side in (one, other)
    )
    if unequal := first_unequal(given, expected, "cluster"):
        return f"{len(np.unique(given))} clusters against {len(np.unique(expected))}, {unequal}"
    if labels_only:
        return None
    gaps = np.abs(one["centres"] - other["centres"])
    close = (gaps <= TOLERANCE * np.abs(case.cluster_input).max(axis=0)).all(axis=1)
    if close.all():
        return None
    beat = np.flatnonzero(~close[one["clusters"]])[0]
    number = one["clusters"][beat]
    return f"first at beat {beat}: its centre, number {number}, is off by {gaps[number].max():.3g}"


STAGE = Stage(
    "cluster",
    "G-means",
    ("clusterer",),
    run,
    answer,
    difference,
    "clusters",
    count="centres",
    partition=True,
)
