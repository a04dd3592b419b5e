"""Fitting an MLP with scikit-learn, and the projection along which MLPs tell classes apart."""

import warnings
from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.neural_network import MLPClassifier

from heartclass.arrays import Mask
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.networks import WEIGHT_DECIMALS, Network
from heartclass.ecg.numerics import sigmoid

_MIN_STD = 1e-3  # Added to a feature's standard deviation, which may be 0.
_BATCH_SIZE = 512
_SCHEDULE = ((0.004, 0.6), (0.001, 0.25), (0.0002, 0.15))  # Adam's rate, and its share of epochs.
_GRADIENT_STEP = 0.01  # In standard deviations.
_MIN_UNCERTAINTY = 0.01  # p(1 − p). Beats with less are far from the decision boundary.
_EIGENVALUE_POWER = 0.25  # Below ½, so that the weaker directions keep a say.


def fit_mlp(
    features: FeatureTable,
    truth: Mask,
    *,
    hidden: tuple[int, ...],
    penalty: float,
    epochs: int,
    seed: int = 0,
) -> Network:
    """Fit a binary classifier with an L2 penalty. Without hidden layers, it is logistic regression.

    The features are standardised for fitting, and that is then folded into the first layer.
    """
    rows = features.values
    mean, std = rows.mean(axis=0), rows.std(axis=0) + _MIN_STD
    scaled, batch_size = (rows - mean) / std, min(_BATCH_SIZE, len(rows))
    mlp = MLPClassifier(hidden, alpha=penalty, batch_size=batch_size, random_state=seed)
    with warnings.catch_warnings(action="ignore"):  # It stops at a set count, not by convergence.
        for rate, share in _SCHEDULE:
            mlp.set_params(learning_rate_init=rate, max_iter=ceil(share * epochs))
            mlp.set_params(warm_start=True, n_iter_no_change=epochs).fit(scaled, truth)
    layers = [np.vstack(layer) for layer in zip(mlp.coefs_, mlp.intercepts_, strict=True)]
    layers[0][:-1] /= std[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return _as_stored(features.names, layers)


def fit_projection(features: FeatureTable, mlps: Sequence[Network], dimensions: int) -> Network:
    """Find the directions in which the logits change most, near the decision boundaries.

    They are the leading eigenvectors of the average gradient outer product (Radhakrishnan and
    others, 2024, doi:10.1126/science.adi5639), with each beat weighted by the MLP's uncertainty.
    """
    names, rows = features.names, features.values
    std, outer_product = rows.std(axis=0) + _MIN_STD, np.zeros((len(names), len(names)))
    steps = np.diag(_GRADIENT_STEP * std).astype(np.float32)
    for mlp in mlps:
        logits = mlp.logits(features)
        uncertainty = sigmoid(logits) * sigmoid(-logits)
        near = uncertainty > _MIN_UNCERTAINTY
        stepped = [mlp.logits(FeatureTable(names, rows[near] + step)) for step in steps]
        gradients = np.array(stepped) - logits[near]
        outer_product += (gradients * uncertainty[near]) @ gradients.T / uncertainty[near].sum()
    eigenvalues, eigenvectors = np.linalg.eigh(outer_product)
    scaled = eigenvectors * np.abs(eigenvalues) ** _EIGENVALUE_POWER
    matrix = scaled[:, ::-1][:, :dimensions] / std[:, None]
    matrix /= np.sqrt((rows @ matrix).var(axis=0).sum())
    return _as_stored(names, [np.vstack([matrix, -rows.mean(axis=0) @ matrix])])


def _as_stored(inputs: tuple[str, ...], layers: Sequence[NDArray[Any]]) -> Network:
    """Round the weights as the file does, so that validation scores the model that ships."""
    rounded = [layer.astype(np.float64).round(WEIGHT_DECIMALS) for layer in layers]
    return Network(inputs, [layer.astype(np.float32) for layer in rounded])
