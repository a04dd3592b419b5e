"""LabChart's exports as text and for MATLAB. Both hold blocks, each with its own start and rate."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np

from heartclass.io.recordings.segments import Segment, channel_of, in_sequence
from heartclass.io.recordings.source import Channel, from_array, millivolts_in
from heartclass.io.recordings.statements import Block, Stated, from_lines
from heartclass.io.tables.layout import is_comment
from impls.errors import InputError

_DAY_S = 86_400
_MATLAB_NAMES = {"data", "datastart", "dataend", "samplerate", "titles"}


def with_blocks(stated: Stated, lines: Iterable[str], source: str) -> Stated:
    """Add the blocks of a text file, each of which begins with lines of settings."""
    headers: list[list[str]] = []
    firsts, rows = [], 0
    for line in lines:
        if line.startswith("Interval="):
            headers.append([])
            firsts.append(rows)
        if not is_comment(line):
            rows += bool(line.strip(' \t,;"'))
        elif headers and rows == firsts[-1]:
            headers[-1].append(line)
    if len(headers) < 2:
        return stated
    segments, units = [], []
    for header, first, stop in zip(headers, firsts, [*firsts[1:], rows], strict=True):
        own = from_lines(header)
        if not own.fs or own.names != stated.names:
            raise InputError(
                f"{source}: its blocks have other channels, or no rate. Export each alone."
            )
        if stop > first:
            segments.append(Segment(_start_s(header), own.fs, first, stop - first))
            units.append(own.units)
    blocks = tuple(map(Block, in_sequence(segments), units))
    return replace(stated, fs=max(segment.fs for segment in segments), blocks=blocks)


def _start_s(header: list[str]) -> float:
    days = re.search(r"^ExcelDateTime=\t(\d+[.,]?\d*(e[-+]?\d+)?)", "\n".join(header), re.MULTILINE)
    return float(days[1].replace(",", ".")) * _DAY_S if days else nan


def is_labchart(variables: Mapping[str, Any]) -> bool:
    return variables.keys() >= _MATLAB_NAMES


def channels_in_workspace(variables: Mapping[str, Any], source: str) -> list[Channel]:
    """Cut the channels out of the one vector `data`. Its indices count from 1, and −1 is none."""
    data, titles = np.ravel(variables["data"]), _texts(variables["titles"])

    def by_block(name: str, default: float = nan) -> Any:
        given = np.reshape(variables.get(name, [default] * len(titles)), (len(titles), -1))
        return np.broadcast_to(given, np.reshape(variables["datastart"], (len(titles), -1)).shape)

    starts, ends, rates = by_block("datastart"), by_block("dataend"), by_block("samplerate")
    units, unit_numbers = ["", *_texts(variables.get("unittext", []))], by_block("unittextmap", 0)
    scales = by_block("scaleunits", 1)  # Of 16-bit samples. Their offset is filtered out later.
    starts_s = np.broadcast_to(np.ravel(variables.get("blocktimes", nan)), starts.shape[1]) * _DAY_S
    is_held = (starts >= 1) & (ends >= starts)
    if (ends[is_held] > len(data)).any() or not (rates[is_held] > 0).all():
        raise ValueError("its datastart, dataend or samplerate does not fit its data")
    # The blocks are laid out once, so that a channel which lacks one stays in step with the others.
    seconds = np.where(is_held, (ends - starts + 1) / np.where(is_held, rates, 1), 0).max(axis=0)
    whole = in_sequence(
        [Segment(s, 1 / (length or 1), 0, 1) for s, length in zip(starts_s, seconds, strict=True)]
    )
    channels = []
    for at, title in enumerate(titles):
        if not len(held := np.flatnonzero(is_held[at])):
            continue
        block_units = [units[max(0, int(number))] for number in unit_numbers[at]]
        unit, segments = block_units[held[0]], []
        for block in held:
            first, stop = int(starts[at, block]) - 1, int(ends[at, block])
            scale = (
                scales[at, block]
                * (millivolts_in(block_units[block]) or 1)
                / (millivolts_in(unit) or 1)
            )
            segments.append(
                Segment(whole[block].start_s, rates[at, block], first, stop - first, scale)
            )
        fs = float(rates[at, held].max())
        channels.append(
            channel_of(title or str(at + 1), unit, fs, segments, from_array(data), source)
        )
    return channels


def _texts(given: Any) -> list[str]:
    return [str(text).strip() for text in np.ravel(given).tolist()]
