"""Estimators that are fitted once and asked often, against scikit-learn and ONNX Runtime.

Usage: python benchmarks/fitted.py OUT.csv [PATTERN]

Only `predict` is timed, on one thread. The libraries take turns, and a ratio is the median over the
turns. eNN is set against scikit-learn's kNN. PATTERN picks rows by their estimator's name.
"""

import csv
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import onnxruntime
import sklearn.neighbors
import sklearn.svm
from clouds import clouds
from skl2onnx import to_onnx
from threadpoolctl import threadpool_limits

from heartclass import ENN, KNN, SVC

# The training rows and columns. The SVC keeps about 2,300 of its rows as support vectors.
SHAPES = {
    "kNN": ((150_000, 3), (20_000, 2), (20_000, 8), (20_000, 16), (20_000, 100)),
    "eNN": ((150_000, 3), (20_000, 8), (20_000, 16), (20_000, 100)),
    "SVC": ((4500, 2), (4500, 16), (4000, 100)),
}
QUERIES = (1, 100, 10_000)
NEIGHBOURS, OURS = 5, ("cython", "numba")
SECONDS_PER_TURN, SECONDS_PER_CELL, MIN_TURNS = 0.005, 0.4, 2

Predict = Callable[[np.ndarray], Any]


def fitted(work: str, points: np.ndarray, labels: np.ndarray) -> dict[str, Predict]:
    ours = {"kNN": partial(KNN, NEIGHBOURS), "eNN": partial(ENN, NEIGHBOURS), "SVC": SVC}[work]
    peer = (
        sklearn.svm.SVC() if work == "SVC" else sklearn.neighbors.KNeighborsClassifier(NEIGHBOURS)
    )
    found = {name: ours(backend=name).fit(points, labels).predict for name in OURS}
    found["scikit-learn"] = peer.fit(points, labels).predict
    if work == "SVC":
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        model = to_onnx(peer, points[:1].astype(np.float32), options={"zipmap": False})
        session = onnxruntime.InferenceSession(model.SerializeToString(), options)
        found["ONNX Runtime"] = lambda X: session.run(["label"], {"X": X.astype(np.float32)})[0]
    return found


def seconds_per_call(predict: Predict, queries: np.ndarray) -> float:
    start, calls = perf_counter(), 0
    while (elapsed := perf_counter() - start) < SECONDS_PER_TURN:
        predict(queries)
        calls += 1
    return elapsed / calls


def measure(contenders: dict[str, Predict], queries: np.ndarray) -> dict[str, str]:
    for name, predict in contenders.items():  # Ours prepare on first use.
        predict(queries if name in OURS else queries[:1])
    turns, start = list[list[float]](), perf_counter()
    while len(turns) < MIN_TURNS or perf_counter() - start < SECONDS_PER_CELL:
        turns.append([seconds_per_call(predict, queries) for predict in contenders.values()])
    times = dict(zip(contenders, np.transpose(turns), strict=True))
    best = min((times[name] for name in OURS), key=np.median)
    ratios = {name: f"{np.median(seconds / best):.3g}" for name, seconds in times.items()}
    return {"seconds": f"{np.median(best):.3g}"} | ratios


def main() -> None:
    cells = []
    for work in (work for work in SHAPES if re.search("".join(sys.argv[2:]), work)):
        for rows, width in SHAPES[work]:
            points, labels, unseen = clouds(rows, width, distance=1.5)
            contenders = fitted(work, points, labels)
            for count in QUERIES:
                shape = {"estimator": work, "rows": rows, "columns": width, "queries": count}
                cells.append(shape | measure(contenders, np.resize(unseen, (count, width))))
                print(*cells[-1].values(), sep="\t", flush=True)
    with Path(sys.argv[1]).open("w", newline="") as file:
        writer = csv.DictWriter(file, list(cells[-1]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(cells)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
