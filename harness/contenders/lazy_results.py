"""Making a function's result concrete, so that work which it has put off is timed with it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_PLAIN = (str, bytes, bytearray, int, float, np.generic, np.ndarray, Mapping, type(None))


def concrete(result: Any) -> Any:
    """Evaluate a generator or a lazy array, such as dask's or JAX's. Other results cost no more."""
    if isinstance(result, _PLAIN):
        return result
    if isinstance(result, list | tuple):
        return result if _is_plain(result) else [concrete(item) for item in result]
    if isinstance(result, Iterator):
        return concrete(list(result))
    is_array_like = hasattr(result, "__array__") or hasattr(result, "__getitem__")
    is_pandas = type(result).__module__.startswith("pandas")
    return np.asarray(result) if is_array_like and not is_pandas else result


def _is_plain(item: Any) -> bool:
    """Judge a list by its ends, since a pass over every item would be on the clock."""
    if isinstance(item, list | tuple):
        return not item or (_is_plain(item[0]) and _is_plain(item[-1]))
    return isinstance(item, _PLAIN)
