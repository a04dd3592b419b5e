"""Samples that are already in memory: one lead, or an array or DataFrame of several."""

from typing import Any

import numpy as np

from heartclass.io.recordings.columns import channels_from
from heartclass.io.recordings.recording import Recording, choose
from heartclass.io.recordings.source import MAX_CHANNELS, ReadOptions
from heartclass.io.recordings.statements import Stated
from impls.errors import InputError
from impls.threads import blocks

_SOURCE = "The array"


def open_array(samples: Any, options: ReadOptions) -> Recording:
    try:
        if np.iscomplexobj(samples):
            raise TypeError("they are complex")
        masked = np.ma.isMaskedArray(samples)
        values = samples.astype(float).filled(np.nan) if masked else np.asarray(samples, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The samples must be real numbers ({error}).") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim == 2 and values.shape[1] > values.shape[0]:
        values = values.T
    if values.ndim != 2 or not 1 <= values.shape[1] <= MAX_CHANNELS:
        raise InputError(f"Give one lead, or a column per lead. The shape is {np.shape(samples)}.")
    names = list(map(str, getattr(samples, "columns", [])))
    if len(names) != values.shape[1]:
        names = [str(number + 1) for number in range(values.shape[1])]
    notes: list[str] = []
    parts = (values[rows] for rows in blocks(len(values), 2**18))
    channels = channels_from(names, parts, Stated(), _SOURCE, options, notes, "row {}".format)
    return choose("recording", _SOURCE, channels, options, notes)
