"""Comparing what Python functions return: arrays, numbers, text, and containers of those."""

import reprlib
from collections.abc import Mapping, Set
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import inf
from typing import Any

import numpy as np

from harness.workloads.arrays import labels_of
from impls.errors import InputError

_NUMBERS = (bool, int, float, complex, Decimal, Fraction, np.longdouble, np.clongdouble)
_ATOMS = frozenset({*_NUMBERS, str, bytes, type(None)})
_NUMERIC_KINDS = "biufc"  # Of NumPy's types.
_EXACT_IN_FLOAT64 = 2**53


@dataclass(frozen=True)
class Labelled:
    """A pandas object's values, with the labels of those axes that do not merely count."""

    labels: dict[str, list[str]]
    values: Any


def plain_value(result: Any) -> Any:
    """Copy a result into built-in types and numeric arrays, which any process can unpickle."""
    if type(result) in _ATOMS:
        return result
    if type(result).__module__.startswith("pandas") and hasattr(result, "to_numpy"):
        # A DataFrame would round its integers to fit its floats.
        is_mixed = result.ndim > 1 and result.dtypes.nunique() > 1
        return Labelled(
            labels_of(result), plain_value(result.to_numpy(object if is_mixed else None))
        )
    if np.ma.isMaskedArray(result):
        return plain_value(np.ma.filled(result.astype(object), np.nan))
    if isinstance(result, np.ndarray | np.generic):
        is_numeric = result.ndim > 0 and result.dtype.kind in _NUMERIC_KINDS
        if result.dtype.kind in "mM":
            return np.asarray(result).astype(str).tolist()
        return np.array(result) if is_numeric else plain_value(result.tolist())
    if isinstance(result, list | tuple):
        return list(result if set(map(type, result)) <= _ATOMS else map(plain_value, result))
    if isinstance(result, Mapping):
        return {_plain_key(key): plain_value(value) for key, value in result.items()}
    if isinstance(result, Set):
        return frozenset(map(_plain_key, result))
    if isinstance(result, bytes | bytearray):
        return bytes(result)
    for kind in (int, float, str):
        if isinstance(result, kind):
            return kind(result)
    raise InputError(
        f"Its result holds a {type(result).__name__}, which cannot be compared. Return arrays, "
        "numbers, text, or lists, sets and dictionaries of those."
    )


def is_vacuous(value: Any) -> bool:
    """Tell whether a plain value holds nothing but None, NaN and empty things."""
    if isinstance(value, Labelled):
        return is_vacuous(value.values)
    if isinstance(value, np.ndarray):
        return bool(np.isnan(value).all())
    if isinstance(value, list | dict | frozenset):
        return all(map(is_vacuous, value.values() if isinstance(value, dict) else value))
    return _is_nan(value) if isinstance(value, _NUMBERS) else not value


