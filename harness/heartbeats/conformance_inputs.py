"""Made-up inputs on which the usual slips of an implementation change its answer."""

from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from harness.heartbeats.package_input import PackageInput
from impls.gmeans import CRITICAL_VALUE, MAX_CLUSTERS, SPLIT_RULES
from impls.gmeans_trace import trace_rounds
from impls.interface import KERNEL_KINDS, Floats, Kernel, Model
from impls.registry import load_backend

# A borderline input's A*² is this share off the critical value. That is far more than rounding
# changes it, and far less than a wrong divisor or correction does.
_BORDERLINE_MARGIN = 1e-4
_BORDERLINE_SIZES = (12, 40, 400)

# What to look at, by the start of an input's name.
HINTS = {
    "A*²": (
        "Standardise the projections with the standard deviation over n, not n − 1, and correct "
        "with 1 + 4/n − 25/n², where the last sign is minus."
    ),
    "smallest": "A cluster of 8 points is tested, and one of 7 is not.",
    "power iteration": (
        "Start from the unit vector of the first column with the largest variance, and make "
        "exactly 16 steps."
    ),
    "max_clusters": "Read it from the model file. Short of room, split the largest A*² first.",
    "tied votes": "The class that is listed first in the model wins a tie.",
    "zero decision": "Only a decision value above 0 votes for the pair's first class.",
}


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
    """Make vectors near the points, with arbitrary coefficients and labels out of order."""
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


def awkward_inputs() -> list[PackageInput]:
    inputs = []
    for title, points in awkward_points().items():
        # Classes that can be learned: a model of noise has rows too near its boundary to compare.
        classes = np.unique(points[:, 0], return_inverse=True)[1]
        classes = 3 * classes // (classes.max() + 1)
        for number, (kind, split) in enumerate(zip(KERNEL_KINDS, cycle(SPLIT_RULES))):
            model = random_model(points, kind, 2 + number, number)
            inputs.append(
                PackageInput(f"{title}, {kind}, {split}", points, points, split, model, classes)
            )
    return inputs


def targeted_inputs() -> list[PackageInput]:
    """Make the inputs that each turn on one rule of the definitions. `HINTS` names the rule."""
    random = np.random.default_rng(0)
    inputs = [
        _input(f"A*² just {side} the critical value, {size} points", _borderline(size, factor))
        for size in _BORDERLINE_SIZES
        for side, factor in (("below", 1 - _BORDERLINE_MARGIN), ("above", 1 + _BORDERLINE_MARGIN))
    ]
    for size in (7, 8):  # One outlier takes A*² above the critical value at both sizes.
        points = np.append(np.linspace(0, 1, size - 1), 1000.0)[:, None]
        inputs.append(_input(f"smallest cluster to test, {size} points", points))
    # The main axis is at right angles both to the first column and to a vector of ones.
    axis = np.repeat([-4.0, 4.0], 60) + random.normal(size=120)
    opposed = np.column_stack([np.zeros(120), axis, -axis])
    inputs.append(_input("power iteration, opposed columns", opposed))
    # With nearly equal eigenvalues, 16 steps end far from the principal axis.
    inputs.append(_input("power iteration, a cube", random.uniform(size=(400, 6))))
    blobs = 10 * random.normal(size=(9, 2))[random.integers(9, size=300)]
    blobs += random.normal(size=blobs.shape)
    inputs += [_input(f"max_clusters {limit}", blobs, limit) for limit in (3, 6)]
    # With no weight on any vector, each pair's decision value is −ρ.
    for name, rho in (("tied votes", [-1.0, 1.0, -1.0]), ("zero decision values", [0.0] * 3)):
        model = random_model(blobs, "rbf", 3)
        model = replace(model, coefficients=0 * model.coefficients, rho=np.array(rho))
        inputs.append(
            replace(_input(name, blobs), model=replace(model, labels=np.array([4, 7, 1])))
        )
    return inputs


def _input(name: str, points: Floats, max_clusters: int = MAX_CLUSTERS) -> PackageInput:
    one_class = np.zeros(len(points), dtype=np.intp)  # So the workloads that learn skip it.
    model = random_model(points, "rbf", 2)
    return PackageInput(name, points, points, "principal", model, one_class, max_clusters)


def _borderline(size: int, factor: float) -> Floats:
    """Pull two halves of a Gaussian apart until A*² is `factor` times the critical value."""
    quantiles = ndtri((np.arange(size) + 0.5) / size)

    def points(gap: float) -> Floats:
        return np.asarray(quantiles + gap * np.sign(quantiles))[:, None]

    def excess(gap: float) -> float:
        first_round = trace_rounds(load_backend("numpy"), points(gap), 2, "principal")[0]
        return float(first_round.statistics[0]) - factor * CRITICAL_VALUE

    return points(brentq(excess, 0, 100))
