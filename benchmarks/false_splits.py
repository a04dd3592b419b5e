"""How large G-means' statistic gets on a single Gaussian, beside `chance_statistic`.

Usage: python benchmarks/false_splits.py
"""

import numpy as np

from impls.gmeans import chance_statistic
from impls.interface import Candidate
from impls.registry import load_backend

ROWS = (10, 30, 100, 300, 1000, 3000, 10_000)
COLUMNS = (5, 10, 20, 30, 40, 60, 100, 200)
TRIALS = 60


def statistic(points: np.ndarray) -> float:
    clusterer = load_backend("auto").clusterer
    assert clusterer
    whole = Candidate(np.arange(len(points)), points.mean(axis=0), None)
    (split,) = clusterer(points, 1).try_splits([whole])
    return split.statistic if split else 0.0


def main() -> None:
    random = np.random.default_rng(0)
    print("The statistic that one trial in ten exceeds: simulated/estimated")
    print("rows".rjust(6), *(f"{columns} columns".rjust(12) for columns in COLUMNS))
    for rows in ROWS:
        cells = []
        for columns in COLUMNS:
            found = [statistic(random.normal(size=(rows, columns))) for _ in range(TRIALS)]
            cells.append(f"{np.quantile(found, 0.9):.2f}/{chance_statistic(rows, columns):.2f}")
        print(f"{rows:6}", *(cell.rjust(12) for cell in cells), flush=True)


if __name__ == "__main__":
    main()
