"""Blocks, threads and error bounds for the compiled prediction kernels."""

from functools import cached_property
from typing import Any

import numpy as np

from impls import rules
from impls.interface import Floats, Ints, Kernel, Model
from impls.threads import map_in_threads
from impls.tiled.buffers import (
    BATCH,
    COLUMN_BLOCK,
    Kernels,
    aligned,
    kernel_arguments,
    query_blocks,
)
from impls.tiled.lifting import Lift, for_exponents, kernel_as_products

_ROUNDOFF = 2.0**-24
_SAFETY = 1.25  # Covers the terms of second order.


def decision_values(kernels: Kernels, model: Model, points: Floats, threads: int) -> Floats:
    return PackedModel(kernels, model).decision_values(points, threads)


class PackedModel:
    """A model in the forms that the kernels take, which are made on first use.

    A prediction changes nothing that is already made, so threads may share it.
    """

    def __init__(self, kernels: Kernels, model: Model) -> None:
        self._kernels, self._model = kernels, model

    def decision_values(self, points: Floats, threads: int) -> Floats:
        kernels, (lift, terms) = self._kernels, self._in_float64
        decisions = np.empty((len(points), len(self._model.rho)))

        def decide(block: slice) -> None:
            queries = lift.points(points[block]) if lift else points[block]
            kernels.decision_values(queries, *terms, decisions[block])

        parts = query_blocks(len(points), len(self._model.vectors), kernels.LANES, threads)
        map_in_threads(decide, parts, threads)
        return decisions

    def sure_classes(self, points: Floats, threads: int) -> Ints:
        """Return each row's class number from float32, or −1 where rounding could change it."""
        kernels, winners = self._kernels, np.full(len(points), -1, dtype=np.intp)
        if self._in_float32:
            lift, terms = self._in_float32
            map_in_threads(
                lambda block: kernels.sure_classes(
                    lift.points(points[block]), *terms, winners[block]
                ),
                query_blocks(len(points), len(self._model.vectors), 2 * kernels.LANES, threads),
                threads,
            )
        return winners

    def decide_few(self, points: Floats, margins: Floats) -> tuple[Floats, Ints]:
        """Return the decision values, and each class number or −1 if a value is within margin."""
        decisions = np.empty((len(points), len(self._model.rho)))
        winners = np.empty(len(points), dtype=np.intp)
        self._kernels.decide_few(*self._in_tiles, points, margins, decisions, winners)
        return decisions, winners

    @cached_property
    def _in_float64(self) -> tuple[Lift | None, tuple[Any, ...]]:
        model = self._model
        vectors, lift, settings = kernel_as_products(self._kernels, model.kernel, model.vectors)
        return lift, (vectors, model.coefficients, model.class_starts, model.rho, *settings)

    @cached_property
    def _in_float32(self) -> tuple[Lift, tuple[Any, ...]] | None:
        """The vectors with the terms of their error bound, or None if no bound can be proved.

        In the proof of docs/error-bounds.md, B is `norms`, and c and ε are the two errors.
        """
        kernels, model = self._kernels, self._model
        lift = for_exponents(kernels, model.kernel.gamma, model.vectors, np.float32)
        vectors = lift.rows(model.vectors)
        (count, width), norms = vectors.shape, -vectors[:, -1]
        sizes = np.abs(model.coefficients).max(axis=0)
        product_error = (min(width, COLUMN_BLOCK) + width // COLUMN_BLOCK + 5) * _ROUNDOFF
        other_error = rules.SHORT_SERIES_ERROR + (BATCH + count // BATCH + 5) * _ROUNDOFF
        largest = sizes.max()
        provable = max(norms.max(), 10) * product_error <= 0.0025 and other_error < 0.01
        if not (provable and largest > 1e-100):
            return None
        growth = 2 * np.log(2) * product_error
        weights = np.empty((len(model.labels), count), dtype=np.float32)
        weights[:-1] = model.coefficients / largest
        weights[-1] = _SAFETY / largest * sizes * (growth * norms + other_error)
        rho = (model.rho / largest).clip(-1e30, 1e30).astype(np.float32)
        floor = count * 2.0 ** (rules.LOWEST_FLOAT_EXPONENT + 2)
        margins = (4 * _ROUNDOFF * np.abs(rho) + floor).astype(np.float32)
        return lift, (
            vectors,
            weights,
            model.class_starts,
            rho,
            margins,
            float(growth / other_error),
        )

    @cached_property
    def _in_tiles(self) -> tuple[Any, ...]:
        """Each class in whole tiles, which are filled up with copies of weight 0."""
        model, lanes, sizes = self._model, self._kernels.LANES, self._model.vectors_per_class
        tile_starts = np.r_[0, np.cumsum(-(-sizes // lanes))].astype(np.intp)
        shifts = lanes * tile_starts[:-1] - model.class_starts[:-1]
        places = np.arange(len(model.vectors)) + shifts.repeat(sizes)

        def tiled(rows: Floats, filler: Floats | float) -> Floats:
            filled = np.full((lanes * tile_starts[-1], rows.shape[1]), filler)
            filled[places] = rows
            tiles = aligned((int(tile_starts[-1]), rows.shape[1], lanes))
            self._kernels.fill_tiles(filled, tiles)
            return tiles

        tiles = tiled(model.vectors, model.vectors[0]), tiled(model.coefficients.T, 0.0)
        return *tiles, tile_starts, model.rho, *kernel_arguments(model.kernel)


def finish(kernels: Kernels, kernel: Kernel, values: Floats) -> Floats:
    """Kernel values from a library's products or squared distances, in place."""
    kernels.finish_values(values.reshape(-1), *kernel_arguments(kernel))
    return values
