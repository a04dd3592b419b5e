"""Awkward inputs on which any back end must give the defined answers."""

from itertools import cycle

import numpy as np

from harness.runner.cells import Row
from harness.runner.request import Request, Settings
from harness.runner.roster import assemble
from harness.runner.rounds import Round, run_round
from harness.workloads import stages
from harness.workloads.stage import Case
from impls.errors import InputError
from impls.gmeans import SPLIT_RULES
from impls.interface import KERNEL_KINDS, Floats, Kernel, Model


def awkward_points(seed: int = 0, rows: int = 240) -> dict[str, Floats]:
    random = np.random.default_rng(seed)

    def blobs(width: int) -> Floats:
        centres = 4 * random.normal(size=(4, width))
        return centres[random.integers(4, size=rows)] + random.normal(size=(rows, width))

    return {
        "blobs": blobs(16),
        "one column": blobs(1),
        "100 columns": blobs(100),
        "duplicates": blobs(5)[random.integers(12, size=rows)],
        "constant columns": np.hstack([blobs(3), np.full((rows, 2), 0.1)]),
        "integer grid": random.integers(4, size=(rows, 3)).astype(np.float64),
        "far outlier": np.vstack([blobs(4), np.full((1, 4), 1e9)]),
        "large offset": blobs(6) + 1e8,
        "all equal": np.full((rows, 3), 2.5),
        "one row": blobs(7)[:1],
    }


def random_model(points: Floats, kind: str, classes: int, seed: int = 0) -> Model:
    """Vectors near the points, with arbitrary coefficients and labels out of order."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 20, size=classes)
    vectors = points[random.integers(len(points), size=sizes.sum())]
    vectors = vectors + random.normal(size=vectors.shape)
    spread = np.abs(points).max() ** 2 if kind != "rbf" else 1.0
    return Model(
        Kernel(kind, float(1 / (points.shape[1] * max(spread, 1.0))), 0.5, 3),
        random.permutation(classes) * 3 - 2,
        sizes,
        vectors,
        random.normal(size=(classes - 1, len(vectors))),
        random.normal(size=classes * (classes - 1) // 2) / 10,
    )


def check_conformance(name: str) -> list[Row]:
    roster = assemble(Request(backends=(name,)))
    (entry,) = roster.entries.values()
    supplied = tuple(filter(entry.serves, stages()))
    if not supplied:
        raise InputError(f"The {name} back end supplies no kernel.")
    cases = awkward_cases()
    rows = [Row(case.name, case.beats) for case in cases]
    run_round(Round(Settings("standard", supplied), roster, 0), cases, rows, lambda _: None)
    return rows


def awkward_cases() -> list[Case]:
    cases = []
    for title, points in awkward_points().items():
        # Classes that can be learned: a model of noise has rows too near its boundary to compare.
        classes = np.unique(points[:, 0], return_inverse=True)[1]
        classes = 3 * classes // (classes.max() + 1)
        for number, (kind, split) in enumerate(zip(KERNEL_KINDS, cycle(SPLIT_RULES))):
            model = random_model(points, kind, 2 + number, number)
            cases.append(Case(f"{title}, {kind}, {split}", points, points, split, model, classes))
    return cases
