"""Comparing what Python functions return, each value by the rule of its own type.

A list may equal a tuple or an array, since a loop and NumPy seldom return the same container. A
labelled value may equal a bare one in the same way. Nothing else is converted.
"""

import sys
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from itertools import compress, count
from operator import not_
from typing import Any

from harness.workloads.contrast import contrast, shortened
from harness.workloads.kinds import is_a, lacks_equality, library_of
from harness.workloads.labelled import Columns, Labelled, labelled
from harness.workloads.snapshots import TooDeepError
from harness.workloads.tolerance import Tolerance

_PLAIN = frozenset({int, float, complex, str, bytes, type(None)})  # Their own == can be trusted.
_NUMBERS = (int, float, complex, Decimal, Fraction)
_ROUNDING = Tolerance(rtol=1e-6)  # About the precision of float32.


@dataclass(frozen=True)
class ValueRule(Tolerance):
    by_state: bool = False  # An object that has no == is compared by what pickle would store.
    rounding_advice = "For rounding errors, give rtol"

    def difference(self, found: Any, right: Any, at: str = "result") -> str | None:
        """Describe where two values first differ, or why they cannot be compared."""
        try:
            fault = self._fault(found, right)
        except RecursionError:
            raise TooDeepError(f"The {at}") from None
        return fault and f"first at {at}{fault}"

    def _fault(self, found: Any, right: Any) -> str | None:
        """Give the path from here to a difference, a colon and its description."""
        if found is right:
            return None
        kinds = type(found), type(right)
        if not {*kinds} <= {*_PLAIN, list, tuple, dict}:
            if self.by_state and (fault := self._fault(_gradient(found), _gradient(right))):
                return f".grad{fault}"
            found, right = _unwrapped(found), _unwrapped(right)
            if is_a(found, "pint", "Quantity") or is_a(right, "pint", "Quantity"):
                return self._of_quantities(found, right)
            if any(parts := (labelled(found), labelled(right))):
                return self._of_labelled(found, right, *parts)
            if isinstance(found, Columns) or isinstance(right, Columns):
                return self._of_columns(found, right)
            if _is_array(found) and _is_array(right):
                return self._of_arrays(found, right)
        if _is_number(found) and _is_number(right):
            return self._of_numbers(found, right)
        if _is_sequence(found) and _is_sequence(right):
            return self._of_sequences(_as_list(found), _as_list(right))
        if isinstance(found, Mapping) and isinstance(right, Mapping):
            return self._of_mappings(found, right)
        if isinstance(found, Set) and isinstance(right, Set):
            return self._of_leftovers("item", _only_in(found, right), _only_in(right, found))
        return self._of_others(found, right)

    def _first_fault(self, steps: Iterable[tuple[Any, Any, Any]]) -> str | None:
        """Compare pairs of items, each of which comes after its index or key."""
        for key, found, right in steps:
            if fault := self._fault(found, right):
                index = key if type(key) is list else f"[{shortened(_text_of(key))}]"
                return f"{index}{fault}"
        return None

    def _of_numbers(self, found: Any, right: Any) -> str | None:
        if isinstance(found, bool) != isinstance(right, bool):  # One selects, and one indexes.
            return _unequal(found, right)
        if type(found) is type(right) is float and self.surely_allows(found, right):
            return None
        are_integers = isinstance(found, int) and isinstance(right, int)
        if (fault := self.fault(found, right, are_integers=are_integers)) is None:
            return None
        if not fault and _ROUNDING.fault(found, right, are_integers=are_integers) is None:
            fault = f". {self.rounding_advice}"
        return _unequal(found, right) + fault

    def _of_sequences(self, found: list[Any], right: list[Any]) -> str | None:
        if len(found) != len(right):
            return f": {len(found):,} items against {len(right):,}"
        kinds = {*map(type, found), *map(type, right)}
        if (kinds <= _PLAIN or kinds == {bool}) and found == right:
            return None
        places: Iterable[int] = range(len(right))
        if kinds == {float}:
            places = compress(count(), map(not_, map(self.surely_allows, found, right)))
        steps = ((at, found[at], right[at]) for at in places)
        return self._first_fault(step for step in steps if not _are_plainly_equal(*step[1:]))

    def _of_mappings(self, found: Mapping[Any, Any], right: Mapping[Any, Any]) -> str | None:
        extra, missing = _only_in(found, right), _only_in(right, found)
        if fault := self._of_leftovers("key", extra, missing):
            return fault
        has_order = isinstance(found, OrderedDict) and isinstance(right, OrderedDict)
        if has_order and (fault := self._of_sequences(list(found), list(right))):
            return f".keys(){fault}"
        partners = dict(zip(missing, extra))
        steps = ((key, found[partners.get(key, key)], item) for key, item in right.items())
        return self._first_fault(steps)

    def _of_leftovers(self, noun: str, extra: list[Any], missing: list[Any]) -> str | None:
        """Pair the keys or items that only one side has, which may be NaN or within tolerance."""
        if not self._of_sequences(extra, missing):
            return None
        if extra and missing:
            pairs = (pair for pair in zip(extra, missing) if self._fault(*pair))
            if pair := next(pairs, None):
                return f": the {noun}{_unequal(*pair).removeprefix(':')}"
        if len(missing) > len(extra):
            return f": the {noun} {shortened(_text_of(missing[len(extra)]))} is missing"
        return f": the {noun} {shortened(_text_of(extra[len(missing)]))} is not expected"

    def _of_arrays(self, found: Any, right: Any) -> str | None:
        from harness.workloads.array_rules import doubtful_entries, doubtful_items

        if found.shape != right.shape:
            return f": its array has the shape {found.shape} against {right.shape}"
        if _is_sparse(found) and _is_sparse(right):
            return self._first_fault(doubtful_entries(found, right, self))
        found, right = (side.toarray() if _is_sparse(side) else side for side in (found, right))
        if (fields := found.dtype.names) != right.dtype.names:
            return f".dtype.names{_unequal(fields, right.dtype.names)}"
        if fields:
            return self._first_fault((name, found[name], right[name]) for name in fields)
        if found.dtype.kind == right.dtype.kind == "O":
            return self._of_sequences(found.tolist(), right.tolist())
        return self._first_fault(doubtful_items(found, right, self))

    def _of_labelled(
        self, found: Any, right: Any, found_parts: Labelled | None, right_parts: Labelled | None
    ) -> str | None:
        if found_parts and right_parts:
            if found_parts.kind != right_parts.kind:
                return f": a {found_parts.kind} against a {right_parts.kind}. Give normalise"
            for name, label in right_parts.labels.items():
                if fault := self._fault(found_parts.labels.get(name), label):
                    return f".{name}{fault}"
        elif any(parts and parts.contents is ... for parts in (found_parts, right_parts)):
            return _unequal(found, right)
        return self._fault(
            found_parts.contents if found_parts else found,
            right_parts.contents if right_parts else right,
        )

    def _of_columns(self, found: Any, right: Any) -> str | None:
        if isinstance(found, Columns) and isinstance(right, Columns):
            if len(found.names) != len(right.names):
                return f": {len(found.names)} columns against {len(right.names)}"
            return self._first_fault(zip(right.names, found.arrays, right.arrays))
        return self._fault(*(s.rows() if isinstance(s, Columns) else s for s in (found, right)))

    def _of_quantities(self, found: Any, right: Any) -> str | None:
        """Compare in the expected unit. A bare number has the unit 1."""
        unit = getattr(right, "units", "dimensionless")
        quantity = found if is_a(found, "pint", "Quantity") else type(right)(found)
        try:
            magnitude = quantity.m_as(unit)
        except TypeError:  # Such as pint's DimensionalityError.
            return f".units: {contrast(str(quantity.units), str(unit))}"
        fault = self._fault(magnitude, getattr(right, "magnitude", right))
        return fault and f".to({str(unit)!r}){fault}"

    def _of_others(self, found: Any, right: Any) -> str | None:
        is_one_kind = type(found) is type(right)
        if is_one_kind and lacks_equality(found) and not isinstance(found, Enum):
            return self._of_states(found, right)
        try:
            is_equal = found == right
            if hasattr(is_equal, "all"):  # It compares element by element, and would broadcast.
                shapes = {getattr(side, "shape", ()) for side in (found, right)}
                is_equal = len(shapes) == 1 and is_equal.all()
            if is_equal or (is_one_kind and found != found and right != right):  # As NaT is.
                return None
        except RecursionError:
            raise
        except Exception as error:  # Any class's own == may raise.
            if is_one_kind:
                return self._of_states(found, right, f"has an == that fails ({error})")
        return _unequal(found, right)

    def _of_states(self, found: Any, right: Any, lack: str = "has no ==") -> str | None:
        if not self.by_state:
            return f": a {type(found).__name__} {lack}. Give normalise or equal"
        try:
            states = [side.__reduce_ex__(4)[1:] for side in (found, right)]
        except TypeError:
            return _unequal(found, right)
        listed = ([list(p) if isinstance(p, Iterator) else p for p in state] for state in states)
        fault = self._fault(*listed)
        return fault and f", in the state of a {type(found).__name__}:{fault.partition(':')[2]}"

    def for_arguments(self) -> "ValueRule":
        """Give the rule for changed arguments, which need no ==, as a random generator has none."""
        return replace(self, by_state=True)


