"""The G-means rounds (Hamerly and Elkan, 2003), for any back end."""

from dataclasses import dataclass
from typing import Any, NamedTuple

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


class Grouping(NamedTuple):
    """The points, cluster by cluster. `spans` has each cluster's start and end in `members`."""

    labels: Ints
    sizes: Ints
    members: Ints
    spans: Ints
    changed: NDArray[np.bool_]  # Whether its centre or members differ from the previous round's.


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
    previous = Clustering(centres[:0], np.zeros(len(points), dtype=np.intp), rounds=0)
    rejected = np.empty(0, dtype=np.intp)
    while True:
        centres, groups = _refine(kernels, centres, previous)
        current, count = Clustering(centres, groups.labels, previous.rounds + 1), len(centres)
        if count >= max_clusters or count <= len(previous.centres):
            return current
        # A cluster that passed its test and has not changed since would only pass again.
        undecided = groups.changed
        undecided[rejected] = True
        tested = (undecided & (groups.sizes >= MIN_POINTS_TO_SPLIT)).nonzero()[0]
        children, statistics = _try_splits(kernels, _clusters(centres, groups, tested, split))
        failed = (statistics > critical_value).nonzero()[0]
        if not len(rejected := tested[failed]):
            return current
        chosen = failed[_worst(statistics[failed].tolist(), room=max_clusters - count)]
        pairs = children.take(chosen, axis=0)
        centres = np.concatenate([centres, pairs[:, 1]])
        centres[tested[chosen]] = pairs[:, 0]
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


def _refine(kernels: Clusterer, start: Floats, previous: Clustering) -> tuple[Floats, Grouping]:
    """Run Lloyd's algorithm, drop the empty clusters, and group the points."""
    raw_centres, raw_labels = kernels.refine(start)
    centres = np.asarray(raw_centres, dtype=np.float64)
    if compiled := _own_method(kernels, "group"):
        groups: Grouping = compiled(kernels, centres, raw_labels, previous)
    else:
        groups = _grouped(centres, np.asarray(raw_labels, dtype=np.intp), previous)
    if np.count_nonzero(groups.sizes) == len(centres):
        return centres, groups
    occupied = groups.sizes > 0
    new_numbers = np.cumsum(occupied) - 1
    return centres[occupied], _grouped(centres[occupied], new_numbers[groups.labels], previous)


def _grouped(centres: Floats, labels: Ints, previous: Clustering) -> Grouping:
    sizes = np.bincount(labels, minlength=len(centres))
    # NumPy sorts narrow integers by radix, in linear time.
    members = labels.astype(np.min_scalar_type(len(sizes))).argsort(kind="stable")
    ends = sizes.cumsum()
    changed, kept = np.ones(len(centres), dtype=bool), len(previous.centres)
    if kept < len(centres):  # Otherwise the rounds are over.
        changed[:kept] = (centres[:kept] != previous.centres).any(axis=1)
        moved = (labels != previous.labels).nonzero()[0]
        changed[labels[moved]] = changed[previous.labels[moved]] = True
    return Grouping(labels, sizes, members, np.column_stack([ends - sizes, ends]), changed)


def _clusters(centres: Floats, groups: Grouping, numbers: Ints, split: str) -> Clusters:
    chosen = centres.take(numbers, axis=0)
    # NaN leaves the principal step to the kernels.
    divisor = np.nan if split == "principal" else _SCALED_CENTRE_DIVISOR
    return Clusters(groups.members, groups.spans.take(numbers, axis=0), chosen, chosen / divisor)


def _own_method(kernels: Clusterer, name: str) -> Any:
    """Find an optional method. It is not inherited, so a subclass's own are never passed over."""
    return vars(type(kernels)).get(name)


def _try_splits(kernels: Clusterer, clusters: Clusters) -> Splits:
    if all_at_once := _own_method(kernels, "split_all"):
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


def _worst(statistics: list[float], room: int) -> slice | list[int]:
    """Return the positions of as many of the worst as there is room for, in order."""
    if len(statistics) <= room:
        return slice(None)
    # Rounding keeps equal statistics equal, whatever order a back end sums in.
    return sorted(sorted(range(len(statistics)), key=lambda at: -round(statistics[at], 6))[:room])
