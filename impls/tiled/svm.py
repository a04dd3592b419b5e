"""Blocks, threads and error bounds for the compiled prediction kernels."""

from functools import cached_property
from typing import Any

import numpy as np

from impls.interface import Floats, Ints, Kernel, Model
from impls.threads import map_in_threads
from impls.tiled.buffers import (
    Kernels,
    aligned,
    kernel_arguments,
    query_blocks,
    work_of,
)
from impls.tiled.expansion import Expansion
from impls.tiled.lifting import Lift, kernel_as_products
from impls.tiled.screening import Screen, screen_of


def decision_values(kernels: Kernels, model: Model, points: Floats, threads: int) -> Floats:
    return PackedModel(kernels, model).decision_values(points, threads)


class PackedModel:
    """A model in the forms that the kernels take, which are made on first use.

    A prediction changes nothing that is already made, so threads may share it.
    """

    def __init__(self, kernels: Kernels, model: Model) -> None:
        self._kernels, self._model = kernels, model

    def decision_values(self, points: Floats, threads: int) -> Floats:
        kernels, is_worth_lifting = self._kernels, len(points) > self._kernels.LANES
        lift, terms = self._in_float64 if is_worth_lifting else (None, self._as_it_is)
        decisions = np.empty((len(points), len(self._model.rho)))

        def decide(block: slice) -> None:
            queries = lift.points(points[block]) if lift else points[block]
            kernels.decision_values(queries, *terms, decisions[block])

        parts = query_blocks(len(points), work_of(terms[0]), kernels.LANES, threads)
        map_in_threads(decide, parts, threads)
        return decisions

    def sure_classes(self, points: Floats, threads: int) -> Ints:
        """Return each row's class number from float32, or −1 where rounding could change it."""
        if self._in_float32 is None:
            return np.full(len(points), -1, dtype=np.intp)
        screen, expansion = self._in_float32
        if (winners := expansion.settle(points, threads)) is None:
            return self._screened(screen, points, threads)
        (left,) = (winners < 0).nonzero()
        winners[left] = self._screened(screen, points.take(left, axis=0), threads)
        return winners

    def _screened(self, screen: Screen, points: Floats, threads: int) -> Ints:
        kernels, winners = self._kernels, np.empty(len(points), dtype=np.intp)
        model = screen.vectors, screen.weights, screen.class_starts, screen.rho

        def classify(block: slice) -> None:
            lifted = screen.lift.points(points[block])
            kernels.sure_classes(lifted, *model, screen.margins, screen.growth, winners[block])

        parts = query_blocks(len(points), work_of(screen.vectors), 2 * kernels.LANES, threads)
        map_in_threads(classify, parts, threads)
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

    @property
    def _as_it_is(self) -> tuple[Any, ...]:
        model, settings = self._model, kernel_arguments(self._model.kernel)
        return model.vectors, model.coefficients, model.class_starts, model.rho, *settings

    @cached_property
    def _in_float32(self) -> tuple[Screen, Expansion] | None:
        screen = screen_of(self._kernels, self._model)
        return screen and (screen, Expansion(self._kernels, self._model, screen))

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
