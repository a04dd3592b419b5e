"""The G-means rounds (Hamerly and Elkan, 2003), for any back end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from impls.errors import InputError
from impls.interface import Backend, Candidate, Clusterer, Floats, Ints
from impls.rules import TIE_MARGIN
from impls.validation import as_points, require_count, require_positive

CRITICAL_VALUE = 1.8692  # α = 0.0001
MAX_CLUSTERS = 50
MIN_POINTS_TO_SPLIT = 8
SPLIT_RULES = ("principal", "scaled-centre")
_SCALED_CENTRE_DIVISOR = 100  # As in the 2016 report.


@dataclass(frozen=True, eq=False)
class Clustering:
    centres: Floats
    labels: Ints
    rounds: int = 1


class Clusters(NamedTuple):
    """Clusters to test, a row each. `spans` are into `members`; NaN asks for the principal step."""

    members: Ints
    spans: Ints
    centres: Floats
    steps: Floats


class Splits(NamedTuple):
    """A statistic is NaN where a child was left without points."""

    children: Floats
    statistics: Floats


def cluster(
    backend: Backend,
    values: ArrayLike,
    *,
    max_clusters: int = MAX_CLUSTERS,
    critical_value: float = CRITICAL_VALUE,
    split: str = "principal",
    threads: int = 1,
) -> Clustering:
    require_count("max_clusters", max_clusters)
    require_positive("critical_value", critical_value)
    if split not in SPLIT_RULES:
        raise InputError(f"split must be one of {', '.join(SPLIT_RULES)}, got {split!r}.")
    if backend.clusterer is None:
        raise backend.lacks("clusterer")
    points = as_points(values)
    kernels = backend.clusterer(points, threads)

    centres = points[:1].copy()  # Lloyd moves a lone centre to the mean.
    previous: Clustering | None = None
    rejected = np.empty(0, dtype=np.intp)
    while True:
        current, sizes = _without_empty_clusters(*kernels.refine(centres), previous)
        count = len(sizes)
        if count >= max_clusters or (previous and count <= len(previous.centres)):
            return current
        # A cluster that passed its test and has not changed since would only pass again.
        undecided = _changed(current, previous)
        undecided[rejected] = True
        tested = (undecided & (sizes >= MIN_POINTS_TO_SPLIT)).nonzero()[0]
        children, statistics = _try_splits(kernels, _clusters(current, sizes, tested, split))
        failed = (statistics > critical_value).nonzero()[0]
        if not len(rejected := tested[failed]):
            return current
        chosen = failed[_worst(statistics[failed].tolist(), room=max_clusters - count)]
        centres = np.concatenate([current.centres, children[chosen, 1]])
        centres[tested[chosen]] = children[chosen, 0]
        previous = current


def chance_statistic(rows: int, columns: int) -> float:
    """Return the statistic that one round Gaussian in ten exceeds along the tested direction.

    Fitted to benchmarks/false_splits.py.
    """
    return 0.55 + min(0.055 * columns, 0.058 * float(columns**0.5 * rows**0.28))


def doubt_about_splits(shape: tuple[int, ...], critical: float = CRITICAL_VALUE) -> str | None:
    rows, columns = shape
    if (chance := chance_statistic(rows, columns)) <= max(critical, CRITICAL_VALUE):
        return None
    return (
        f"On {rows:,} rows of {columns:,} columns G-means splits even one Gaussian, so some "
        "clusters may not be real. Use fewer columns, as from PCA, or GMeans with a "
        f"critical_value of about {2 * chance:.0f}."
    )


def representatives(points: Floats, clustering: Clustering) -> Ints:
    """Return each cluster's member nearest its centre."""
    gaps = points - clustering.centres[clustering.labels]
    distances = np.einsum("ij,ij->i", gaps, gaps)
    nearest = np.full(len(clustering.centres), np.inf)
    np.minimum.at(nearest, clustering.labels, distances)
    # Both members of a pair are equally near, whatever rounding says: the earlier one wins.
    tied = np.flatnonzero(distances <= nearest[clustering.labels] * (1 + TIE_MARGIN))
    _, first = np.unique(clustering.labels[tied], return_index=True)
    return tied[first]


def _without_empty_clusters(
    raw_centres: ArrayLike, raw_labels: ArrayLike, previous: Clustering | None
) -> tuple[Clustering, Ints]:
    """Drop the empty clusters, and also return the sizes of the rest."""
    centres = np.asarray(raw_centres, dtype=np.float64)
    labels = np.asarray(raw_labels, dtype=np.intp)
    sizes = np.bincount(labels, minlength=len(centres))
    rounds = previous.rounds + 1 if previous else 1
    if np.count_nonzero(sizes) == len(sizes):
        return Clustering(centres, labels, rounds), sizes
    occupied = sizes > 0
    return Clustering(centres[occupied], (np.cumsum(occupied) - 1)[labels], rounds), sizes[occupied]


def _clusters(current: Clustering, sizes: Ints, numbers: Ints, split: str) -> Clusters:
    # NumPy sorts narrow integers by radix, in linear time.
    members = current.labels.astype(np.min_scalar_type(len(sizes))).argsort(kind="stable")
    spans = np.empty((len(sizes), 2), dtype=np.intp)
    spans[:, 1] = sizes.cumsum()
    spans[:, 0] = spans[:, 1] - sizes
    centres = current.centres.take(numbers, axis=0)
    if split == "principal":
        steps = np.full_like(centres, np.nan)  # The kernels work these out.
    else:
        steps = centres / _SCALED_CENTRE_DIVISOR
    return Clusters(members, spans.take(numbers, axis=0), centres, steps)


def _try_splits(kernels: Clusterer, clusters: Clusters) -> Splits:
    # Not inherited, so that a subclass's own `try_splits` is never passed over.
    if all_at_once := vars(type(kernels)).get("split_all"):
        together: Splits = all_at_once(kernels, clusters)
        return together
    members, spans, centres, steps = clusters
    candidates = [
        Candidate(members[start:end], centre, None if np.isnan(step[0]) else step)
        for (start, end), centre, step in zip(spans.tolist(), centres, steps, strict=True)
    ]
    splits = Splits(np.empty((len(centres), 2, centres.shape[1])), np.full(len(centres), np.nan))
    for at, found in zip(range(len(centres)), kernels.try_splits(candidates), strict=True):
        if found is not None:
            splits.children[at], splits.statistics[at] = found.children, found.statistic
    return splits


def _changed(current: Clustering, previous: Clustering | None) -> NDArray[np.bool_]:
    """Find the clusters whose centre or members differ from the previous round's."""
    changed = np.ones(len(current.centres), dtype=bool)
    if previous is not None:
        kept = len(previous.centres)
        changed[:kept] = (current.centres[:kept] != previous.centres).any(axis=1)
        moved = (current.labels != previous.labels).nonzero()[0]
        changed[current.labels[moved]] = True
        changed[previous.labels[moved]] = True
    return changed


def _worst(statistics: list[float], room: int) -> slice | list[int]:
    """Return the positions of as many of the worst as there is room for, in order."""
    if len(statistics) <= room:
        return slice(None)
    # Rounding keeps equal statistics equal, whatever order a back end sums in.
    return sorted(sorted(range(len(statistics)), key=lambda at: -round(statistics[at], 6))[:room])
