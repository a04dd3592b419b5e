"""Undoing what a call did to an argument, in place, so that it stays the caller's own object.

Only the parts that have changed are put back. The others keep their memory layout and their
caches. Other revisions' workers get this module too.
"""

from array import array
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from copy import copy
from operator import eq, is_, methodcaller
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, NamedTuple

from harness.workloads.kinds import is_a, is_numba_container, lacks_equality, library_of
from harness.workloads.snapshots import Snapshot, fingerprint, parts_of, position_in
from impls.errors import InputError

_FIXED = (str, bytes, tuple, frozenset, type, FunctionType, BuiltinFunctionType, ModuleType)


class _Kind(NamedTuple):
    """How one kind of mutable object is saved, compared with what was saved, and put back."""

    save: Callable[[Any], Any]
    is_same: Callable[[Any, Any], bool]
    put_back: Callable[[Any, Any], object]


class Original:
    """An argument, and all that is needed to give it its present state again."""

    def __init__(self, value: Any) -> None:
        self.value = value
        parts = [part for part in parts_of(value) if type(part) not in _FIXED]
        mutable = [each for part in parts for each in _mutable_in(part)]
        # A part's own state comes last, as a remedy for what the rest cannot reach.
        mutable += [(_STATE, part) for part in reversed(parts) if _has_state(part)]
        self._saved = [(kind, part, kind.save(part)) for kind, part in mutable]
        self.instances = {id(part): part for part in parts if lacks_equality(part)}
        attributes = (v for part in parts for v in getattr(part, "__dict__", {}).values())
        self._tables = [attribute for attribute in attributes if type(attribute) is dict]
        self.fingerprint = fingerprint(value)  # Last, as asking for a __dict__ can make one.

    def __reduce__(self) -> tuple[Any, ...]:
        return Original, (self.value,)

    @property
    def is_mutable(self) -> bool:
        return bool(self._saved)

    def cached_items(self) -> int:
        """Count the items in its objects' own tables, where a pandas index keeps its caches."""
        return sum(map(len, self._tables))

    def restore(self) -> list[int]:
        """Find and put back the parts that have changed, and give their numbers."""
        changed = []
        for number, (kind, part, saved) in enumerate(self._saved):
            if not kind.is_same(part, saved):
                kind.put_back(part, saved)
                changed.append(number)
        restored = fingerprint(self.value)
        # A refilled set or a new state is equal to the old one, but may be pickled otherwise.
        may_differ = any(self._saved[number][0] in (_SET, _STATE) for number in changed)
        if restored != self.fingerprint and not may_differ:
            raise InputError(
                f"A call has changed a {type(self.value).__name__} in a way that cannot be undone. "
                "Give a setup that makes a new one for each call."
            )
        self.fingerprint = restored
        return changed

    def are_random_states(self, numbers: Iterable[int]) -> bool:
        """Tell whether these parts only say how far random generators have come."""
        modules = (type(self._saved[number][1]).__module__ for number in numbers)
        return all(module == "random" or module.startswith("numpy.random") for module in modules)

    def put_back(self, numbers: Iterable[int]) -> None:
        """Put back parts that calls are known to change, without looking at the others."""
        for number in sorted(numbers):
            kind, part, saved = self._saved[number]
            kind.put_back(part, saved)


def _mutable_in(part: Any) -> Iterator[tuple[_Kind, Any]]:
    if isinstance(part, (type, ModuleType)):
        return
    if is_a(part, "numpy", "ndarray"):
        if part.flags.writeable:
            yield _ARRAY, part
    elif is_a(part, "torch", "Tensor") and str(part.layout) == "torch.strided":
        yield _TENSOR, part
    elif isinstance(part, dict) or (is_numba_container(part) and hasattr(part, "items")):
        yield _MAPPING, part
    elif isinstance(part, list):
        yield _LIST, part
    elif isinstance(part, deque) or is_numba_container(part):
        yield _SEQUENCE, part
    elif isinstance(part, (bytearray, array)):
        yield _BUFFER, part
    elif isinstance(part, set):
        yield _SET, part
    elif position_in(part) is not None:
        yield _FILE, part
    if type(getattr(part, "__dict__", None)) is dict:
        yield _MAPPING, vars(part)
    if _slots_of(part):
        yield _SLOTS, part


