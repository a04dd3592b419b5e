"""The readable reference, on the standard library alone."""

from impls.interface import TRAINING_OPTIONS
from impls.python.gmeans import Clusterer as clusterer
from impls.python.nearest import neighbours
from impls.python.svm import decision_values, solve_dual

DETAIL = "standard library only"
__all__ = ["DETAIL", "TRAINING_OPTIONS", "clusterer", "decision_values", "neighbours", "solve_dual"]
