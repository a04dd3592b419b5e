"""EDF, EDF+ and BDF recordings."""

import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from heartclass.recordings.source import Channel, require_usable
from impls.errors import InputError
from impls.interface import Floats

_ONSET = re.compile(rb"[+-]\d+(\.\d+)?")


def open_edf(path: Path) -> list[Channel]:
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            read = edfio.read_bdf if path.suffix.lower() == ".bdf" else edfio.read_edf
            edf: Any = read(path, header_encoding="latin-1")
            signals = [
                (s, s.label, s.physical_dimension, s.sampling_frequency) for s in edf.signals
            ]
            onsets = _onsets(edf) if edf.reserved.endswith("+D") else None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except Exception as error:  # edfio passes on whatever its parsers raise.
        raise InputError(f"{path} is not a readable EDF file ({error}).") from None
    for message in (str(warning.message) for warning in caught or ()):
        if "data record" in message and "indicates -1 " not in message:  # −1 means unknown.
            raise InputError(f"{path} is truncated or damaged. {message.split('. ')[0]}.")
    channels = []
    for signal, label, unit, fs in signals:
        length = edf.num_data_records * signal.samples_per_data_record
        if onsets is None:
            channels.append(Channel(label, unit, fs, length, partial(_read, signal)))
            continue
        starts = np.round((onsets - onsets[0]) * fs).astype(np.intp)
        length = int(starts[-1]) + signal.samples_per_data_record
        require_usable(str(path), 100, 100 * length / fs)
        channels.append(Channel(label, unit, fs, length, partial(_read_with_gaps, signal, starts)))
    return channels


def _onsets(edf: Any) -> Floats:
    """When each data record of a discontinuous file begins. edfio has no public way to ask."""
    records = edf._timekeeping_signal.digital.reshape(edf.num_data_records, -1)
    found = [_ONSET.match(record.tobytes()) for record in records]
    onsets = np.array([float(match[0]) if match else np.nan for match in found])
    if not (np.diff(onsets, prepend=-np.inf) > 0).all():
        raise ValueError("the times of its data records do not rise")
    return onsets


def _read(signal: Any, start: int, stop: int) -> Floats:
    fs = signal.sampling_frequency
    return np.asarray(signal.get_data_slice(start / fs, stop / fs))


def _read_with_gaps(signal: Any, starts: Any, start: int, stop: int) -> Floats:
    size, wanted = signal.samples_per_data_record, np.arange(start, stop)
    records = np.searchsorted(starts, wanted, side="right") - 1
    inside = wanted - starts[records] < size
    values = np.full(len(wanted), np.nan)
    if len(stored := (records * size + wanted - starts[records])[inside]):
        values[inside] = _read(signal, stored[0], stored[-1] + 1)[stored - stored[0]]
    return values
