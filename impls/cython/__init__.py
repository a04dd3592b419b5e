"""Ahead-of-time kernels, built once per instruction set and chosen on import."""

from functools import partial

from impls.cython.levels import chosen_level, load_kernels
from impls.interface import TRAINING_OPTIONS as TRAINING_OPTIONS
from impls.tiled import gmeans, nearest, svm, training
from impls.tiled.fast_paths import fast_paths

_level = chosen_level()
_kernels = load_kernels(_level)

DETAIL = f"{_level} kernels"
clusterer = partial(gmeans.Clusterer, _kernels)
decision_values = partial(svm.decision_values, _kernels)
solve_dual = partial(training.solve_dual, _kernels)
neighbours = partial(nearest.neighbours, _kernels)
FAST_PATHS = fast_paths(_kernels)
