"""A linear classifier on a network's features, with its penalty chosen by patient."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.utils.extmath import randomized_svd

from heartclass.rhythm.splits import dealt
from impls.interface import Floats, Ints

_COMPONENTS = 256
_COSTS = (0.01, 0.1, 1.0, 10.0, 100.0, 1000.0)
_UNTUNED_COST = 10.0
_INNER_FOLDS = 4


class Linear(NamedTuple):
    weights: Floats  # By class and feature.
    biases: Floats
    cost: float


def fit_linear(
    features: Floats, targets: Ints, patients: NDArray[np.str_], *, balance: bool, seed: int
) -> Linear:
    middle, spread = features.mean(axis=0), features.std(axis=0)
    spread = (spread + 0.1 * spread.mean() + 1e-12) * np.sqrt(features.shape[1])
    scaled = (features - middle) / spread
    axes = randomized_svd(scaled, min(_COMPONENTS, *scaled.shape), n_iter=2, random_state=seed)[2]
    rows = (scaled @ axes.T).astype(np.float64)
    cost = _best_cost(rows, targets, patients, balance, seed)
    model = _logistic(cost).fit(rows, targets, piece_weights(targets, balance))
    weights, biases = model.coef_ @ axes / spread, model.intercept_
    if len(weights) == 1:  # Of two classes, scikit-learn scores the second alone.
        weights, biases = np.vstack([0 * weights, weights]), np.r_[0, biases]
    return Linear(weights, biases - weights @ middle, cost)


def piece_weights(targets: Ints, balance: bool) -> Floats:
    weights = 1 / np.bincount(targets)[targets] if balance else np.ones(len(targets))
    return np.asarray(weights / weights.mean())


def _best_cost(
    rows: Floats, targets: Ints, patients: NDArray[np.str_], balance: bool, seed: int
) -> float:
    """Choose C by the weighted Brier score on held-out patients, a steadier guide than accuracy."""
    if min(len(np.unique(patients[targets == target])) for target in np.unique(targets)) < 2:
        return _UNTUNED_COST
    truth, errors = np.eye(targets.max() + 1)[targets], np.zeros((len(_COSTS), len(rows)))
    for training, test in dealt(patients, targets, _INNER_FOLDS, seed):
        model, weights = _logistic(_COSTS[0]), piece_weights(targets[training], balance)
        for cost_errors, cost in zip(errors, _COSTS, strict=True):
            model.set_params(C=cost).fit(rows[training], targets[training], weights)
            cost_errors[test] = ((model.predict_proba(rows[test]) - truth[test]) ** 2).sum(axis=1)
    return _COSTS[(errors @ piece_weights(targets, balance)).argmin()]


def _logistic(cost: float) -> LogisticRegression:
    return LogisticRegression(C=cost, max_iter=2000, warm_start=True)
