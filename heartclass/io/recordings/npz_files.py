"""NumPy's archives of named arrays."""

import zipfile
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from heartclass.io.recordings.source import BEST_COMPRESSION, Channel, ReadOptions
from heartclass.io.recordings.variables import channels_in, flattened

_MAX_BYTES = 2**31


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    variables: dict[str, Any] = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        limit = min(_MAX_BYTES, BEST_COMPRESSION * path.stat().st_size)
        if sum(member.file_size for member in members) > limit:
            raise ValueError("it claims more than it can hold, or more than the limit of 2 GiB")
        for member in members:
            name = member.filename.removesuffix(".npy")
            if (array := _array(archive, member)) is None:
                notes.append(f"{name} holds pickled objects, which are never loaded.")
            elif array.dtype.names:
                variables[name] = {field: array[field] for field in array.dtype.names}
            else:
                is_bytes = array.dtype.kind == "S"
                variables[name] = (
                    np.strings.decode(array, "utf-8", "replace") if is_bytes else array
                )
    return channels_in(dict(flattened(variables)), str(path), options, notes)


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    with archive.open(member) as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            return None
        if not 0 <= prod(shape) * max(dtype.itemsize, 1) <= member.file_size:
            raise ValueError("an array claims more values than the file holds")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
