"""The G-means rounds (Hamerly and Elkan, 2003), for any back end."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from impls.errors import InputError
from impls.interface import Backend, Candidate, Floats, Ints, Split
from impls.rules import TIE_MARGIN
from impls.validation import as_points, require_count, require_positive

CRITICAL_VALUE = 1.8692  # α = 0.0001
MAX_CLUSTERS = 50
MIN_POINTS_TO_SPLIT = 8
SPLIT_RULES = ("principal", "scaled-centre")


@dataclass(frozen=True, eq=False)
class Clustering:
    centres: Floats
    labels: Ints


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
    rejected: dict[int, Split] = {}
    while True:
        current = _without_empty_clusters(*kernels.refine(centres))
        count = len(current.centres)
        if count >= max_clusters or (previous and count <= len(previous.centres)):
            return current
        # A cluster that passed its test and has not changed since would only pass again.
        undecided = _changed(current, previous)
        undecided[list(rejected)] = True
        candidates = _candidates(current, undecided, split)
        splits = zip(candidates, kernels.try_splits(list(candidates.values())), strict=True)
        rejected = {
            number: result
            for number, result in splits
            if result is not None and result.statistic > critical_value
        }
        if not rejected:
            return current
        centres = _with_children(current.centres, rejected, room=max_clusters - count)
        previous = current


def representatives(points: Floats, clustering: Clustering) -> Ints:
    """Each cluster's member nearest its centre."""
    gaps = points - clustering.centres[clustering.labels]
    distances = np.einsum("ij,ij->i", gaps, gaps)
    nearest = np.full(len(clustering.centres), np.inf)
    np.minimum.at(nearest, clustering.labels, distances)
    # Both members of a pair are equally near, whatever rounding says: the earlier one wins.
    tied = np.flatnonzero(distances <= nearest[clustering.labels] * (1 + TIE_MARGIN))
    _, first = np.unique(clustering.labels[tied], return_index=True)
    return tied[first]


def _without_empty_clusters(raw_centres: ArrayLike, raw_labels: ArrayLike) -> Clustering:
    centres = np.asarray(raw_centres, dtype=np.float64)
    labels = np.asarray(raw_labels, dtype=np.intp)
    occupied = np.bincount(labels, minlength=len(centres)) > 0
    if occupied.all():
        return Clustering(centres, labels)
    return Clustering(centres[occupied], (np.cumsum(occupied) - 1)[labels])


def _candidates(
    current: Clustering, undecided: NDArray[np.bool_], split: str
) -> dict[int, Candidate]:
    sizes = np.bincount(current.labels)
    ends = np.cumsum(sizes).tolist()
    starts = [0, *ends]
    # NumPy sorts narrow integers by radix, in linear time.
    order = np.argsort(current.labels.astype(np.min_scalar_type(len(sizes))), kind="stable")
    worth_testing = (sizes >= MIN_POINTS_TO_SPLIT) & undecided
    return {
        number: Candidate(
            order[starts[number] : ends[number]],
            current.centres[number],
            None if split == "principal" else current.centres[number] / 100,
        )
        for number in np.flatnonzero(worth_testing).tolist()
    }


def _changed(current: Clustering, previous: Clustering | None) -> NDArray[np.bool_]:
    """Clusters whose centre or members differ from the previous round's."""
    changed = np.ones(len(current.centres), dtype=bool)
    if previous is not None:
        kept = len(previous.centres)
        changed[:kept] = (current.centres[:kept] != previous.centres).any(axis=1)
        moved = np.flatnonzero(current.labels != previous.labels)
        changed[current.labels[moved]] = True
        changed[previous.labels[moved]] = True
    return changed


def _with_children(centres: Floats, rejected: dict[int, Split], room: int) -> Floats:
    # Rounding keeps equal statistics equal, whatever order a back end sums in.
    worst_first = sorted(rejected, key=lambda number: -round(rejected[number].statistic, 6))
    chosen = sorted(worst_first[:room])
    children = np.array([rejected[number].children for number in chosen], dtype=np.float64)
    grown = np.concatenate([centres, children[:, 1]])
    grown[chosen] = children[:, 0]
    return grown
