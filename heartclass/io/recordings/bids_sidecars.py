"""The JSON files that describe a headerless table in the Brain Imaging Data Structure (BIDS)."""

import re
from pathlib import Path
from typing import Any

from heartclass.io.files import read_json
from heartclass.io.recordings.statements import Stated
from impls.errors import InputError

_MAX_LEVELS = 4  # The table's folder, the session's, the subject's and the data set's.


def from_sidecars(table: Path) -> Stated | None:
    """Read the sidecar beside the table, and those that it inherits from the folders above."""
    stem, is_tsv = re.subn(r"\.tsv(\.gz)?$", "", table.name, flags=re.IGNORECASE)
    if not is_tsv:
        return None
    folders = table.absolute().parents[:_MAX_LEVELS]
    roots = [at for at, f in enumerate(folders) if (f / "dataset_description.json").is_file()]
    entities, content = stem.split("_"), dict[str, Any]()
    for folder in reversed(folders[: roots[0] + 1 if roots else 1]):
        for sidecar in sorted(folder.glob("*.json"), key=lambda path: len(path.name)):
            parts = sidecar.stem.split("_")
            if parts[-1] == entities[-1] and set(parts) <= set(entities):
                content |= found if isinstance(found := read_json(sidecar), dict) else {}
    if "SamplingFrequency" not in content:
        return None
    try:
        names = tuple(map(str, content.get("Columns", ())))
        described = (content.get(name) for name in names)
        units = tuple(str(d.get("Units", "")) if isinstance(d, dict) else "" for d in described)
        return Stated(float(content["SamplingFrequency"]), units, names)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{table}: its sidecar's SamplingFrequency or Columns is damaged."
        ) from None
