"""The options that choose and prepare the packages. A user's own workloads take none of them."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from harness.declarations import COUNT, FOLDER, PATH, TEXT, Kind, Option, PathLike, choice

Data = tuple[Path, ...] | dict[str, Any]  # Files and folders, or tables in memory by name.


def _as_data(given: Any) -> Data:
    if isinstance(given, str | os.PathLike):
        return (Path(given),)
    if isinstance(given, Mapping):
        return {str(name): table for name, table in given.items()} or ()
    if not hasattr(given, "shape"):
        items = list(given)
        if all(isinstance(item, str | os.PathLike) for item in items):
            return tuple(map(Path, items))
    return {"table": given}


@dataclass
class PackageOptions:
    data: Option[Any, Data] = Option(
        Kind("path, sequence of paths, array, DataFrame, tuple or mapping", "DATA", _as_data),
        (),
        "Package files or folders, by default the bundled ones.",
        'A package is one record\'s table of beat features. Under the profile "table" or "raw" it '
        "may be any table, also in memory: an array, a DataFrame, a pair of points and labels, or "
        "a mapping of names to those.",
        flags=(),
    )
    _: KW_ONLY
    profile: Option[str, str] = Option(
        choice("standard", "report-2016", "table", "raw"),
        "standard",
        "How packages are scaled and split. For any other table: table (z-scored) or raw.",
        "See `heartclass.prepare`.",
    )
    label: Option[str | int | None, str | None] = Option(
        TEXT, None, "A table's column of labels, by name or by number from 1.", metavar="COLUMN"
    )
    model: Option[PathLike | None, Path | None] = Option(
        PATH, None, "A libsvm text model to classify with, in place of the bundled one."
    )
    annotations: Option[PathLike | None, Path | None] = Option(
        FOLDER, None, "A folder with NAME.atr for each package, which gives its true classes."
    )
    beats: Option[int | None, int | None] = Option(
        COUNT, None, "Join the packages into one input of this many beats."
    )
