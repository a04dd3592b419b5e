"""Answers that are a label for each beat: reading them, and telling how two differ."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from impls.errors import InputError
from impls.interface import Ints


def as_labels(result: Any, count: int) -> Ints:
    labels = np.asarray(result)
    are_whole = labels.dtype.kind in "biuf" and bool((labels % 1 == 0).all())
    if labels.shape != (count,) or not are_whole:
        raise InputError(
            f"It returned {labels.dtype} of shape {labels.shape}, not {count} whole numbers."
        )
    return labels.astype(np.intp)


def parse_labels(text: str, count: int) -> Ints:
    labels = [_label(line, number) for number, line in enumerate(text.rstrip().splitlines(), 1)]
    if len(labels) != count:
        raise InputError(f"Its answer has {len(labels)} lines for {count} points.")
    return np.array(labels, dtype=np.intp)


def _label(line: str, number: int) -> int:
    try:
        value = float(line)
    except ValueError:
        value = np.nan
    if not (value.is_integer() and abs(value) <= 2**53):
        raise InputError(f"Line {number} of its answer is {line[:40]!r}, not a whole number.")
    return int(value)


def share_regrouped(one: Ints, other: Ints) -> float:
    """Give the share of points whose clusters differ, under the best one-to-one matching."""
    from scipy.optimize import linear_sum_assignment

    shared = np.zeros((one.max() + 1, other.max() + 1), dtype=np.intp)
    np.add.at(shared, (one, other), 1)
    return float(1 - shared[linear_sum_assignment(shared, maximize=True)].sum() / len(one))


def beats_differing(share: float, beats: int) -> str:
    return f"{round(share * beats):,} of {beats:,} beats differ ({100 * share:.3g}%)"


def by_first_appearance(labels: Ints) -> Ints:
    """Renumber a partition, so that two equal ones are equal arrays."""
    _, first, numbers = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[numbers]


def first_unequal(one: NDArray[Any], other: NDArray[Any], what: str, start: int = 0) -> str | None:
    if one.shape != other.shape:
        return f"{len(one)} beats have a {what}, against {len(other)}"
    if len(beats := np.flatnonzero(one != other)):
        beat = beats[0]
        share = share_regrouped(one, other) if what == "cluster" else len(beats) / len(one)
        first = f"first at beat {start + beat}: {what} {one[beat]} against {other[beat]}"
        return f"{first}; {beats_differing(share, len(one))}"
    return None
