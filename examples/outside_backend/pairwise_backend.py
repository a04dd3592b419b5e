"""SVM prediction on SciPy's distances and NumPy's products. It supplies no other kernel."""

from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from impls.interface import Floats, Model

DETAIL = "the whole kernel matrix at once"


def decision_values(model: Model, points: Floats, threads: int) -> Floats:
    kind, gamma, coef0, degree = model.kernel
    if kind == "rbf":
        values = np.exp(-gamma * cdist(points, model.vectors, "sqeuclidean"))
    else:
        values = points @ model.vectors.T
        if kind != "linear":
            inner = gamma * values + coef0
            values = np.tanh(inner) if kind == "sigmoid" else inner**degree
    starts = model.class_starts
    spans = [slice(starts[c], starts[c + 1]) for c in range(len(model.labels))]
    sums = [
        values[:, spans[a]] @ model.coefficients[b - 1, spans[a]]
        + values[:, spans[b]] @ model.coefficients[a, spans[b]]
        for a, b in combinations(range(len(spans)), 2)
    ]
    return np.column_stack(sums) - model.rho
