"""HL7 annotated ECG, the XML format of drug trials."""

from typing import Any

import numpy as np

from heartclass.io.recordings.source import Channel, from_array, millivolts_in, time_of_day

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_DATE_DIGITS = 8


def channels_of(root: Any) -> list[Channel]:
    channels, takes = [], dict[tuple[int, float | None], int]()
    # Deeper down lie the derived series, which hold one averaged beat.
    for number, series in enumerate(root.findall("{*}component/{*}series")):
        for at, sequence_set in enumerate(series.findall("{*}component/{*}sequenceSet")):
            head = sequence_set.find("{*}component/{*}sequence/{*}value/{*}head")
            begins = "" if head is None else head.get("value", "")
            # A date and time has no unit, and a time since the start has one.
            is_absolute = bool(begins) and head.get("unit") is None
            start_s = time_of_day(begins[_DATE_DIGITS:]) if is_absolute else None
            key = start_s if is_absolute else float(begins) if begins else -at
            channels += _channels(
                sequence_set, takes.setdefault((number, key), len(takes)), start_s
            )
    return channels


def _channels(sequence_set: Any, take: int, start_s: float | None) -> list[Channel]:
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
        channels.append(
            Channel(name or str(len(channels) + 1), unit, fs, len(values), read, take, start_s)
        )
    return channels
