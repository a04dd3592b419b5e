"""The filtered signal, compressed in blocks that the page unpacks one at a time."""

import zlib
from bisect import bisect
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heartclass.recordings.parts import PAD, RATE, Part
from impls.interface import Floats

BLOCK_S = 20
STEPS_PER_MV = 100
_LARGEST = 16_000


@dataclass(frozen=True, eq=False)
class Trace:
    """A block holds each sample's change, sign bit last: all low bytes, then all high ones."""

    leads: int
    starts_s: list[int]  # Of the parts.
    blocks: list[list[bytes]]  # By part.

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
                key = part, (at // RATE - self.starts_s[part]) // BLOCK_S
                if key[1] >= len(self.blocks[part]):
                    break
                if key not in unpacked:
                    unpacked[key] = _unpack(self.blocks[part][key[1]], self.leads)
                offset = at - (self.starts_s[part] + key[1] * BLOCK_S) * RATE
                values = unpacked[key][:, offset : offset + first + before + after - at]
                if not values.size:
                    break
                shape[:, at - first :][:, : values.shape[1]] = values
                at += values.shape[1]
        return shapes


def pack(part: Part) -> list[bytes]:
    own = part.wide[:, PAD + part.own.start * RATE : PAD + part.own.stop * RATE]
    steps = np.rint(own * STEPS_PER_MV).clip(-_LARGEST, _LARGEST).astype(np.int16)
    size = BLOCK_S * RATE
    changes = np.diff(steps, prepend=np.int16(0))
    changes[:, ::size] = steps[:, ::size]
    folded = ((changes << 1) ^ (changes >> 15)).view(np.uint16)
    planes = np.array([folded, folded >> 8], dtype=np.uint8)
    blocks = []
    for start in range(0, own.shape[1], size):
        # An ECG has no repeats to look for, and not looking is many times as fast.
        packer = zlib.compressobj(1, memLevel=7, wbits=9, strategy=zlib.Z_RLE)
        blocks.append(
            packer.compress(planes[:, :, start : start + size].tobytes()) + packer.flush()
        )
    return blocks


def _unpack(block: bytes, leads: int) -> NDArray[np.int16]:
    low, high = (
        np.frombuffer(zlib.decompress(block), np.uint8).reshape(2, leads, -1).astype(np.int32)
    )
    folded = low | high << 8
    return np.asarray(np.cumsum((folded >> 1) ^ -(folded & 1), axis=1), dtype=np.int16)
