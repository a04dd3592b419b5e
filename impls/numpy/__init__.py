"""Vectorised and blocked NumPy, with bounded memory."""

from functools import partial

import numpy as np

from impls import products
from impls.interface import TRAINING_OPTIONS
from impls.numpy.gmeans import Clusterer as clusterer
from impls.numpy.nearest import neighbours
from impls.numpy.svm import decision_values, solve_dual
from impls.shapes import Path

DETAIL = f"NumPy {np.__version__}"
FAST_PATHS = {
    Path.WEIGHTS: products.decisions_by_weights,
    Path.SPARSE_DECISIONS: partial(products.decision_values, products.finish_with_numpy),
    Path.SPARSE_DUAL: solve_dual,
    Path.SPARSE_SEARCH: products.neighbours,
}
__all__ = [
    "DETAIL",
    "FAST_PATHS",
    "TRAINING_OPTIONS",
    "clusterer",
    "decision_values",
    "neighbours",
    "solve_dual",
]
