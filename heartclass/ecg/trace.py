"""The filtered signal, compressed in blocks that the page unpacks one at a time."""

from bisect import bisect
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heartclass.ecg.chunks import PAD, RATE, Part
from impls.interface import Floats

BLOCK_S = 10
STEPS_PER_MV = 100
_SAMPLES = BLOCK_S * RATE
_LARGEST = 16_000


@dataclass(frozen=True, eq=False)
class Trace:
    """A block holds each sample's change plus 8 in half a byte, the low half first, lead by lead.

    A 0 there stands for the next of the 16-bit changes that follow. Each lead starts from 0.
    """

    leads: int
    starts_s: list[int]  # Of the parts.
    blocks: list[list[bytes]]  # By part. Each is full, if need be of zeros.

    @property
    def size(self) -> int:
        return sum(len(block) for part in self.blocks for block in part)

    def around(self, times: Floats, before: int, after: int) -> NDArray[np.int16]:
        """By time, lead and sample, in steps."""
        shapes = np.zeros((len(times), self.leads, before + after), dtype=np.int16)
        unpacked: dict[tuple[int, int], NDArray[np.int16]] = {}
        for shape, time in zip(shapes, times.tolist(), strict=True):
            first = round(time * RATE) - before
            at = max(0, first)
            while at < first + before + after:
                part = bisect(self.starts_s, at // RATE) - 1
                number, offset = divmod(at - self.starts_s[part] * RATE, _SAMPLES)
                if number >= len(self.blocks[part]):
                    break
                if (part, number) not in unpacked:
                    unpacked[part, number] = _unpack(self.blocks[part][number], self.leads)
                ends = [first + before + after, *(RATE * s for s in self.starts_s[part + 1 :][:1])]
                values = unpacked[part, number][:, offset : offset + min(ends) - at]
                shape[:, at - first :][:, : values.shape[1]] = values
                at += values.shape[1]
        return shapes


def pack(part: Part) -> list[bytes]:
    """Nearly as small as with zlib, in a tenth of the time."""
    own = part.wide[:, PAD + part.own.start * RATE : PAD + part.own.stop * RATE]
    steps = np.rint(own * STEPS_PER_MV).clip(-_LARGEST, _LARGEST).astype("<i2")
    steps = np.pad(steps, ((0, 0), (0, -own.shape[1] % _SAMPLES))).reshape(len(own), -1, _SAMPLES)
    changes = np.diff(steps.swapaxes(0, 1), prepend=np.int16(0)).reshape(steps.shape[1], -1)
    small = np.abs(changes) < 8
    halves = (changes + 8).astype(np.uint8) * small
    pairs, places = halves[:, 0::2] | halves[:, 1::2] << 4, np.flatnonzero(~small)
    ends = np.searchsorted(places, np.arange(1, len(changes)) * changes.shape[1])
    large = np.split(changes.take(places), ends)
    return [first.tobytes() + rest.tobytes() for first, rest in zip(pairs, large, strict=True)]


def _unpack(block: bytes, leads: int) -> NDArray[np.int16]:
    pairs = np.frombuffer(block, np.uint8, leads * _SAMPLES // 2)
    changes = np.column_stack([pairs & 15, pairs >> 4]).ravel().astype(np.int16) - 8
    changes[changes == -8] = np.frombuffer(block, "<i2", offset=len(pairs))
    return np.asarray(changes.reshape(leads, -1).cumsum(axis=1, dtype=np.int16))