@dataclass(frozen=True)
class ValueRule:
    """Each number is held to `atol + rtol × abs(expected)`, and two integers must be equal."""

    rtol: float = 0.0
    atol: float = 0.0

    def difference(self, found: Any, right: Any, at: str = "result") -> str | None:
        """Describe where two plain values first differ. A list may equal an array."""
        if isinstance(found, Labelled) or isinstance(right, Labelled):
            return self._of_labelled(found, right, at)
        if isinstance(found, np.ndarray) and isinstance(right, np.ndarray):
            return self._of_arrays(found, right, at)
        if isinstance(found, list | np.ndarray) and isinstance(right, list | np.ndarray):
            return self._of_lists(_as_list(found), _as_list(right), at)
        if isinstance(found, dict) and isinstance(right, dict):
            return self._of_dictionaries(found, right, at)
        if isinstance(found, _NUMBERS) and isinstance(right, _NUMBERS):
            if self._are_close(found, right):
                return None
            is_rounding = not (self.rtol or self.atol) and ValueRule(1e-6)._are_close(found, right)
            advice = ". For rounding errors, give rtol" * is_rounding
            return f"first at {at}: {_shown(found)} against {_shown(right)}{advice}"
        if type(found) is type(right) and found == right:
            return None
        return f"first at {at}: {_shown(found)} against {_shown(right)}"

    def _of_labelled(self, found: Any, right: Any, at: str) -> str | None:
        labels, right_labels = (getattr(side, "labels", {}) for side in (found, right))
        for axis in labels.keys() & right_labels.keys():
            if labels[axis] != right_labels[axis]:
                return f"first at {at}: its {axis} have other labels, or another order"
        sides = (side.values if isinstance(side, Labelled) else side for side in (found, right))
        return self.difference(next(sides), next(sides), at)

    def _of_arrays(self, found: Any, right: Any, at: str) -> str | None:
        if found.shape != right.shape:
            return f"first at {at}: the shape {found.shape} against {right.shape}"
        for place in np.argwhere(~self._surely_close(found, right)):
            pair = found[tuple(place)].item(), right[tuple(place)].item()
            if difference := self.difference(*pair, f"{at}{place.tolist()}"):
                return difference
        return None

    def _surely_close(self, found: Any, right: Any) -> Any:
        """Settle most elements at once. The others are then compared one by one."""
        if found.dtype.kind in "biu" and right.dtype.kind in "biu":
            is_exact = np.result_type(found, right).kind != "f"
            return (found == right) & (is_exact | (abs(right.astype(float)) < _EXACT_IN_FLOAT64))
        wide = np.result_type(found, right, float)
        has_integers = found.dtype.kind in "iu" or right.dtype.kind in "iu"
        found, right = found.astype(wide), right.astype(wide)
        is_close = np.isclose(found, right, self.rtol, self.atol, equal_nan=True)
        return is_close & (abs(right) < _EXACT_IN_FLOAT64) if has_integers else is_close

    def _of_lists(self, found: list[Any], right: list[Any], at: str) -> str | None:
        if len(found) != len(right):
            return f"first at {at}: {len(found):,} items against {len(right):,}"
        kinds = {*map(type, found), *map(type, right)}
        if kinds <= _ATOMS and found == right:
            return None
        if kinds == {float}:
            return self._of_arrays(np.array(found), np.array(right), at)
        pairs = enumerate(zip(found, right, strict=True))
        differences = (self.difference(*pair, f"{at}[{index}]") for index, pair in pairs)
        return next(filter(None, differences), None)

    def _of_dictionaries(self, found: dict[Any, Any], right: dict[Any, Any], at: str) -> str | None:
        for one, other, fault in ((right, found, "is missing"), (found, right, "is not expected")):
            if keys := [key for key in one if key not in other]:
                return f"first at {at}: the key {_shown(keys[0])} {fault}"
        differences = (self.difference(found[k], right[k], f"{at}[{_shown(k)}]") for k in right)
        return next(filter(None, differences), None)

    def _are_close(self, found: Any, right: Any) -> bool:
        if _is_nan(found) or _is_nan(right):
            return _is_nan(found) and _is_nan(right)
        if found == right:
            return True
        if (isinstance(found, int) and isinstance(right, int)) or not (self.rtol or self.atol):
            return False
        try:
            gap, magnitude = abs(complex(found) - complex(right)), abs(complex(right))
        except OverflowError:
            return False
        return gap < inf and gap <= self.atol + self.rtol * magnitude


def _plain_key(key: Any) -> Any:
    value = plain_value(key)
    return tuple(map(_plain_key, value)) if isinstance(value, list) else value


def _as_list(value: Any) -> list[Any]:
    items: list[Any] = value if isinstance(value, list) else value.tolist()
    return items


def _is_nan(number: Any) -> bool:
    return bool(number != number)


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    try:
        return repr(value) if isinstance(value, float) else reprlib.repr(value)
    except ValueError:  # Python refuses to print integers of thousands of digits.
        return "a very large integer"
