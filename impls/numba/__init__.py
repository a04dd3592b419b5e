"""JIT kernels, compiled for this processor and cached on disk."""

from functools import partial
from types import SimpleNamespace

import numba

from impls.numba import lloyd, predict, search, simd, smo, split
from impls.tiled import gmeans, nearest, svm, training

_kernels = SimpleNamespace(
    LANES=simd.DOUBLE_LANES,
    pack=lloyd.pack,
    lloyd=lloyd.lloyd,
    split=split.split,
    anderson_darling=split.anderson_darling,
    decision_values=predict.decision_values,
    optimise=smo.optimise,
    neighbours=search.neighbours,
)

DETAIL = f"numba {numba.__version__}, {8 * simd.REGISTER_BYTES}-bit vectors"
clusterer = partial(gmeans.Clusterer, _kernels)
decision_values = partial(svm.decision_values, _kernels)
solve_dual = partial(training.solve_dual, _kernels)
neighbours = partial(nearest.neighbours, _kernels)
