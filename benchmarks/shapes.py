"""The estimators against scikit-learn, intelex and faiss over a grid of shapes, on one thread.

Usage: python benchmarks/shapes.py OUT [PATTERN]

Each cell is fit and predict together, on made-up classes that overlap. The libraries take turns in
one process, in random order, and a ratio is the median over the turns. OUT gets shapes.csv and
shapes.svg. PATTERN picks cells by their row's title.
"""

import csv
import random
import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import faiss
import numpy as np
import sklearn.neighbors
import sklearn.svm
import sklearnex.neighbors
import sklearnex.svm
from matplotlib.colors import LogNorm
from scipy import sparse
from threadpoolctl import threadpool_limits

from harness.report.figures import new_figure, saved
from heartclass import KNN, SVC

WIDTHS = (2, 4, 16, 100, 1000)
SPARSE_WIDTH, DENSITY = 20_000, 0.002
COLUMNS = (*WIDTHS, SPARSE_WIDTH)
WIDE = 100  # From here on, intelex and faiss take part.
NEIGHBOURS = 5
MAX_QUERIES = 2000
SECONDS_PER_CELL, MAX_TURNS = 1.0, 15
OURS, PEERS = ("cython", "numba"), ("scikit-learn", "intelex", "faiss")


@dataclass(frozen=True)
class Series:
    work: str
    rows: int
    classes: int
    columns: tuple[int, ...] = COLUMNS
    distance: float = 3.0  # Between two classes' centres, in standard deviations.

    @property
    def title(self) -> str:
        return f"{self.work}, {self.rows:,} rows, {self.classes} classes"


# The largest series leave out the widths at which a peer needs minutes.
SERIES = (
    *(Series("kNN", rows, classes) for rows, classes in ((100, 2), (2000, 200), (10_000, 10))),
    Series("kNN", 200_000, 2, WIDTHS[:4]),
    *(Series("RBF SVC", rows, classes) for rows, classes in ((100, 2), (2000, 10), (2000, 200))),
    Series("RBF SVC", 4000, 2),
    Series("RBF SVC", 200_000, 2, WIDTHS[:3], distance=8.0),
    *(Series("Linear SVC", rows, classes) for rows, classes in ((100, 2), (2000, 2), (2000, 200))),
)


def make_data(series: Series, width: int) -> tuple[Any, np.ndarray, Any]:
    generator = np.random.default_rng(0)
    total = series.rows + min(series.rows, MAX_QUERIES)
    labels = np.arange(total) % series.classes
    if width == SPARSE_WIDTH:
        points = sparse.random_array((total, width), density=DENSITY, rng=0).tocsr()
        marks = labels * 10 + generator.integers(10, size=total)  # Each class has its own words.
        points = sparse.csr_matrix(points + sparse.eye_array(width, format="csr")[marks])
    else:
        centres = generator.normal(size=(series.classes, width))
        centres *= series.distance / np.linalg.norm(centres[:-1] - centres[1:], axis=1).mean()
        points = centres[labels] + generator.normal(size=(total, width))
    return points[: series.rows], labels[: series.rows], points[series.rows :]


class Faiss:
    """Exact search in float32, and the vote."""

    def fit(self, points: np.ndarray, labels: np.ndarray) -> "Faiss":
        self.index, self.labels = faiss.IndexFlatL2(points.shape[1]), labels
        self.index.add(points.astype(np.float32))
        return self

    def predict(self, queries: np.ndarray) -> np.ndarray:
        _, rows = self.index.search(queries.astype(np.float32), NEIGHBOURS)
        votes = np.zeros((len(queries), self.labels.max() + 1), dtype=np.intp)
        np.add.at(votes, (np.arange(len(queries))[:, None], self.labels[rows]), 1)
        return votes.argmax(axis=1)