def spelled_out(value: Any) -> Any:
    """Turn labelled values into dictionaries, which print in full."""
    if isinstance(value, Columns):
        return spelled_out(list(zip(*value)))
    if parts := labelled(value):
        contents = {} if parts.contents is ... else {"contents": parts.contents}
        return spelled_out(parts.labels | contents)
    if isinstance(value, Mapping):
        return {key: spelled_out(item) for key, item in value.items()}
    return list(map(spelled_out, value)) if isinstance(value, (list, tuple)) else value


def is_vacuous(value: Any) -> bool:
    """Tell whether a value holds nothing but None, NaN and empty things."""
    value = _unwrapped(value)
    if isinstance(value, Columns):
        return is_vacuous(value.arrays)
    if parts := labelled(value):
        return is_vacuous(parts.labels if parts.contents is ... else parts.contents)
    if is_a(value, "numpy", "ndarray") and not value.dtype.hasobject:
        from harness.workloads.array_rules import is_all_missing

        return is_all_missing(value)
    if isinstance(value, Mapping):  # Its keys alone may be the answer, as from `dict.fromkeys`.
        has_only_keys = value and all(item is None for item in value.values())
        return not has_only_keys and all(map(is_vacuous, value.values()))
    if isinstance(value, Set) or (_is_sequence(value) and not _is_sparse(value)):
        return all(map(is_vacuous, value))
    if isinstance(value, (str, bytes, bytearray)):
        return not value
    return value is None or (isinstance(value, (float, complex)) and value != value)


