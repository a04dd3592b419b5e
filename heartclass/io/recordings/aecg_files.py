"""HL7 annotated ECG, the XML format of drug trials."""

from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from heartclass.io.recordings.source import Channel, ReadOptions, from_array, millivolts_in
from impls.errors import InputError

_MAX_BYTES = 2**29
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} holds more than the limit of {_MAX_BYTES >> 20} MiB for XML.")
    try:
        root = ElementTree.parse(path).getroot()
    except DefusedXmlException:
        raise InputError(f"{path} defines XML entities, which are never expanded.") from None
    if not root.tag.endswith("AnnotatedECG"):
        raise InputError(f"{path} is XML, but not HL7 aECG. Export it as aECG, DICOM or CSV.")
    # Deeper down lie the derived series, which hold one averaged beat.
    sets = root.findall("{*}component/{*}series/{*}component/{*}sequenceSet")
    return [
        channel
        for take, sequence_set in enumerate(sets)
        for channel in _channels(sequence_set, take)
    ]


def _channels(sequence_set: Any, take: int) -> list[Channel]:
    sequences = sequence_set.findall("{*}component/{*}sequence")
    if (step := sequence_set.find("{*}component/{*}sequence/{*}value/{*}increment")) is None:
        raise ValueError("a sequence set has no time increment")
    fs = float(f"{1 / (float(step.get('value')) * _SECONDS[step.get('unit', 's')]):.6g}")
    channels: list[Channel] = []
    for sequence in sequences:
        digits, scale, origin = (
            sequence.find(f"{{*}}value/{{*}}{k}") for k in ("digits", "scale", "origin")
        )
        if digits is None or scale is None:
            continue
        values, unit = (
            np.array((digits.text or "").split(), dtype=np.float64),
            scale.get("unit", ""),
        )
        offset = 0.0
        if origin is not None:
            to_unit = (millivolts_in(origin.get("unit", unit)) or 1) / (millivolts_in(unit) or 1)
            offset = float(origin.get("value", 0)) * to_unit
        name = sequence.find("{*}code").get("code", "").removeprefix("MDC_ECG_LEAD_")
        read = from_array(values, float(scale.get("value")), offset)
        channels.append(Channel(name or str(len(channels) + 1), unit, fs, len(values), read, take))
    return channels
