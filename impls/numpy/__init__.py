"""Vectorised and blocked NumPy, with bounded memory."""

import numpy as np

from impls.numpy.gmeans import Clusterer as clusterer
from impls.numpy.nearest import neighbours
from impls.numpy.svm import decision_values, solve_dual

DETAIL = f"NumPy {np.__version__}"
__all__ = ["DETAIL", "clusterer", "decision_values", "neighbours", "solve_dual"]
