"""Channels from named values: arrays of samples, among numbers and text that describe them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from heartclass.io.recordings.columns import channels_from
from heartclass.io.recordings.source import MAX_CHANNELS, Channel, ReadOptions
from heartclass.io.recordings.statements import Stated, from_fields
from impls.errors import InputError
from impls.interface import Floats
from impls.threads import blocks
from impls.validation import is_sparse

_MIN_SAMPLES = 100
_ROWS_AT_ONCE = 2**17


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the leaves of nested mappings and lists. Numbers in lists become arrays."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.tolist()
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(item, f"{name}.{key}".lstrip("."))
    elif not isinstance(value, list) or all(isinstance(item, str) for item in value):
        yield name, value
    elif all(isinstance(item, Mapping) for item in value) and len(value) >= _MIN_SAMPLES:
        yield from flattened({key: [item.get(key) for item in value] for key in value[0]}, name)
    else:
        try:
            yield name, np.array(value, dtype=np.float64)
        except (ValueError, TypeError):
            yield from flattened(dict(enumerate(value[:MAX_CHANNELS], 1)), name)


def channels_in(
    variables: Mapping[str, Any],
    source: str,
    options: ReadOptions,
    notes: list[str],
    stated: Stated | None = None,
) -> list[Channel]:
    """Make channels. Arrays of one length and one parent count as recorded together."""
    takes: dict[tuple[int, str], dict[str, Any]] = {}
    for name, value in variables.items():
        if _holds_samples(value):
            numbered = "".join(part for part in name.split(".")[:-1] if part.isdecimal())
            takes.setdefault((max(value.shape), numbered), {})[name] = value
    if not takes:
        raise InputError(
            f"{source} holds no array of samples. It has: {', '.join(variables)[:300]}."
        )
    fields = {name: value for name, value in variables.items() if not _holds_samples(value)}
    channels, errors = [], []
    for take, ((length, _), arrays) in enumerate(takes.items()):
        # A description beside the arrays wins over one further off.
        parent = next(iter(arrays)).rpartition(".")[0]
        near = {key: value for key, value in fields.items() if key.startswith(f"{parent}.")}
        statements = stated or (beside if (beside := from_fields(near)).fs else from_fields(fields))
        alike = len({key.rpartition(".")[0] for key in arrays}) == 1
        short = {key.rpartition(".")[2] if alike else key: array for key, array in arrays.items()}
        names = [name for key, array in short.items() for name in _names(key, array, statements)]
        try:
            parts = _parts(list(arrays.values()), length)
            found = channels_from(
                names, parts, statements, source, options, notes, lambda row: f"sample {row + 1}"
            )
            channels += [replace(channel, take=take) for channel in found]
        except InputError as error:
            errors.append(error)
    if errors and not channels:
        raise errors[0]
    return channels


def _holds_samples(value: Any) -> bool:
    is_array = hasattr(value, "dtype") and value.dtype.kind in "iuf" and not is_sparse(value)
    if not (is_array and 1 <= len(value.shape) <= 2):
        return False
    length = max(value.shape)
    return bool(length >= _MIN_SAMPLES and 0 < prod(value.shape) <= MAX_CHANNELS * length)


def _names(key: str, array: Any, stated: Stated) -> list[str]:
    count = prod(array.shape) // max(array.shape)
    if count == 1:
        return [key or "1"]
    if len(stated.names) == count:
        return list(stated.names)
    return [f"{key} {number}".strip() for number in range(1, count + 1)]


def _parts(arrays: list[Any], length: int) -> Iterator[Floats]:
    for rows in blocks(length, _ROWS_AT_ONCE):
        pieces = [array[rows] if array.shape[0] == length else array[:, rows].T for array in arrays]
        yield np.column_stack(pieces).astype(np.float64)
