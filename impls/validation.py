"""Checks at the drivers' door, so that kernels can trust their arguments."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from impls.errors import InputError
from impls.interface import Floats, Ints, Rows

LARGEST_VALUE = 1e100  # Squared distances must stay finite.
# For more than these, OpenBLAS wakes its threads. They then spin on the cores that our own need,
# for longer than most calls last.
_MAX_VALUES_FOR_BLAS = 10_000
_DENSEST_KEPT_SPARSE = 0.05
_NARROWEST_KEPT_SPARSE = 100


def as_points(values: ArrayLike, width: int | None = None) -> Floats:
    """Return a finite, C-ordered float64 matrix with at least one row and column."""
    # numba compiles every kernel again for a read-only array, so those are copied.
    points = np.asarray(values, np.float64)
    points = points if points.flags.carray else points.copy()
    if points.ndim != 2 or points.size == 0:
        raise InputError(f"Expected a table with rows and columns, got shape {points.shape}.")
    if width is not None and points.shape[1] != width:
        raise InputError(f"The rows have {points.shape[1]} columns, expected {width}.")
    # The sum of squares clears ordinary data in one fast pass.
    cleared = _sum_of_squares(points.ravel()) < LARGEST_VALUE**2 / 2
    if not (cleared or (points.min() >= -LARGEST_VALUE and points.max() <= LARGEST_VALUE)):
        row, column = np.argwhere(~(np.abs(points) <= LARGEST_VALUE))[0]
        raise _unusable(row, column, points[row, column])
    return points


def _sum_of_squares(values: Floats) -> float:
    whole = len(values) - len(values) % _MAX_VALUES_FOR_BLAS
    total = np.vdot(values[whole:], values[whole:])
    if whole:
        pieces = values[:whole].reshape(-1, _MAX_VALUES_FOR_BLAS)
        with np.errstate(over="ignore", invalid="ignore"):
            total += np.vecdot(pieces, pieces).sum()
    return float(total)


def as_rows(values: Rows, width: int | None = None) -> Rows:
    """Do as `as_points` does, but keep rows that gain from sparsity as a canonical CSR array."""
    if not is_sparse(values):
        return as_points(values, width)
    from scipy.sparse import csr_array

    rows = csr_array(values, dtype=np.float64)
    count, columns = rows.shape
    if columns < _NARROWEST_KEPT_SPARSE or rows.nnz >= _DENSEST_KEPT_SPARSE * count * columns:
        return as_points(rows.toarray(), width)
    if width is not None and columns != width:
        raise InputError(f"The rows have {columns} columns, expected {width}.")
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    if len(bad := np.flatnonzero(~(np.abs(rows.data) <= LARGEST_VALUE))):
        row = np.searchsorted(rows.indptr, bad[0], "right") - 1
        raise _unusable(row, rows.indices[bad[0]], rows.data[bad[0]])
    return rows


def is_sparse(rows: Rows) -> bool:
    return hasattr(rows, "tocsr")  # Without importing SciPy.


def as_dense(rows: Rows) -> Floats:
    dense: Floats = rows.toarray() if is_sparse(rows) else rows
    return dense


def take_rows(rows: Rows, numbers: Ints) -> Rows:
    return rows[numbers] if is_sparse(rows) else rows.take(numbers, axis=0)  # Faster than [].


def in_form_of(example: Rows, rows: Rows) -> Rows:
    """Sparse if the example is, and otherwise dense."""
    return type(example)(rows) if is_sparse(example) else as_dense(rows)


def _unusable(row: object, column: object, value: object) -> InputError:
    return InputError(
        f"Row {row}, column {column} is {value}. "
        f"NaN, infinity and values beyond {LARGEST_VALUE:g} cannot be used."
    )


def require_count(name: str, value: object, least: int = 1) -> None:
    if type(value) is int and value >= least:  # The general test takes a microsecond.
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")


def require_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a positive number, got {value!r}.")
