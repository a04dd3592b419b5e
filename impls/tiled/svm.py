"""Blocks and threads for the compiled prediction kernel."""

import numpy as np

from impls.interface import Floats, Model
from impls.threads import map_in_threads
from impls.tiled.buffers import (
    Kernels,
    query_blocks,
)
from impls.tiled.products import kernel_as_products


def decision_values(kernels: Kernels, model: Model, points: Floats, threads: int) -> Floats:
    decisions = np.empty((len(points), len(model.rho)))
    vectors, lift, settings = kernel_as_products(model.kernel, model.vectors)
    terms = (vectors, model.coefficients, model.class_starts, model.rho, *settings)
    map_in_threads(
        lambda block: kernels.decision_values(lift(points[block]), *terms, decisions[block]),
        query_blocks(len(points), len(vectors), kernels.LANES, threads),
        threads,
    )
    return decisions
