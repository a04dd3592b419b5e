"""The estimators against scikit-learn, intelex and faiss, each with its default threads.

Usage: python benchmarks/shapes.py OUT.csv [PATTERN]

Each cell is `fit` and `predict` together, on scikit-learn's `make_classification`. The libraries
take turns in one process, in random order, and a figure is the median over the turns. A lead is
over the fastest peer. PATTERN picks cells by their title.
"""

import csv
import random
import re
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import faiss
import numpy as np
import sklearn.discriminant_analysis
import sklearn.neighbors
import sklearn.svm
import sklearnex.neighbors
import sklearnex.svm
from scipy import sparse
from sklearn.datasets import make_classification

from heartclass import KNN, LDA, SVC

OURS, PEERS = ("cython", "numba"), ("scikit-learn", "intelex", "faiss")
ALONE = "one thread"  # Of cython.
SECONDS_PER_CELL, MIN_TURNS, MAX_TURNS = 1.5, 3, 9
SECONDS_TO_REST = 0.03  # A library's idle threads spin for a while, and would slow the next one.
HOPELESS = 3  # A peer that takes this many times as long as the best one is timed only once.
SPARSE_ENTRIES = 40  # In a row.


@dataclass(frozen=True)
class Cell:
    work: str
    rows: int
    columns: int
    queries: int = 2000
    classes: int = 2
    form: str = "float64"
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def title(self) -> str:
        parts = [f"{self.rows:,} × {self.columns:,}", f"{self.queries:,} queries"]
        parts += [f"{self.classes} classes"] * (self.classes > 2)
        parts += [self.form] * (self.form != "float64")
        parts += [f"{name}={value}" for name, value in self.options.items()]
        return ", ".join([self.work, *parts])


def knn(rows: int, columns: int, k: int = 5, metric: str = "", **more: Any) -> Cell:
    options = {"n_neighbors": k} | ({"metric": metric} if metric else {})
    return Cell("kNN", rows, columns, options=options, **more)


CELLS = (
    *(knn(1000, columns, queries=1000) for columns in (4, 16, 100)),
    *(knn(200_000, columns, queries=20_000) for columns in (3, 8)),
    *(knn(20_000, columns, 10) for columns in (5, 12, 16, 64, 128)),
    knn(5000, 20),
    knn(5000, 784),
    knn(100_000, 32),
    knn(20_000, 32, 100),
    knn(20_000, 32, 1),
    knn(20_000, 32, classes=100),
    knn(20_000, 32, form="float32"),
    *(knn(10_000, 24, metric=metric) for metric in ("manhattan", "chebyshev", "cosine")),
    *(knn(50_000, 4, metric=metric) for metric in ("manhattan", "cosine")),
    knn(10_000, 300, metric="cosine"),
    *(knn(10_000, 20_000, metric=metric, form="sparse") for metric in ("", "cosine")),
    Cell("SVC", 150, 4, 150, classes=3),
    *(Cell("SVC", 1000, columns, 1000) for columns in (4, 100)),
    *(Cell("SVC", 8000, columns) for columns in (4, 20, 300)),
    Cell("SVC", 30_000, 16),
    Cell("SVC", 9000, 200, classes=3),
    Cell("SVC", 5000, 30, classes=20),
    Cell("SVC", 8000, 100, form="float32"),
    Cell("SVC", 3000, 20_000, form="sparse"),
    *(Cell("SVC", 5000, 20, options={"kernel": name}) for name in ("linear", "poly", "sigmoid")),
    Cell("LDA", 1000, 10, 1000),
    Cell("LDA", 100_000, 50, 100_000),
    Cell("LDA", 100_000, 50, 100_000, form="float32"),
    Cell("LDA", 20_000, 400, classes=10),
)


