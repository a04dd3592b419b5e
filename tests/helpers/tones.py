"""Rhythm classes that any network can tell apart."""

import numpy as np
from scipy.io import savemat

TONES = {"ARR": 3, "CHF": 10, "NSR": 30}


def tone(hz, length=500, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.01, length)
    return np.sin(2 * np.pi * hz * np.arange(length) / 128 + seed) + noise


def write_mat(path, labels, length=2100):
    rows = np.array([tone(TONES[label], length, seed) for seed, label in enumerate(labels)])
    savemat(path, {"ECGData": {"Data": rows, "Labels": np.array(labels, dtype=object)[:, None]}})
    return path
