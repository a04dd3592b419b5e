"""JIT kernels, compiled for this processor and cached on disk."""

from functools import partial
from types import SimpleNamespace

import numba

from impls.interface import TRAINING_OPTIONS as TRAINING_OPTIONS
from impls.numba import (
    classes,
    lloyd,
    predict,
    search,
    series,
    shortlist,
    simd,
    small_duals,
    smo,
    split,
    tiles,
    tree,
)
from impls.tiled import gmeans, nearest, svm, training
from impls.tiled.fast_paths import fast_paths

_kernels = SimpleNamespace(
    LANES=simd.DOUBLE_LANES,
    pack=lloyd.pack,
    lloyd=lloyd.lloyd,
    group=split.group,
    split=split.split,
    anderson_darling=split.anderson_darling,
    decision_values=predict.decision_values,
    decide_few=predict.decide_few,
    sure_classes=classes.sure_classes,
    add_moments=series.add_moments,
    add_squared_norms=series.add_squared_norms,
    settle_by_series=series.settle_by_series,
    lift=tiles.lift,
    fill_tiles=tiles.fill_tiles,
    cache_powers=tiles.cache_powers,
    finish_values=tiles.finish_values,
    optimise=smo.optimise,
    solve_small=small_duals.solve_small,
    settle_bounds=search.settle_bounds,
    fill_boxes=tree.fill_boxes,
    search_tree=tree.search_tree,
    reach_in_tree=tree.reach_in_tree,
    reach_by_bounds=search.reach_by_bounds,
    neighbours=search.neighbours,
    scan_neighbours=search.scan_neighbours,
    shortlist_neighbours=shortlist.shortlist_neighbours,
)

DETAIL = f"numba {numba.__version__}, {8 * simd.REGISTER_BYTES}-bit vectors"
clusterer = partial(gmeans.Clusterer, _kernels)
decision_values = partial(svm.decision_values, _kernels)
solve_dual = partial(training.solve_dual, _kernels)
neighbours = partial(nearest.neighbours, _kernels)
FAST_PATHS = fast_paths(_kernels)
