"""Making a function's result concrete, so that work which it has put off is timed with it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_PLAIN = (str, bytes, bytearray, int, float, np.generic, np.ndarray, type(None))


def is_lazy(result: Any) -> bool:
    """Tell whether a result is, or holds, a generator or a lazy array such as dask's or JAX's."""
    if isinstance(result, _PLAIN):
        return False
    if isinstance(result, list | tuple | Mapping):
        items = result.values() if isinstance(result, Mapping) else result
        are_plain = all(issubclass(kind, _PLAIN) for kind in set(map(type, items)))
        return not are_plain and any(map(is_lazy, items))
    is_array_like = hasattr(result, "__array__") or hasattr(result, "__getitem__")
    is_pandas = type(result).__module__.startswith("pandas")
    return isinstance(result, Iterator) or (is_array_like and not is_pandas)


def concrete(result: Any) -> Any:
    """Evaluate what is lazy. A result with nothing of the kind is returned itself."""
    if not is_lazy(result):
        return result
    if isinstance(result, Mapping):
        return {key: concrete(value) for key, value in result.items()}
    if isinstance(result, list | tuple):
        return [concrete(item) for item in result]
    return concrete(list(result)) if isinstance(result, Iterator) else np.asarray(result)
