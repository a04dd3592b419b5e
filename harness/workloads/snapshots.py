"""Copies and fingerprints of any Python value, by pickle's walk through it.

What pickle cannot store, such as a connection or a local class, is kept by reference. Other
revisions' workers get this module too.
"""

import copyreg
import io
import pickle
import zlib
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from harness.workloads.kinds import is_a, is_numba_container, library_of
from impls.errors import InputError

_PROTOCOL = 5  # It writes an array's bytes without copying them.
# Only PyPy's pickler asks how to store these.
_BUILT_IN = {type(None), bool, int, float, str, bytes, bytearray, tuple, list, dict, set, frozenset}
# Attributes that a library fills in when they are first read, which is no change.
_MADE_ON_FIRST_USE = {
    "scipy": ("has_sorted_indices", "has_canonical_format"),
    "xarray": ("attrs", "encoding"),
}


class TooDeepError(InputError):
    def __init__(self, what: str = "A value") -> None:
        super().__init__(
            f"{what} is nested too deeply to be copied and compared. Flatten a result with "
            "normalise, or pass ignore_changes=True for an argument."
        )


class Snapshot:
    """A value as it is now. The objects whose ids are `shared` keep their identity."""

    def __init__(self, value: Any, shared: Container[int] = ()) -> None:
        stream = io.BytesIO()
        self._references = _walk(value, stream, shared).references
        self.data = stream.getvalue()

    def copy(self) -> Any:
        unpickler = _Unpickler(io.BytesIO(self.data))
        unpickler.references = self._references
        return unpickler.load()

    def __getstate__(self) -> tuple[bytes, bytes]:
        import cloudpickle  # It can send a script's own classes to another process.

        return self.data, cloudpickle.dumps(self._references)

    def __setstate__(self, state: tuple[bytes, bytes]) -> None:
        self.data, self._references = state[0], pickle.loads(state[1])


@dataclass(unsafe_hash=True)
class Fingerprint:
    """It is written to as a file is. A copy of the bytes would disturb a timing's allocator."""

    checksum: int = 0
    size: int = 0  # In bytes.

    def write(self, data: Any) -> None:
        view = pickle.PickleBuffer(data).raw()
        self.checksum, self.size = zlib.crc32(view, self.checksum), self.size + len(view)


def fingerprint(value: Any) -> Fingerprint:
    _walk(value, sums := Fingerprint())
    return sums


def parts_of(value: Any) -> list[Any]:
    """List the objects that a value is made of, apart from plain numbers."""
    return [part for _, part in _walk(value, Fingerprint()).memo.copy().values()]


def _walk(value: Any, stream: Any, shared: Container[int] = ()) -> "_Pickler":
    pickler = _Pickler(stream, _PROTOCOL)
    pickler.shared, pickler.references = shared, {}
    pickler.put_off = [] if isinstance(stream, Fingerprint) else None
    try:
        pickler.dump(value)
        while pickler.put_off:
            pickler.dump(pickler.put_off.pop())
    except RecursionError:
        raise TooDeepError from None
    return pickler


class _Pickler(pickle.Pickler):
    shared: Container[int]
    references: dict[int, Any]
    # If nothing is to be loaded, objects' states wait here. A long chain then needs no recursion.
    put_off: list[Any] | None

    def reducer_override(self, value: Any) -> Any:
        if type(value) in _BUILT_IN:
            return NotImplemented
        if id(value) not in self.shared:
            try:
                return self._without_state(_reduced(value))
            except RecursionError:
                raise
            except Exception:  # Any object's own __reduce__ may raise.
                pass
        self.references[id(value)] = value
        return _referenced, (id(value), position_in(value))

    def _without_state(self, recipe: Any) -> Any:
        if self.put_off is None or recipe is NotImplemented or len(recipe) < 3:
            return recipe
        self.put_off.append(recipe[2])
        return (*recipe[:2], None, *recipe[3:5])


class _Unpickler(pickle.Unpickler):
    references: Mapping[int, Any]

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _referenced.__name__):
            return lambda key, _position: self.references[key]
        return super().find_class(module, name)


def _referenced() -> None:
    """Stand in a pickle for an object that is kept by reference."""


def _reduced(value: Any) -> Any:
    """Give what pickle is to store for an object, or raise if it can store nothing."""
    library, recipe = library_of(value), None
    if library == "pint" and hasattr(value, "magnitude"):  # Its own would lose the registry.
        return type(value), (value.magnitude, value._units)
    if is_numba_container(value):
        return (dict, (list(value.items()),)) if hasattr(value, "items") else (list, (list(value),))
    for attribute in _MADE_ON_FIRST_USE.get(library, ()):
        getattr(value, attribute, None)
    if not isinstance(value, (type, FunctionType)):
        reducer = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(_PROTOCOL)
    if is_a(value, "torch", "Tensor") and value.is_leaf:  # Its own would lose the gradient.
        return _with_gradient, (recipe, value.grad)
    if isinstance(recipe, tuple):
        return recipe
    pickle.dumps(value)  # It is stored by its name, which may lead nowhere.
    return NotImplemented


def _with_gradient(recipe: tuple[Any, ...], gradient: Any) -> Any:
    tensor = recipe[0](*recipe[1])
    tensor.grad = gradient
    return tensor


def position_in(value: Any) -> int | None:
    """Tell where an open file stands, since reading it is a change."""
    with suppress(OSError, ValueError):
        if isinstance(value, io.IOBase) and not value.writable():
            return value.tell()
    return None
