"""Checks at the drivers' door, so that kernels can trust their arguments."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from impls.errors import InputError
from impls.interface import Floats

LARGEST_VALUE = 1e100  # Squared distances must stay finite.


def as_points(values: ArrayLike, width: int | None = None) -> Floats:
    """Return a finite, C-ordered float64 matrix with at least one row and column."""
    # numba compiles every kernel again for a read-only array, so those are copied.
    points: Floats = np.require(values, np.float64, ["C", "A", "W", "E"])
    if points.ndim != 2 or points.size == 0:
        raise InputError(f"Expected a table with rows and columns, got shape {points.shape}.")
    if width is not None and points.shape[1] != width:
        raise InputError(f"The rows have {points.shape[1]} columns, expected {width}.")
    if not (points.min() >= -LARGEST_VALUE and points.max() <= LARGEST_VALUE):
        row, column = np.argwhere(~(np.abs(points) <= LARGEST_VALUE))[0]
        raise InputError(
            f"Row {row}, column {column} is {points[row, column]}. "
            f"NaN, infinity and values beyond {LARGEST_VALUE:g} cannot be used."
        )
    return points


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")


def require_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a positive number, got {value!r}.")