def make_data(cell: Cell) -> tuple[Any, np.ndarray, Any]:
    total = cell.rows + cell.queries
    if cell.form == "sparse":
        labels = np.arange(total) % cell.classes
        density = SPARSE_ENTRIES / cell.columns
        points = sparse.random_array((total, cell.columns), density=density, rng=0).tocsr()
        marks = labels * 10 + np.random.default_rng(0).integers(10, size=total)  # A class's words.
        points = sparse.csr_matrix(points + sparse.eye_array(cell.columns, format="csr")[marks])
    else:
        informative = min(cell.columns, max(10, cell.columns // 2))
        points, labels = make_classification(
            total,
            cell.columns,
            n_informative=informative,
            n_redundant=0,
            n_classes=cell.classes,
            random_state=0,
        )
        points = points.astype(cell.form)
    return points[: cell.rows], labels[: cell.rows], points[cell.rows :]


class Faiss:
    """Exhaustive search in float32, and the vote."""

    def __init__(self, n_neighbors: int, metric: str = "") -> None:
        self.k, self.metric = n_neighbors, metric

    def fit(self, points: np.ndarray, labels: np.ndarray) -> "Faiss":
        kinds = {"manhattan": faiss.METRIC_L1, "chebyshev": faiss.METRIC_Linf}
        kind = (kinds | {"cosine": faiss.METRIC_INNER_PRODUCT}).get(self.metric, faiss.METRIC_L2)
        self.index, self.labels = faiss.IndexFlat(points.shape[1], kind), labels
        self.index.add(self._prepared(points))
        return self

    def predict(self, queries: np.ndarray) -> np.ndarray:
        _, rows = self.index.search(self._prepared(queries), self.k)
        classes = self.labels.max() + 1
        cells = self.labels[rows] + classes * np.arange(len(rows))[:, None]
        votes = np.bincount(cells.ravel(), minlength=classes * len(rows))
        return votes.reshape(-1, classes).argmax(axis=1)

    def _prepared(self, rows: np.ndarray) -> np.ndarray:
        if self.metric != "cosine":
            return rows.astype(np.float32, copy=False)
        faiss.normalize_L2(rows := rows.astype(np.float32))
        return rows


def makers(cell: Cell) -> dict[str, Callable[[], Any]]:
    if cell.work == "LDA":
        return {"cython": LDA, PEERS[0]: sklearn.discriminant_analysis.LinearDiscriminantAnalysis}
    ours, *peers = {
        "kNN": (
            KNN,
            sklearn.neighbors.KNeighborsClassifier,
            sklearnex.neighbors.KNeighborsClassifier,
            *[Faiss] * (cell.form != "sparse"),
        ),
        "SVC": (SVC, sklearn.svm.SVC, sklearnex.svm.SVC),
    }[cell.work]
    found = {name: partial(ours, backend=name) for name in OURS}
    found |= {ALONE: partial(ours, threads=1), **dict(zip(PEERS, peers, strict=False))}
    return {name: partial(make, **cell.options) for name, make in found.items()}


def measure(cell: Cell) -> dict[str, Any]:
    points, labels, queries = make_data(cell)
    contenders, answers = makers(cell), {}
    for name, make in contenders.items():  # The shape picks what numba has yet to compile.
        rows = None if name == "numba" else 500
        make().fit(points[:rows], labels[:rows]).predict(queries[:rows])
    times: dict[str, list[float]] = {name: [] for name in contenders}
    start = time.perf_counter()
    for turn in range(MAX_TURNS):
        if turn >= MIN_TURNS and time.perf_counter() - start > SECONDS_PER_CELL:
            break
        best_s = min((min(times[name]) for name in PEERS if times.get(name)), default=0.0)
        for name in random.sample(list(contenders), len(contenders)):
            if turn and name in PEERS and min(times[name]) > max(HOPELESS * best_s, 0.1):
                continue
            time.sleep(SECONDS_TO_REST)
            before = time.perf_counter()
            answers[name] = contenders[name]().fit(points, labels).predict(queries)
            times[name].append(time.perf_counter() - before)
    seconds = {name: float(np.median(each)) for name, each in times.items()}
    peer = min((name for name in PEERS if name in seconds), key=seconds.__getitem__)

    def ratio(slow: str, fast: str) -> str:
        return f"{seconds[slow] / seconds[fast]:.3g}" if {slow, fast} <= seconds.keys() else ""

    return {
        "cell": cell.title,
        "seconds": f"{seconds['cython']:.3g}",
        "fastest_peer": peer,
        "lead": ratio(peer, "cython"),
        "lead_of_numba": ratio(peer, "numba"),
        **{f"over_{name}": ratio(name, "cython") for name in PEERS},
        "gain_by_threads": ratio(ALONE, "cython"),
        "equal_to_scikit_learn": f"{np.mean(answers['cython'] == answers[PEERS[0]]):.4f}",
    }


def main() -> None:
    pattern, records = "".join(sys.argv[2:]), []
    for cell in (cell for cell in CELLS if re.search(pattern, cell.title)):
        records.append(measure(cell))
        print(*records[-1].values(), sep="\t", flush=True)
    with open(sys.argv[1], "w", newline="", encoding="utf-8") as file:  # noqa: PTH123
        writer = csv.DictWriter(file, list(records[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
