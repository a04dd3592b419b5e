"""DICOM waveforms."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.waveforms.numpy_handler import multiplex_array

from heartclass.io.recordings.source import Channel, ReadOptions, from_array, time_of_day
from impls.errors import InputError

_DAY_S = 86_400


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    with warnings.catch_warnings(action="ignore"):  # About fields that we do not need.
        dataset = pydicom.dcmread(path, defer_size=2**20)
        groups = list(enumerate(dataset.get("WaveformSequence", [])))
        if not groups:
            raise InputError(
                f"{path} holds no waveform. A picture or PDF of an ECG cannot be read."
            )
        # A derived group is usually one averaged beat.
        recorded = [
            (at, waveform)
            for at, waveform in groups
            if waveform.get("WaveformOriginality") != "DERIVED"
        ]
        return [c for at, group in recorded or groups for c in _channels(dataset, at, group)]


def _channels(dataset: Any, number: int, group: Any) -> list[Channel]:
    count, length = group.NumberOfWaveformChannels, group.NumberOfWaveformSamples
    if count * length * group.WaveformBitsAllocated > 8 * len(group.WaveformData):
        raise ValueError(f"it claims {count} channels of {length:,} samples, and holds fewer")
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise ValueError("its samples are companded, as sound is")
    samples: Any = multiplex_array(dataset, number, as_raw=True)
    if not dataset.original_encoding[1]:  # pydicom takes every waveform for little-endian.
        samples = samples.view(samples.dtype.newbyteorder(">"))
    if padding := group.get("WaveformPaddingValue"):
        samples = np.where(samples == np.frombuffer(padding, samples.dtype, 1), np.nan, samples)
    channels, start_s = [], time_of_day(str(dataset.get("AcquisitionDateTime") or "")[8:])
    # Groups with the same offset were recorded together. Without one, that is not known.
    offset_ms, take = group.get("MultiplexGroupTimeOffset"), -1 - number
    if offset_ms is not None:
        take = abs(round(offset_ms))
        start_s = None if start_s is None else (start_s + float(offset_ms) / 1000) % _DAY_S
    for at, definition in enumerate(group.ChannelDefinitionSequence[:count]):
        sources, units = (
            definition.get("ChannelSourceSequence"),
            definition.get("ChannelSensitivityUnitsSequence"),
        )
        name = (
            (sources and sources[0].get("CodeMeaning")) or definition.get("ChannelLabel") or at + 1
        )
        scale = float(definition.get("ChannelSensitivity") or 1)
        scale *= float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
        read = from_array(samples[:, at], scale, float(definition.get("ChannelBaseline") or 0))
        unit = units[0].get("CodeValue", "") if units else ""
        fs = float(group.SamplingFrequency)
        channels.append(Channel(str(name), str(unit), fs, length, read, take, start_s))
    return channels
