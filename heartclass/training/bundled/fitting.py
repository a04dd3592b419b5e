"""Fitting a sieve, and the axes along which sieves tell classes apart."""

import warnings
from math import ceil

import numpy as np
from numpy.typing import NDArray
from sklearn.neural_network import MLPClassifier

from heartclass.ecg.chunks import Signal
from heartclass.ecg.networks import Sieve
from heartclass.ecg.numerics import chance


def fit_sieve(
    rows: Signal,
    truth: NDArray[np.bool_],
    hidden: tuple[int, ...],
    penalty: float,
    epochs: int,
    seed: int = 0,
) -> Sieve:
    middle, spread = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    scaled = (rows - middle) / spread
    network = MLPClassifier(
        hidden, alpha=penalty, batch_size=min(512, len(rows)), random_state=seed
    )
    with warnings.catch_warnings(action="ignore"):  # It stops at a set count, not by convergence.
        for rate, share in ((0.004, 0.6), (0.001, 0.25), (0.0002, 0.15)):
            network.set_params(learning_rate_init=rate, max_iter=ceil(share * epochs))
            network.set_params(warm_start=True, n_iter_no_change=epochs).fit(scaled, truth)
    layers = [np.vstack(own) for own in zip(network.coefs_, network.intercepts_, strict=True)]
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= middle @ layers[0][:-1]
    return _as_stored(layers)


def fit_axes(rows: Signal, sieves: list[Sieve], count: int) -> Sieve:
    """The directions in which the odds change near the borders (Radhakrishnan and others, 2024)."""
    spread, scatter = rows.std(axis=0) + 1e-3, 0
    for sieve in sieves:
        odds = sieve.odds(rows)
        doubt, nudges = chance(odds) * chance(-odds), np.diag(0.01 * spread).astype(np.float32)
        near = doubt > 0.01
        slopes = np.array([sieve.odds(rows[near] + nudge) - odds[near] for nudge in nudges])
        scatter = scatter + (slopes * doubt[near]) @ slopes.T / doubt[near].sum()
    strengths, axes = np.linalg.eigh(scatter)
    matrix = (axes * np.abs(strengths) ** 0.25)[:, ::-1][:, :count] / spread[:, None]
    matrix /= np.sqrt((rows @ matrix).var(axis=0).sum())
    return _as_stored([np.vstack([matrix, -rows.mean(axis=0) @ matrix])])


def _as_stored(layers: list[np.ndarray]) -> Sieve:
    return Sieve([layer.astype(np.float64).round(5).astype(np.float32) for layer in layers])
