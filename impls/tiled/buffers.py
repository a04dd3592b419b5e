"""Buffers and arguments in the form that the compiled kernels take."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from impls.interface import KERNEL_KINDS, Floats, Kernel
from impls.threads import blocks

Kernels = Any  # A compiled module, which mypy cannot see into.
Settings = tuple[int, float, float, int]  # kind, gamma, coef0, degree

# What Lloyd keeps after the columns of a tile, a centre and a sum. The kernels name each entry.
TILE_EXTRAS, SCREEN_EXTRAS, SUM_EXTRAS = 1, 2, 2
BATCH = 32  # Rows per pass, so that their results stay in the L1 cache.
COLUMN_BLOCK = 128  # Columns per pass in float32, for the same reason.
MAX_BISECTIONS = 10  # For a shortlist's cutoff, which need not be the lowest possible.
PART_FIELDS = 8  # A cache line of SMO's board.
OUT_OF_STEPS, CONVERGED = -1, -2  # Why SMO stopped, unless it wants a row.

_CACHE_LINE = 64
_BYTES_OF_A_USUAL_ROW = 128
_PAIRS_WORTH_A_THREAD = 2_000_000
_PAIRS_PER_CALL = 50_000_000  # Ctrl-C is noticed between calls.


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Allocate on a cache line, since a vector load that straddles two lines costs double."""
    size = prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, dtype=np.uint8)
    skip = -raw.__array_interface__["data"][0] % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def tile_count(rows: int, lanes: int) -> int:
    return -(-rows // lanes)


def scattered(count: int) -> Floats:
    """Return numbers from 0 to 1 that are spread evenly over any stretch, by the golden ratio."""
    return np.asarray(np.arange(count) * 0.618034 % 1)


def kernel_arguments(kernel: Kernel) -> Settings:
    kind = KERNEL_KINDS.index(kernel.kind)
    return kind, float(kernel.gamma), float(kernel.coef0), int(kernel.degree)


def work_of(rows: NDArray[Any]) -> int:
    """Count rows for `query_blocks`, where wide ones stand for several."""
    return max(len(rows), rows.nbytes // _BYTES_OF_A_USUAL_ROW)


def query_blocks(queries: int, rows: int, lanes: int, threads: int) -> list[slice]:
    """Whole tiles of queries: several blocks per thread, unless the job is too small to share."""
    pairs = queries * rows
    shares = 1 if threads == 1 else min(8 * threads, pairs // _PAIRS_WORTH_A_THREAD)
    count = max(1, shares, pairs // _PAIRS_PER_CALL)
    return blocks(queries, lanes * tile_count(queries, count * lanes))
