"""The XML formats of resting ECGs. The root element says which one a file is."""

import re
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException, ElementTree

from heartclass.io.recordings import aecg, muse, sierra
from heartclass.io.recordings.source import Channel, ReadOptions, require_size
from impls.errors import InputError

_MAX_BYTES = 2**29
_READERS = {"AnnotatedECG": aecg, "RestingECG": muse, "restingecgdata": sierra}
# Writers put characters of these supersets in files that they declare as the standard.
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "shift-jis": "cp932"}


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    require_size(path, _MAX_BYTES)
    try:
        root = _parse(path.read_bytes())
    except DefusedXmlException:
        raise InputError(f"{path} defines XML entities, which are never expanded.") from None
    if (reader := _READERS.get(root.tag.rpartition("}")[2])) is None:
        raise InputError(
            f"{path} is XML, but not HL7 aECG, GE MUSE or Philips Sierra. "
            "Export it as one of those, DICOM or CSV."
        )
    channels: list[Channel] = reader.channels_of(root)
    return channels


def _parse(content: bytes) -> Any:
    """Decode the text here, since the parser itself knows no multi-byte encoding but Unicode."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content[:200])
    if declared is None:
        return ElementTree.fromstring(content)
    encoding = declared[1].decode().lower()
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    encoding = "utf-8" if encoding.startswith("utf") else _SUPERSETS.get(encoding, encoding)
    return ElementTree.fromstring(content.decode(encoding, "replace").lstrip())
