"""MATLAB workspaces, of versions 4, 5 to 7, and 7.3."""

import struct
import warnings
import zlib
from math import prod
from pathlib import Path

from scipy.io import loadmat, whosmat

from heartclass.io.recordings import labchart
from heartclass.io.recordings.source import Channel, ReadOptions
from heartclass.io.recordings.variables import channels_in, flattened

_MAX_BYTES = 2**31
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _SPARSE, _OPAQUE = 14, 15, 5, 17
_ELEMENT_TYPES = {*range(1, 8), 9, *range(12, 19)}
_CLASSES_WITH_VALUES = range(4, 16)  # Text, sparse and numeric arrays.
_COMPLEX_FLAG = 0x800
_DEEPEST = 20


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    size = path.stat().st_size
    if header[124:] in (b"\0\2IM", b"\2\0MI"):
        from heartclass.io.recordings import hdf5_files

        return hdf5_files.open_channels(path, options, notes)
    if size > _MAX_BYTES:
        raise ValueError("it is over the limit of 2 GiB. Save it with -v7.3")
    if 0 not in header[:4]:
        _check_elements(
            memoryview(path.read_bytes())[_HEADER_BYTES:], "<" if header[126:] == b"IM" else ">"
        )
    elif any(not 0 <= prod(shape) <= size for _, shape, _ in whosmat(path)):
        raise ValueError("an array claims more values than the file holds")
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(path, simplify_cells=True)
    if labchart.is_labchart(variables):
        return labchart.channels_in_workspace(variables, str(path))
    user_variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    return channels_in(dict(flattened(user_variables)), str(path), options, notes)


def _check_elements(data: memoryview, order: str, depth: int = 0) -> list[int]:
    """Check a sequence of data elements, and return their types.

    SciPy trusts a file's types and sizes, and may crash or fill the memory on false ones.
    """
    at, kinds = 0, []
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        kind, size, start = (kind & 0xFFFF, 4, at + 4) if kind >> 16 else (kind, size, at + 8)
        body = data[start : start + size]
        if kind not in _ELEMENT_TYPES or len(body) < size or depth > _DEEPEST:
            raise ValueError("it is truncated or damaged")
        if kind == _COMPRESSED:
            _check_elements(
                memoryview(zlib.decompressobj().decompress(body, _MAX_BYTES)), order, depth + 1
            )
        elif kind == _MATRIX and size:
            flags, _, _, bytes_of_shape = struct.unpack_from(f"{order}4I", body, 8)
            if flags & 0xFF not in (_SPARSE, _OPAQUE):
                shape = struct.unpack_from(f"{order}{min(bytes_of_shape // 4, 32)}i", body, 24)
                if not 0 <= prod(shape) <= size:
                    raise ValueError("an array claims more values than the file holds")
            _check_parts(flags, _check_elements(body, order, depth + 1))
        at = start + size if kind == _COMPRESSED else -(-(start + size - at) // 8) * 8 + at
        kinds.append(kind)
    return kinds


def _check_parts(flags: int, kinds: list[int]) -> None:
    """Require the parts that an array's flags promise, or SciPy reads the next array as numbers."""
    if (array_class := flags & 0xFF) in _CLASSES_WITH_VALUES:
        # Flags, shape, name and values, then a sparse array's indices and the imaginary values.
        needed = 4 + 2 * (array_class == _SPARSE) + bool(flags & _COMPLEX_FLAG)
        if len(kinds) < needed or {_MATRIX, _COMPRESSED} & set(kinds):
            raise ValueError("an array lacks its values")