def makers(series: Series, width: int) -> dict[str, Callable[[], Any]]:
    if series.work == "kNN":
        found = {name: partial(KNN, NEIGHBOURS, backend=name) for name in OURS}
        found["scikit-learn"] = partial(sklearn.neighbors.KNeighborsClassifier, NEIGHBOURS)
        wide = {"intelex": partial(sklearnex.neighbors.KNeighborsClassifier, NEIGHBOURS, n_jobs=1)}
        wide["faiss"] = Faiss
    else:
        kernel = series.work.split()[0].lower()
        found = {name: partial(SVC, kernel=kernel, backend=name) for name in OURS}
        found["scikit-learn"] = partial(sklearn.svm.SVC, kernel=kernel)
        wide = {"intelex": partial(sklearnex.svm.SVC, kernel=kernel, n_jobs=1)}
        wide = wide if series.classes < 100 else {}  # It needs minutes for so many pairs.
    return found | wide if WIDE <= width < SPARSE_WIDTH else found


def measure(series: Series, width: int) -> dict[str, Any]:
    points, labels, queries = make_data(series, width)
    contenders, answers = makers(series, width), {}
    for name, make in contenders.items():  # Imports and compilation, on few rows or classes.
        some = np.flatnonzero(labels < 3)[: 4000 if name in OURS else 60]
        make().fit(points[some], labels[some]).predict(queries[:300])
    # The shape picks the kernels, and so what numba has yet to compile.
    contenders["numba"]().fit(points, labels).predict(queries)
    times: dict[str, list[float]] = {name: [] for name in contenders}
    start = perf_counter()
    while len(times[OURS[0]]) < MAX_TURNS and perf_counter() - start < SECONDS_PER_CELL:
        for name in random.sample(list(contenders), len(contenders)):
            before = perf_counter()
            answers[name] = contenders[name]().fit(points, labels).predict(queries)
            times[name].append(perf_counter() - before)
    best = min(OURS, key=lambda name: np.median(times[name]))
    ratios = {
        name: np.median(np.divide(durations, times[best])) for name, durations in times.items()
    }
    return {
        "series": series.title,
        "columns": width,
        "turns": len(times[best]),
        "seconds": f"{np.median(times[best]):.3g}",
        **{name: f"{ratios[name]:.3g}" if name in ratios else "" for name in (*OURS, *PEERS)},
        "equal_to_scikit_learn": f"{np.mean(answers[best] == answers['scikit-learn']):.4f}",
    }


def heat_map(cells: list[dict[str, Any]]) -> bytes:
    titles = list(dict.fromkeys(cell["series"] for cell in cells))
    with new_figure(8.5, 1.2 + 0.3 * len(titles)) as figure:
        grid = figure.subplots(1, 3, sharey=True, width_ratios=[len(COLUMNS), 2, 2])
        for axes, peer in zip(grid, PEERS, strict=True):
            widths = COLUMNS if peer == PEERS[0] else [w for w in WIDTHS if w >= WIDE]
            ratios = np.full((len(titles), len(widths)), np.nan)
            for cell in (cell for cell in cells if cell[peer]):
                row, column, ratio = (
                    titles.index(cell["series"]),
                    widths.index(cell["columns"]),
                    float(cell[peer]),
                )
                ratios[row, column] = ratio
                ink = "white" if ratio > 9 else "black"
                axes.text(
                    column,
                    row,
                    f"{ratio:.{int(ratio < 9.95)}f}",
                    ha="center",
                    va="center",
                    color=ink,
                )
            axes.imshow(ratios, cmap="RdBu", norm=LogNorm(1 / 40, 40), aspect="auto")
            names = [f"{w:,}" + "\nsparse" * (w == SPARSE_WIDTH) for w in widths]
            axes.set_xticks(range(len(widths)), names)
            axes.set_yticks(range(len(titles)), titles)
            axes.set(title=peer, xlabel="columns")
        figure.suptitle("Fit and predict: times as fast as", fontweight="bold", fontsize=11)
        return saved(figure, "svg")


def main() -> None:
    out, pattern, cells = Path(sys.argv[1]), "".join(sys.argv[2:]), []
    for series in SERIES:
        for width in series.columns:
            if re.search(pattern, f"{series.title}, {width} columns"):
                cells.append(measure(series, width))
                print(*cells[-1].values(), sep="\t", flush=True)
    with (out / "shapes.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(cells[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(cells)
    (out / "shapes.svg").write_bytes(heat_map(cells))


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
