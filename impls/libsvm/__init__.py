"""Off-the-shelf C: libsvm for the SVM, SciPy's compiled routines for the rest."""

from importlib.metadata import version

from impls.libsvm.gmeans import Clusterer as clusterer
from impls.libsvm.nearest import neighbours
from impls.libsvm.svm import decision_values, solve_dual

DETAIL = f"libsvm {version('libsvm-official')}, SciPy {version('scipy')}"
__all__ = ["DETAIL", "clusterer", "decision_values", "neighbours", "solve_dual"]