def _unwrapped(value: Any) -> Any:
    """Give the Python scalar or the NumPy array that holds exactly the same."""
    if is_a(value, "torch", "Tensor"):
        is_narrow = value.is_floating_point() and value.element_size() < 4  # NumPy lacks bfloat16.
        value = (value.float() if is_narrow else value).numpy(force=True)
    elif is_a(value, "jax", "Array") or is_a(value, "numpy", "matrix"):
        value = sys.modules["numpy"].asarray(value)
    if _is_array(value) and value.ndim == 0 and not is_a(value, "numpy.ma.core", "MaskedConstant"):
        value = value[()]
    is_scalar = is_a(value, "numpy", "generic") and value.dtype.kind in "biufcSU"
    return value.item() if is_scalar else value


def _gradient(value: Any) -> Any:
    return value.grad if is_a(value, "torch", "Tensor") and value.is_leaf else None


def _is_array(value: Any) -> bool:
    """Tell whether it is one of NumPy's or SciPy's. Another library's subclass has its own ==."""
    is_dense = library_of(value) == "numpy" and is_a(value, "numpy", "ndarray")
    return is_dense or _is_sparse(value)


def _is_sparse(value: Any) -> bool:
    return is_a(value, "scipy.sparse", "spmatrix", "sparray")


def _is_number(value: Any) -> bool:
    return isinstance(value, _NUMBERS) or is_a(value, "numpy", "longdouble", "clongdouble")


def _is_sequence(value: Any) -> bool:
    if isinstance(value, (str, bytes, bytearray, memoryview)):
        return False
    return isinstance(value, (Sequence, ValuesView)) or (_is_array(value) and value.ndim > 0)


def _as_list(items: Any) -> list[Any]:
    if _is_sparse(items):
        items = items.toarray()
    is_plain_array = type(items).__name__ == "ndarray" and items.dtype.kind in "biufcSUO"
    return list(items.tolist() if is_plain_array else items)


def _are_plainly_equal(found: Any, right: Any) -> bool:
    return type(found) is type(right) and type(found) in _PLAIN and found == right


def _only_in(one: Collection[Any], other: Collection[Any]) -> list[Any]:
    """List the items that the other lacks, in order if they have one."""
    items = [item for item in one if item not in other]
    try:
        return sorted(items, key=lambda item: (item != item, item))
    except Exception:  # They have no order, and any class's own < may raise.
        return items


def _unequal(found: Any, right: Any) -> str:
    texts = [_text_of(found), _text_of(right)]
    if texts[0] == texts[1] and type(found) is not type(right):
        texts = [f"a {type(side).__module__}.{type(side).__qualname__}" for side in (found, right)]
    return f": {contrast(*texts)}"


def _text_of(value: Any) -> str:
    if type(value) is int:  # Its repr refuses thousands of digits.
        return f"{Decimal(value):f}"
    try:
        return repr(value)
    except Exception:  # Any class's own repr may raise.
        return f"a {type(value).__name__}"
