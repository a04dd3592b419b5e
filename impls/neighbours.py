"""kNN and eNN (Tang and He, 2015) on a back end's nearest-neighbour kernel.

Classes are numbered from 0, in the order of their labels.
"""

from dataclasses import dataclass

import numpy as np

from impls import shapes
from impls.errors import InputError
from impls.interface import Backend, Floats, Ints, Neighbours, Reach, Rows
from impls.validation import as_dense, as_rows, in_form_of, require_count

SCORE_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Examples:
    points: Rows
    classes: Ints
    k: int

    @property
    def class_count(self) -> int:
        return int(self.classes.max()) + 1


@dataclass(frozen=True, eq=False)
class EnnStatistics:
    """What the incremental eNN keeps from fitting."""

    examples: Examples
    coherence: Floats  # T of each class.
    reach: Reach  # Group 2c + 1 holds class c's rows whose k-th neighbour is of class c too.


def as_examples(values: Rows, classes: Ints, k: int, *, spare: int = 0) -> Examples:
    """Validate training rows. eNN needs one `spare`, as no row is its own neighbour."""
    points = as_rows(values)
    require_enough(points.shape[0], classes, k, spare)
    return Examples(points, classes, int(k))


def require_labels(rows: int, classes: Ints) -> None:
    if len(classes) != rows:
        raise InputError(f"There are {rows} rows but {len(classes)} labels.")


def require_enough(rows: int, classes: Ints, k: int, spare: int = 0) -> None:
    require_count("n_neighbors", k)
    require_labels(rows, classes)
    if rows < k + spare:
        raise InputError(
            f"k = {k} needs at least {k + spare} training rows, got n_samples = {rows}."
        )
    if classes.max() == 0:
        raise InputError("The training rows hold one class only. At least two are needed.")


def tally(classes: Ints, rows: Ints, weights: Floats | None = None) -> Floats | Ints:
    """Return the votes of each query's neighbours, by class."""
    count = int(classes.max()) + 1
    cells = classes[rows] + count * np.arange(len(rows))[:, None]
    votes = None if weights is None else weights.ravel()
    return np.bincount(cells.ravel(), votes, count * len(rows)).reshape(-1, count)


def nearest(
    backend: Backend, points: Rows, queries: Rows | None, k: int, threads: int = 1
) -> tuple[Ints, Floats]:
    """Return rows and squared distances. Without queries, find each point's nearest others."""
    if queries is None:
        return _neighbours_within(backend, points, k, threads)
    found = _search(backend, points, queries, k, None, threads)
    return np.asarray(found.rows), np.asarray(found.squared_distances)


def knn(backend: Backend, examples: Examples, queries: Rows, threads: int = 1) -> Ints:
    rows, _ = nearest(backend, examples.points, queries, examples.k, threads)
    best: Ints = tally(examples.classes, rows).argmax(axis=1)
    return best


def fit_enn(backend: Backend, examples: Examples, threads: int = 1) -> EnnStatistics:
    rows, distances = _neighbours_within(backend, examples.points, examples.k, threads)
    same_class = examples.classes[rows] == examples.classes[:, None]
    groups = 2 * examples.classes + same_class[:, -1]
    reach = Reach(distances[:, -1].copy(), groups, 2 * examples.class_count)
    return EnnStatistics(examples, _coherence(examples.classes, rows), reach)


def enn(backend: Backend, fitted: EnnStatistics, queries: Rows, threads: int = 1) -> Ints:
    examples, k = fitted.examples, fitted.examples.k
    found = _search(backend, examples.points, queries, k, fitted.reach, threads)
    reached = np.asarray(found.reached)
    gain, lose = reached[:, 0::2], reached[:, 1::2]
    sizes = np.bincount(examples.classes)
    votes = tally(examples.classes, np.asarray(found.rows))
    class_change = (gain + votes - k * fitted.coherence) / ((sizes + 1) * k)
    losses = lose / (sizes * k)
    return _best(class_change - (losses.sum(axis=1, keepdims=True) - losses))


def basic_enn(backend: Backend, examples: Examples, queries: Rows, threads: int = 1) -> Ints:
    """Run eNN by its definition, with a search over all pairs of rows for every query."""
    points = as_dense(as_rows(queries, examples.points.shape[1]))
    scores = np.empty((len(points), examples.class_count))
    known = as_dense(examples.points)
    for score, query in zip(scores, points, strict=True):
        joined = np.vstack([known, query])
        rows, _ = _neighbours_within(backend, joined, examples.k, threads)
        for tried in range(examples.class_count):
            score[tried] = _coherence(np.append(examples.classes, tried), rows).sum()
    return _best(scores)


def _search(
    backend: Backend, points: Rows, queries: Rows, k: int, reach: Reach | None, threads: int
) -> Neighbours:
    asked = as_rows(queries, points.shape[1])
    search = backend.fast_path(shapes.for_search(points, asked.shape[0], reach))
    if search is None:
        points, search = as_dense(points), backend.neighbours
    if search is None:
        raise backend.lacks("neighbours")
    found: Neighbours = search(points, in_form_of(points, asked), k, reach, threads)
    return found


def _neighbours_within(backend: Backend, points: Rows, k: int, threads: int) -> tuple[Ints, Floats]:
    rows, distances = nearest(backend, points, points, k + 1, threads)
    others = rows != np.arange(len(rows))[:, None]
    # Earlier duplicates can crowd a row out of its own list; then the last entry is the spare.
    others[others.all(axis=1), -1] = False
    return rows[others].reshape(-1, k), distances[others].reshape(-1, k)


def _coherence(classes: Ints, rows: Ints) -> Floats:
    shares = (classes[rows] == classes[:, None]).mean(axis=1)
    return np.bincount(classes, weights=shares) / np.bincount(classes)


def _best(scores: Floats) -> Ints:
    best: Ints = (scores >= scores.max(axis=1, keepdims=True) - SCORE_TIE).argmax(axis=1)
    return best
