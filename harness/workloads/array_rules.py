"""Finding the places at which two arrays may differ, so that only those are looked at singly."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from harness.workloads.tolerance import Tolerance

Doubt = tuple[list[int], Any, Any]  # A place, and the two items there.
_EXACT_IN_FLOAT64 = 2**53


def doubtful_items(found: Any, right: Any, tolerance: Tolerance) -> Iterator[Doubt]:
    """Go through two dense arrays of one shape."""
    found_mask, right_mask = np.ma.getmask(found), np.ma.getmask(right)
    with np.errstate(all="ignore"):
        is_settled = _surely_agree(np.asarray(found), np.asarray(right), tolerance)
    is_settled = np.where(found_mask | right_mask, found_mask & right_mask, is_settled)
    for at in np.flatnonzero(~is_settled):
        place = np.unravel_index(at, right.shape)
        yield list(map(int, place)), found[place], right[place]


def doubtful_entries(found: Any, right: Any, tolerance: Tolerance) -> Iterator[Doubt]:
    """Go through two sparse arrays of one shape, without making them dense."""
    sides = [side.tocoo(copy=True) for side in (found, right)]
    for side in sides:
        side.sum_duplicates()
    stored = [np.ravel_multi_index(side.coords, side.shape) for side in sides]
    in_either = np.union1d(*stored)
    entries = [np.zeros(len(in_either), side.dtype) for side in sides]
    for values, places, side in zip(entries, stored, sides):
        values[np.searchsorted(in_either, places)] = side.data
    for (at,), *pair in doubtful_items(entries[0], entries[1], tolerance):
        yield list(map(int, np.unravel_index(in_either[at], right.shape))), pair[0], pair[1]


def is_all_missing(array: Any) -> bool:
    if array.dtype.kind not in "fcmM":
        return not prod(array.shape)
    return bool(np.isnan(np.asarray(array)).all())


def _surely_agree(found: Any, right: Any, tolerance: Tolerance) -> Any:
    kinds = {found.dtype.kind, right.dtype.kind}
    if kinds <= set("iu") or kinds in map(set, "bSUT"):
        return found == right
    if kinds in map(set, "mM"):
        return (found == right) | (np.isnat(found) & np.isnat(right))
    if not kinds <= set("iufc"):
        return np.zeros(right.shape, bool)
    wide = np.result_type(found, right, np.float64)
    found, right = found.astype(wide, copy=False), right.astype(wide, copy=False)
    is_equal = found == right
    if kinds & set("iu"):
        is_equal &= abs(right) < _EXACT_IN_FLOAT64
    return is_equal | (np.isnan(found) & np.isnan(right)) | tolerance.surely_allows(found, right)
