"""Blocks, threads and error bounds for the compiled prediction kernels."""

import numpy as np

from impls import rules
from impls.interface import Floats, Ints, Kernel, Model
from impls.threads import map_in_threads
from impls.tiled.buffers import BATCH, COLUMN_BLOCK, Kernels, kernel_arguments, query_blocks
from impls.tiled.lifting import for_exponents, kernel_as_products

_ROUNDOFF = 2.0**-24
_SAFETY = 1.25  # Covers the terms of second order.


def decision_values(kernels: Kernels, model: Model, points: Floats, threads: int) -> Floats:
    decisions = np.empty((len(points), len(model.rho)))
    vectors, lift, settings = kernel_as_products(kernels, model.kernel, model.vectors)
    terms = (vectors, model.coefficients, model.class_starts, model.rho, *settings)

    def decide(block: slice) -> None:
        queries = lift.points(points[block]) if lift else points[block]
        kernels.decision_values(queries, *terms, decisions[block])

    map_in_threads(decide, query_blocks(len(points), len(vectors), kernels.LANES, threads), threads)
    return decisions


def sure_classes(kernels: Kernels, model: Model, points: Floats, threads: int) -> Ints:
    """Return each row's class number from float32, or −1 where rounding could change it.

    docs/speed.md has the proof, in whose terms B is `norms`, and c and ε are the two errors.
    """
    winners = np.full(len(points), -1, dtype=np.intp)
    lift = for_exponents(kernels, model.kernel.gamma, model.vectors, np.float32)
    vectors = lift.rows(model.vectors)
    (count, width), norms = vectors.shape, -vectors[:, -1]
    sizes = np.abs(model.coefficients).max(axis=0)
    product_error = (min(width, COLUMN_BLOCK) + width // COLUMN_BLOCK + 5) * _ROUNDOFF
    other_error = rules.SHORT_SERIES_ERROR + (BATCH + count // BATCH + 5) * _ROUNDOFF
    largest = sizes.max()
    provable = max(norms.max(), 10) * product_error <= 0.0025 and other_error < 0.01
    if not (provable and largest > 1e-100):
        return winners
    growth = 2 * np.log(2) * product_error
    weights = np.empty((len(model.labels), count), dtype=np.float32)
    weights[:-1] = model.coefficients / largest
    weights[-1] = _SAFETY / largest * sizes * (growth * norms + other_error)
    rho = (model.rho / largest).clip(-1e30, 1e30).astype(np.float32)
    floor = count * 2.0 ** (rules.LOWEST_FLOAT_EXPONENT + 2)
    margins = (4 * _ROUNDOFF * np.abs(rho) + floor).astype(np.float32)
    terms = vectors, weights, model.class_starts, rho, margins, float(growth / other_error)
    map_in_threads(
        lambda block: kernels.sure_classes(lift.points(points[block]), *terms, winners[block]),
        query_blocks(len(points), count, 2 * kernels.LANES, threads),
        threads,
    )
    return winners


def finish(kernels: Kernels, kernel: Kernel, values: Floats) -> Floats:
    """Kernel values from a library's products or squared distances, in place."""
    kernels.finish_values(values.reshape(-1), *kernel_arguments(kernel))
    return values
