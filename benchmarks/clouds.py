"""Classes as normal clouds, for benchmarks that set how much they overlap."""

import numpy as np

MAX_QUERIES = 2000


def clouds(
    rows: int, columns: int, classes: int = 2, distance: float = 3.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give points, labels and queries. Centres lie `distance` standard deviations apart."""
    generator = np.random.default_rng(0)
    total = rows + min(rows, MAX_QUERIES)
    labels = np.arange(total) % classes
    centres = generator.normal(size=(classes, columns))
    centres *= distance / np.linalg.norm(centres[:-1] - centres[1:], axis=1).mean()
    points = centres[labels] + generator.normal(size=(total, columns))
    return points[:rows], labels[:rows], points[rows:]