def _are_identical(items: Collection[Any], saved: Collection[Any]) -> bool:
    return len(items) == len(saved) and all(map(is_, items, saved))


def _is_same_mapping(mapping: Any, saved: dict[Any, Any]) -> bool:
    return _are_identical(mapping, saved) and _are_identical(mapping.values(), saved.values())


def _refill(container: Any, saved: Any) -> None:
    container.clear()
    (container.extend if isinstance(saved, list) else container.update)(saved)


def _overwrite(sequence: Any, saved: Any) -> None:
    sequence[:] = saved  # Unlike clearing it, this keeps its spare room.


def _overwrite_array(now: Any, saved: Any) -> None:
    if now.shape != saved.shape:
        now.resize(saved.shape, refcheck=False)
    now[...] = saved


class _TensorState(NamedTuple):
    view: Any  # Of its memory, with its shape and strides.
    values: Any
    requires_grad: bool
    grad: Any


def _tensor_state(tensor: Any) -> _TensorState:
    grad = tensor.grad if tensor.is_leaf else None
    return _TensorState(tensor.detach(), tensor.detach().clone(), tensor.requires_grad, grad)


def _is_same_tensor(tensor: Any, saved: _TensorState) -> bool:
    has_same_grad = not tensor.is_leaf or tensor.grad is saved.grad
    is_same_view = tensor.is_set_to(saved.view) and tensor.requires_grad == saved.requires_grad
    return bool(has_same_grad and is_same_view and tensor.equal(saved.values))


def _overwrite_tensor(tensor: Any, saved: _TensorState) -> None:
    tensor.data = saved.view.copy_(saved.values)
    if tensor.is_leaf:
        tensor.requires_grad, tensor.grad = saved.requires_grad, saved.grad


def _slots_of(part: Any) -> dict[str, Any]:
    state = object.__getstate__(part) if hasattr(type(part), "__slots__") else None
    return dict(state[1]) if isinstance(state, tuple) else {}


def _set_slots(part: Any, saved: dict[str, Any]) -> None:
    for name in _slots_of(part).keys() - saved.keys():
        object.__delattr__(part, name)
    for name, value in saved.items():
        object.__setattr__(part, name, value)


def _state_of(part: Any) -> Any:
    with suppress(Exception):  # Any object's own __reduce__ may raise.
        return part.__reduce_ex__(4)[2]
    return None


def _has_state(part: Any) -> bool:
    """Tell whether an object can be given a state anew, as a frame or a random generator can."""
    is_array = library_of(part) == "torch" or hasattr(type(part), "__array_finalize__")
    return hasattr(type(part), "__setstate__") and not is_array and _state_of(part) is not None


_LIST = _Kind(list, _are_identical, _overwrite)
_SEQUENCE = _Kind(list, _are_identical, _refill)
_MAPPING = _Kind(dict, _is_same_mapping, _refill)
_SET = _Kind(set, eq, _refill)
_BUFFER = _Kind(copy, eq, _overwrite)
_FILE = _Kind(position_in, lambda now, at: position_in(now) == at, lambda now, at: now.seek(at))
_SLOTS = _Kind(_slots_of, lambda now, saved: _is_same_mapping(_slots_of(now), saved), _set_slots)
_ARRAY = _Kind(
    methodcaller("copy", "K"),
    lambda now, saved: now.shape == saved.shape and now.tobytes() == saved.tobytes(),
    _overwrite_array,
)
_TENSOR = _Kind(_tensor_state, _is_same_tensor, _overwrite_tensor)
_STATE = _Kind(
    lambda part: (fingerprint(part), Snapshot(_state_of(part), shared={id(part)})),
    lambda now, saved: fingerprint(now) == saved[0],
    lambda now, saved: now.__setstate__(saved[1].copy()),
)
