"""kNN and eNN (Tang and He, 2015) on a back end's nearest-neighbour kernel.

Classes are numbered from 0, in the order of their labels.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from impls import exact, shapes
from impls.errors import InputError
from impls.interface import EUCLIDEAN, Backend, Floats, Ints, Neighbours, Reach, Rows
from impls.validation import as_dense, as_rows, in_form_of, is_sparse, require_count

SCORE_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Examples:
    points: Rows
    classes: Ints
    k: int

    @cached_property
    def class_sizes(self) -> Ints:
        return np.bincount(self.classes)

    @property
    def class_count(self) -> int:
        return len(self.class_sizes)


@dataclass(frozen=True, eq=False)
class EnnStatistics:
    """What the incremental eNN keeps from fitting."""

    examples: Examples
    coherence: Floats  # T of each class.
    reach: Reach  # Group 2c + 1 holds class c's rows whose k-th neighbour is of class c too.


@dataclass(frozen=True, eq=False)
class Searcher:
    """Points on a back end. One that is `kept` for many calls may prepare more than one needs."""

    backend: Backend
    points: Rows
    reach: Reach | None = None
    kept: bool = False
    metric: int = EUCLIDEAN  # Any other needs dense points, and has no `reach`.

    def search(self, queries: Rows, k: int, threads: int) -> Neighbours:
        """Search for validated queries."""
        points, backend = self.points, self.backend
        found: Neighbours
        if self._index:
            method = shapes.for_search(points, queries.shape[0], kept=self.kept, metric=self.metric)
            found = self._index.search(method, as_dense(queries), k, threads)
        elif self.metric != EUCLIDEAN:
            found = exact.scanned_neighbours(points, as_dense(queries), k, self.metric)
        elif is_sparse(points) and (sparse := backend.fast_path(shapes.Path.SPARSE_SEARCH)):
            found = sparse(points, in_form_of(points, queries), k, self.reach, threads)
        elif backend.neighbours:
            found = backend.neighbours(as_dense(points), as_dense(queries), k, self.reach, threads)
        else:
            raise backend.lacks("neighbours")
        return found

    def nearest(self, queries: Rows | None, k: int, threads: int) -> tuple[Ints, Floats]:
        """Return rows and distances. Without queries, find each point's nearest others."""
        found = self.search(
            self.points if queries is None else queries, k + (queries is None), threads
        )
        rows, distances = np.asarray(found.rows), np.asarray(found.squared_distances)
        if queries is not None:
            return rows, distances
        others = rows != np.arange(len(rows))[:, None]
        # Earlier duplicates can crowd a row out of its own list; then the last entry is the spare.
        others[others.all(axis=1), -1] = False
        return rows[others].reshape(-1, k), distances[others].reshape(-1, k)

    @cached_property
    def _index(self) -> Any:
        make = None if is_sparse(self.points) else self.backend.fast_path(shapes.Path.INDEX)
        return make and make(self.points, self.reach, self.metric)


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


def tally(classes: Ints, count: int, rows: Ints, weights: Floats | None = None) -> Floats | Ints:
    """Return the votes of each query's neighbours, for each of `count` classes."""
    cells = classes[rows] + count * np.arange(len(rows))[:, None]
    votes = None if weights is None else weights.ravel()
    return np.bincount(cells.ravel(), votes, count * len(rows)).reshape(-1, count)


def knn(backend: Backend, examples: Examples, queries: Rows, threads: int = 1) -> Ints:
    asked = as_rows(queries, examples.points.shape[1])
    rows, _ = Searcher(backend, examples.points).nearest(asked, examples.k, threads)
    best: Ints = tally(examples.classes, examples.class_count, rows).argmax(axis=1)
    return best


def fit_enn(backend: Backend, examples: Examples, threads: int = 1) -> EnnStatistics:
    rows, distances = Searcher(backend, examples.points).nearest(None, examples.k, threads)
    same_class = examples.classes[rows] == examples.classes[:, None]
    groups = 2 * examples.classes + same_class[:, -1]
    reach = Reach(distances[:, -1].copy(), groups, 2 * examples.class_count)
    return EnnStatistics(examples, _coherence(examples.classes, rows), reach)


def enn(backend: Backend, fitted: EnnStatistics, queries: Rows, threads: int = 1) -> Ints:
    points = fitted.examples.points
    searcher = Searcher(backend, points, fitted.reach)
    return enn_with(searcher, fitted, as_rows(queries, points.shape[1]), threads)


def enn_with(searcher: Searcher, fitted: EnnStatistics, queries: Rows, threads: int) -> Ints:
    examples, k = fitted.examples, fitted.examples.k
    found = searcher.search(queries, k, threads)
    reached = np.asarray(found.reached)
    gain, lose = reached[:, 0::2], reached[:, 1::2]
    sizes = examples.class_sizes
    votes = tally(examples.classes, len(sizes), np.asarray(found.rows))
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
        rows, _ = Searcher(backend, joined).nearest(None, examples.k, threads)
        for tried in range(examples.class_count):
            score[tried] = _coherence(np.append(examples.classes, tried), rows).sum()
    return _best(scores)


def _coherence(classes: Ints, rows: Ints) -> Floats:
    shares = (classes[rows] == classes[:, None]).mean(axis=1)
    return np.bincount(classes, weights=shares) / np.bincount(classes)


def _best(scores: Floats) -> Ints:
    best: Ints = (scores >= scores.max(axis=1, keepdims=True) - SCORE_TIE).argmax(axis=1)
    return best
