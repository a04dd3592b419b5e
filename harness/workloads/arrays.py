"""A function's numbers, read so that nothing which could tell two answers apart is lost."""

from typing import Any

import numpy as np

from impls.errors import InputError


def as_numbers(result: Any) -> Any:
    """Make an array of at least one dimension. A masked value becomes NaN."""
    if np.ma.isMaskedArray(result):
        result = np.ma.filled(result.astype(object), np.nan)
    elif hasattr(result, "dtypes"):  # A DataFrame would round its integers to fit its floats.
        result = result.astype(object)
    numbers = np.asarray(result, None if hasattr(result, "dtype") else object)
    if numbers.dtype == object:
        values = [item.item() if isinstance(item, np.generic) else item for item in numbers.flat]
        if all(isinstance(value, int | float | np.longdouble) for value in values):
            return np.array(values, object).reshape(numbers.shape or 1)
    elif numbers.dtype.kind in "biuf":
        return np.atleast_1d(numbers)
    kind = f"{type(result).__name__}{f' of {result.dtype}' if hasattr(result, 'dtype') else ''}"
    raise InputError(f"It returned {kind}, not bytes, text or real numbers.")
