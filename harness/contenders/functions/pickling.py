"""Pickling a caller's functions and objects, so that a worker process can load them."""

import io
import sys
from functools import lru_cache
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from impls.errors import InputError

_CACHED_FUNCTION = type(lru_cache(len))


def pickled(value: object, what: str) -> bytes:
    """Pickle a value. Code from a script, a notebook or a test travels in the pickle itself."""
    pickler = _Pickler(stream := io.BytesIO())
    try:
        pickler.dump(value)
    except Exception as error:  # Any object's own __reduce__ may raise.
        raise InputError(f"{what} cannot be sent to a worker: {error}.") from None
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.registered: list[ModuleType] = []
        self._seen = {"__main__", *cloudpickle.list_registry_pickle_by_value()}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED_FUNCTION) and _is_local(value):
            # Pickle would store only its name.
            settings = value.cache_parameters()
            return _cached, (value.__wrapped__, settings["maxsize"], settings["typed"])
        if _is_strided_view(value):
            # Pickle would make it contiguous, and so change both its speed and what may go wrong.
            offset = value.ctypes.data - value.base.ctypes.data
            return _view, (value.base, value.shape, value.dtype, offset, value.strides)
        if isinstance(value, FunctionType | type) and value.__module__ not in self._seen:
            self._seen.add(value.__module__)
            if (module := sys.modules.get(value.__module__)) and not _worker_can_import(module):
                cloudpickle.register_pickle_by_value(module)
                self.registered.append(module)
        return super().reducer_override(value)


def _is_strided_view(array: Any) -> bool:
    has_base = type(array) is np.ndarray and type(array.base) is np.ndarray
    return has_base and array.base.flags.forc and not (array.flags.forc or array.dtype.hasobject)


def _view(base: Any, shape: Any, dtype: Any, offset: int, strides: Any) -> Any:
    return np.ndarray(shape, dtype, base.ravel("K"), offset, strides)


def _cached(function: Any, size: int | None, is_typed: bool) -> Any:
    return lru_cache(size, is_typed)(function)


def _is_local(function: Any) -> bool:
    """Tell whether a worker could not find a function by its name."""
    module = sys.modules.get(function.__module__)
    is_named = getattr(module, function.__qualname__, None) is function
    return not (module and is_named and _worker_can_import(module))


def _worker_can_import(module: ModuleType) -> bool:
    """Tell whether a worker can import a module. A test module needs its test runner for that."""
    top, name = module.__name__.partition(".")[0], module.__name__.rpartition(".")[2]
    if name in ("__main__", "conftest") or name.startswith("test_") or name.endswith("_test"):
        return False
    return any(finder.find_spec(top, None) for finder in sys.meta_path)
