"""HDF5: any file of arrays, that of OpenSignals, and MATLAB's workspaces of version 7.3.

Large arrays stay in the file, to be read in parts. Nothing outside the file is followed.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from heartclass.io.recordings.source import (
    BEST_COMPRESSION,
    MAX_CHANNELS,
    Channel,
    ReadOptions,
    header_text,
)
from heartclass.io.recordings.statements import from_json
from heartclass.io.recordings.variables import channels_in, flattened

_MAX_DEPTH = 6
_MAX_ITEMS = 100_000  # Links may form a cycle.
_MAX_TEXT = 256


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    with h5py.File(path, locking=False) as file:
        reader = _Reader(file, path.stat().st_size)
        devices = [
            item for _, item in _members(file) if {"sampling rate", "device"} <= set(item.attrs)
        ]
        if devices and isinstance(devices[0], h5py.Group) and "raw" in dict(_members(devices[0])):
            return _from_opensignals(reader, devices, str(path), options, notes)
        variables = dict(reader.variables(file, ""))
        # The folders that hold everything say nothing of the leads, and may name the patient.
        arrays = [key for key, value in variables.items() if np.size(value) > MAX_CHANNELS]
        shared = "".join(arrays[:1])
        while shared and not all(key.startswith(shared) and key != shared for key in arrays):
            shared = shared[: shared.rfind(".", 0, -1) + 1]
        short = {key.removeprefix(shared): value for key, value in variables.items()}
        return channels_in(short, str(path), options, notes)


def _from_opensignals(
    reader: "_Reader", devices: list[Any], source: str, options: ReadOptions, notes: list[str]
) -> list[Channel]:
    """Read the raw channels, without the overviews. The devices' names are network addresses."""
    channels = []
    for device in devices:
        raw = [item for _, item in _members(device["raw"]) if "sensor" in item.attrs]
        labels, sensors = ([_plain(item.attrs[key]) for item in raw] for key in ("label", "sensor"))
        described = {key: _plain(value) for key, value in device.attrs.items()}
        described["resolution"] = np.ravel(described.get("resolution", [])).tolist()
        stated = from_json({"": described | {"column": labels, "label": labels, "sensor": sensors}})
        arrays = dict(zip(stated.names, map(reader.checked, raw), strict=True))
        channels += channels_in(arrays, source, options, notes, stated)
    return channels


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    for name in group:
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


def _plain(value: Any) -> Any:
    """Turn bytes and arrays of them into text."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "SOU":
        return [str(_plain(item)) for item in value.ravel()[:MAX_CHANNELS].tolist()]
    return header_text(value) if isinstance(value, bytes) else value


class _Reader:
    def __init__(self, file: Any, size: int) -> None:
        self._file, self._size, self._items = file, size, 0

    def checked(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual or dataset.nbytes > self._size * BEST_COMPRESSION:
            raise ValueError("an array claims more values than the file holds")
        return dataset

    def variables(self, item: Any, name: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
        """Yield what an item holds, and its attributes, under dotted names."""
        self._items += 1
        if self._items > _MAX_ITEMS:
            raise ValueError(f"it has more than {_MAX_ITEMS:,} items")
        if depth > _MAX_DEPTH or isinstance(item, h5py.Datatype):
            return
        prefix = f"{name}." if name else ""
        if "MATLAB_class" not in item.attrs:
            for key, value in item.attrs.items():
                if np.size(value) <= MAX_CHANNELS:
                    yield prefix + key, _plain(value)
        if isinstance(item, h5py.Group):
            for key, member in _members(item):
                yield from self.variables(member, prefix + key, depth + 1)
        elif item.shape is not None:
            yield from self._values(self.checked(item), name, depth)

    def _values(self, dataset: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
        if dataset.attrs.get("MATLAB_empty"):
            yield name, [""]
        elif _plain(dataset.attrs.get("MATLAB_class")) == "char":
            rows = np.atleast_2d(dataset[:_MAX_TEXT]).T[:MAX_CHANNELS].astype("<u2")
            yield name, [row.tobytes().decode("utf-16-le", "replace") for row in rows]
        elif dataset.dtype.kind in "iuf":
            yield name, dataset[()] if dataset.size == 1 else dataset
        elif dataset.dtype.names:
            fields = [key for key in dataset.dtype.names if dataset.dtype[key].kind in "iuf"]
            yield from flattened({key: dataset[key] for key in fields}, name)
        elif dataset.size <= MAX_CHANNELS and h5py.check_string_dtype(dataset.dtype):
            yield name, _plain(dataset[()])
        elif dataset.size <= MAX_CHANNELS and h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            yield from self._cells(dataset, name, depth)

    def _cells(self, dataset: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
        """Follow a cell array's references. A cell array of text becomes one list."""
        cells = [
            pair
            for number, reference in enumerate(np.ravel(dataset[()]), 1)
            for pair in self.variables(self._file[reference], f"{name}.{number}", depth + 1)
        ]
        if len(cells) == dataset.size and all(isinstance(value, list) for _, value in cells):
            yield name, ["".join(value) for _, value in cells]
        else:
            yield from cells
