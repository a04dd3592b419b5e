"""Reading a corrected clusters.csv as a review.

The table names clusters and no beats, so the beats that it was written with must be found again.
Its fingerprint says whether they are those of this analysis, of the beats.csv beside it, or of an
older release.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.analysis import LABELS, NO_CLUSTER, Analysis, beats_digest
from heartclass.ecg.csv_tables import CLUSTER_COLUMNS
from heartclass.io.tables.read import Table, open_table
from heartclass.review.reviews import Review
from impls.errors import InputError
from impls.interface import Ints

_MAX_BYTES = 2**24
# Given a fingerprint, this analyses the recording again with the model that it is from, and returns
# the samples, the clusters and their fingerprint. It returns None if it knows of no such model.
OlderBeats = Callable[[str], tuple[Ints, Ints, str] | None]


def read_corrections(
    path: Path, analysis: Analysis, is_ours: Callable[[str], bool], older_beats: OlderBeats
) -> Review:
    """Return the review in which every beat has its cluster's class.

    `is_ours` tells whether a fingerprint's beginning is this recording's, under any model.
    """
    table = _open(path)
    at = table.require("cluster", "class", "analysis")[2]
    wanted = next((cells[at].casefold() for _, cells in table.rows()), "")
    samples, clusters, known = analysis.samples, analysis.clusters.labels, analysis.fingerprint
    if wanted != known and (found := _beats_of_table(path, wanted, is_ours, older_beats)):
        samples, clusters, known = found
    classes = _classes(table, int(clusters.max(initial=-1)) + 1, known)
    return Review(samples / analysis.info.fs, classes[clusters])


def _beats_of_table(
    path: Path, wanted: str, is_ours: Callable[[str], bool], older_beats: OlderBeats
) -> tuple[Ints, Ints, str] | None:
    """Take the beats from the beats.csv that came with the table, or else find them again."""
    origin = wanted.rpartition("-")[0]
    if is_ours(origin):
        with suppress(InputError, ValueError):
            samples, clusters = _beats_in(path.with_name("beats.csv"))
            if wanted == f"{origin}-{beats_digest(samples, clusters)}":
                return samples, clusters, wanted
    return older_beats(wanted)


def holds_edits(path: Path) -> bool:
    """Tell whether replacing this clusters.csv would lose someone's work."""
    if not path.exists() or path.read_bytes() == f"{','.join(CLUSTER_COLUMNS)}\n".encode():
        return False
    try:
        table = _open(path)
        chosen, suggested = table.require("class", "suggested")
        edited = any(cells[chosen] != cells[suggested] for _, cells in table.rows())
        return edited or table.width > len(CLUSTER_COLUMNS)
    except InputError:
        return True


def _classes(table: Table, count: int, fingerprint: str) -> Classes:
    columns = table.require("cluster", "class", "analysis")
    classes: dict[int, str] = {}
    for line, cells in table.rows():
        cluster, name, origin = (cells[at] for at in columns)
        if origin.casefold() != fingerprint:
            raise table.error(
                line,
                f"these labels are from a different analysis ({origin[:40]}, not {fingerprint}). "
                "Use the same recording and options, or correct a new clusters.csv.",
            )
        whole = cluster.replace(",", ".").removesuffix(".0")
        if whole not in map(str, range(count)):
            raise table.error(line, f"there is no cluster {cluster[:40]!r}.")
        if int(whole) in classes:
            raise table.error(line, f"cluster {whole} is listed twice.")
        if name.upper() not in LABELS:
            raise table.error(line, f"class {name[:40]!r} is not one of {', '.join(LABELS)}.")
        classes[int(whole)] = name.upper()
    if missing := [str(number) for number in range(count) if number not in classes]:
        raise InputError(f"{table.source} has no line for cluster {', '.join(missing)}.")
    return np.array([classes[number] for number in range(count)], dtype="U1")


def _beats_in(path: Path) -> tuple[Ints, Ints]:
    table = open_table(path, ("sample", "cluster"), 2**30)
    columns = table.require("sample", "cluster")
    samples, clusters = np.array([[int(c[at]) for at in columns] for _, c in table.rows()]).T
    return samples[clusters != NO_CLUSTER], clusters[clusters != NO_CLUSTER]


def _open(path: Path) -> Table:
    return open_table(path, CLUSTER_COLUMNS, _MAX_BYTES)
