"""Philips Sierra XML, of versions 1.03 and 1.04.

The sierraecg package unpacks the XLI compression. It trusts the sizes in a file, so they are
checked here first.
"""

import struct
from base64 import b64decode
from typing import Any

import numpy as np

from heartclass.io.recordings.source import (
    MAX_CHANNELS,
    TWELVE_LEADS,
    Channel,
    from_array,
    time_of_day,
)
from impls.interface import Floats

_XLI_HEADER_BYTES = 8
_MAX_XLI_BYTES = 2**16  # Of one lead. A resting ECG needs a tenth of that.
_MIN_PULSE_S = 0.1


def channels_of(root: Any) -> list[Channel]:
    signal, waves = root.find(".//{*}signalcharacteristics"), root.find(".//{*}parsedwaveforms")
    if signal is None or waves is None:
        raise ValueError("it has no waveforms")
    fs = float(waves.get("samplespersecond") or signal.findtext("{*}samplingrate"))
    scale = waves.get("resolution") or signal.findtext("{*}signalresolution")
    length = round(float(waves.get("durationperchannel")) * fs / 1000)
    count = int(waves.get("numberofleads") or signal.findtext("{*}numberchannelsvalid") or 12)
    names = (waves.get("leadlabels", "").split() or TWELVE_LEADS)[: min(count, MAX_CHANNELS)]
    if waves.get("dataencoding") == "Plain":
        leads = _split(np.array(waves.text.split(), dtype=np.float64), len(names), length)
    elif "XLI" in (waves.get("compressmethod"), waves.get("compression")):
        leads = _from_xli(b64decode(waves.text), len(names), length)
    elif waves.get("compressflag") == "True" or waves.get("compression", "None") not in (
        "None",
        "Uncompressed",
    ):
        raise ValueError("its compression is not XLI")
    else:
        leads = _split(np.frombuffer(b64decode(waves.text), "<i2"), len(names), length)
    leads = leads[:, : _end_of_ecg(leads, fs)]
    acquisition = root.find("{*}dataacquisition")
    start_s = None if acquisition is None else time_of_day(acquisition.get("time", ""))
    microvolts = float(scale or signal.findtext("{*}resolution"))
    return [
        Channel(name, "uV", fs, len(lead), from_array(lead, microvolts), start_s=start_s)
        for name, lead in zip(names, leads, strict=True)
    ]


def _split(samples: Any, count: int, length: int) -> Floats:
    if not 0 < count * length <= len(samples):
        raise ValueError(f"it claims {count} leads of {length:,} samples, and holds fewer")
    return np.asarray(samples[: count * length].reshape(count, length), dtype=np.float64)


def _from_xli(data: bytes, count: int, length: int) -> Floats:
    from sierraecg.xli import xli_decode

    at, decoded = 0, []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", data, at)
        end = at + _XLI_HEADER_BYTES + size
        if size > _MAX_XLI_BYTES or end > len(data):
            raise ValueError("a compressed lead claims more bytes than it can hold")
        decoded.append(xli_decode(data[at:end], [])[0][:length])
        at = end
    leads = _split(np.concatenate(decoded), count, length)
    if count >= 6:  # The other limb leads are stored as what I and II do not predict of them.
        first, second = leads[:2]
        leads[2] = second - first - leads[2]
        leads[3] = -leads[3] - (first + second) // 2
        leads[4] = (first - leads[2]) // 2 - leads[4]
        leads[5] = (second + leads[2]) // 2 - leads[5]
    return leads


def _end_of_ecg(leads: Floats, fs: float) -> int:
    """Find where the calibration pulse begins, which is the same in lead I and the last lead."""
    differing = np.flatnonzero(leads[0] != leads[-1])
    end = int(differing[-1]) + 1 if len(differing) else leads.shape[1]
    return end if leads.shape[1] - end >= _MIN_PULSE_S * fs else leads.shape[1]
