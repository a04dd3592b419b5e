"""An analysis as CSV, and a corrected clusters.csv back again."""

from pathlib import Path

import numpy as np

from heartclass.analysis.classes import Analysis, Classes
from heartclass.scoring import AAMI_CLASSES
from heartclass.tables.read import Table, open_table
from heartclass.tables.write import format_csv
from impls.errors import InputError

_COLUMNS = ("cluster", "class", "suggested", "beats", "sample", "time_s", "analysis")
_MAX_BYTES = 2**24


def format_beats(analysis: Analysis) -> str:
    times = (f"{time:.3f}" for time in analysis.samples / analysis.beats.recording.source_fs)
    columns = (
        analysis.samples.tolist(),
        times,
        analysis.clusters.tolist(),
        analysis.classes.tolist(),
    )
    return format_csv(["sample", "time_s", "cluster", "class"], zip(*columns, strict=True))


def format_clusters(analysis: Analysis) -> str:
    sizes, samples = np.bincount(analysis.clusters), analysis.samples[analysis.representatives]
    fs, fingerprint = analysis.beats.recording.source_fs, analysis.fingerprint
    columns = analysis.cluster_classes, analysis.suggested, sizes, samples
    return format_csv(
        _COLUMNS,
        [
            [number, *cells, f"{cells[-1] / fs:.3f}", fingerprint]
            for number, cells in enumerate(zip(*columns, strict=True))
        ],
    )


def read_review(path: Path, analysis: Analysis) -> Classes:
    """Each cluster's class, from a file that this very analysis wrote."""
    table, count, fingerprint = _open(path), len(analysis.representatives), analysis.fingerprint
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
        if name.upper() not in AAMI_CLASSES:
            raise table.error(line, f"class {name[:40]!r} is not one of {', '.join(AAMI_CLASSES)}.")
        classes[int(whole)] = name.upper()
    if missing := [str(number) for number in range(count) if number not in classes]:
        raise InputError(f"{path} has no line for cluster {', '.join(missing)}.")
    return np.array([classes[number] for number in range(count)])


def holds_edits(path: Path) -> bool:
    """Whether replacing this clusters.csv would lose someone's work."""
    if not path.exists():
        return False
    try:
        table = _open(path)
        own, suggested = table.require("class", "suggested")
        return table.width > len(_COLUMNS) or any(c[own] != c[suggested] for _, c in table.rows())
    except InputError:
        return True


def _open(path: Path) -> Table:
    return open_table(path, _COLUMNS, _MAX_BYTES)
