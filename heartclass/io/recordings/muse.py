"""GE MUSE XML. Each lead is Base64 of 16-bit samples, and four of the twelve are derived."""

import zlib
from base64 import b64decode
from dataclasses import replace
from typing import Any

import numpy as np

from heartclass.io.recordings.source import Channel, from_array, time_of_day

# The weights of leads I and II, by Einthoven's and Goldberger's equations.
_DERIVED = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}


def channels_of(root: Any) -> list[Channel]:
    start_s = time_of_day(_text(root, "TestDemographics/{*}AcquisitionTime"))
    # The other waveform holds the median beats.
    rhythms = [
        w for w in root.findall("{*}Waveform") if _text(w, "WaveformType").lower() == "rhythm"
    ]
    if not rhythms:
        raise ValueError("it has no rhythm waveform. Export it with its waveforms")
    channels, takes = [], dict[tuple[str, str], int]()
    for waveform in rhythms:
        fs = float(_text(waveform, "SampleBase")) * 10.0 ** int(
            _text(waveform, "SampleExponent") or 0
        )
        for lead in waveform.findall("{*}LeadData"):
            begins = _text(waveform, "WaveformStartTime"), _text(lead, "LeadTimeOffset")
            channels.append(_channel(lead, fs, takes.setdefault(begins, len(takes)), start_s))
    return channels + _derived({channel.name: channel for channel in channels})


def _channel(lead: Any, fs: float, take: int, start_s: float | None) -> Channel:
    name, data = _text(lead, "LeadID"), b64decode(_text(lead, "WaveFormData"))
    if _text(lead, "LeadSampleSize") not in ("", "2"):
        raise ValueError(f"the samples of lead {name} are not of 16 bits")
    samples = np.frombuffer(data, "<i2")
    if len(samples) != (declared := int(_text(lead, "LeadSampleCountTotal") or len(samples))):
        raise ValueError(f"lead {name} holds {len(samples):,} samples of {declared:,}")
    if (checksum := int(_text(lead, "LeadDataCRC32") or 0)) and checksum % 2**32 != zlib.crc32(
        data
    ):
        raise ValueError(f"the checksum of lead {name} is wrong, so it is damaged")
    scale = float(_text(lead, "LeadAmplitudeUnitsPerBit").replace(",", "."))
    unit = _text(lead, "LeadAmplitudeUnits") or "uV"
    return Channel(name, unit, fs, len(samples), from_array(samples, scale), take, start_s)


def _derived(leads: dict[str, Channel]) -> list[Channel]:
    first, second = leads.get("I"), leads.get("II")
    if not (first and second and (first.take, first.length) == (second.take, second.length)):
        return []
    limbs = np.array([first.read(0, first.length), second.read(0, second.length)])
    return [
        replace(first, name=name, read=from_array(weights @ limbs))
        for name, weights in _DERIVED.items()
        if name.upper() not in map(str.upper, leads)
    ]


def _text(element: Any, path: str) -> str:
    return str(element.findtext("{*}" + path) or "").strip()
