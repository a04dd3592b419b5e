"""Off-the-shelf C: libsvm for the SVM, SciPy's compiled routines for the rest."""

from importlib.metadata import version

from impls.interface import PRECOMPUTED
from impls.libsvm.gmeans import Clusterer as clusterer
from impls.libsvm.nearest import neighbours
from impls.libsvm.svm import decision_values, solve_dual
from impls.shapes import Path

DETAIL = f"libsvm {version('libsvm-official')}, SciPy {version('scipy')}"
FAST_PATHS = {Path.SPARSE_DECISIONS: decision_values, Path.SPARSE_DUAL: solve_dual}
TRAINING_OPTIONS = (PRECOMPUTED,)  # Its C interface has no row weights and no step limit.
__all__ = [
    "DETAIL",
    "FAST_PATHS",
    "TRAINING_OPTIONS",
    "clusterer",
    "decision_values",
    "neighbours",
    "solve_dual",
]
