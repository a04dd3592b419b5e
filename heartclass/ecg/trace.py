"""The filtered signal, compressed in blocks that the review page decodes one at a time.

A block is ten seconds, delta-coded lead by lead, with each lead starting from 0. A delta is stored
as its value plus 8 in four bits, the low four of a byte first. A 0 there means that the delta did
not fit, and is the next of the 16-bit values that end the block. That is nearly as small as zlib's
output, in a tenth of the time.
"""

from bisect import bisect
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heartclass.ecg.chunks import ANALYSIS_FS, PADDING, Chunk
from impls.interface import Floats

BLOCK_S = 10
STEPS_PER_MV = 100
_BLOCK_SAMPLES = BLOCK_S * ANALYSIS_FS
_MAX_STEPS = 16_000  # So that any delta fits in 16 bits.
_DELTA_BIAS = 8


@dataclass(frozen=True, eq=False)
class Trace:
    """The compressed signal of a whole recording."""

    leads: int
    starts_s: list[int]  # Of the chunks.
    blocks: list[list[bytes]]  # By chunk. Its last is filled up with zeros. A gap's has none.

    @property
    def size(self) -> int:
        return sum(len(block) for chunk in self.blocks for block in chunk)

    def around(self, times: Floats, before: int, after: int) -> NDArray[np.int16]:
        """Decode a window of samples around each time. The axes are time, lead and sample."""
        windows = np.zeros((len(times), self.leads, before + after), dtype=np.int16)
        decoded: dict[tuple[int, int], NDArray[np.int16]] = {}
        for window, time in zip(windows, times.tolist(), strict=True):
            start = round(time * ANALYSIS_FS) - before
            position, stop = max(0, start), start + before + after
            while position < stop:
                chunk = bisect(self.starts_s, position // ANALYSIS_FS) - 1
                block, offset = divmod(
                    position - self.starts_s[chunk] * ANALYSIS_FS, _BLOCK_SAMPLES
                )
                if block >= len(self.blocks[chunk]):
                    break
                if (chunk, block) not in decoded:
                    decoded[chunk, block] = _decode(self.blocks[chunk][block], self.leads)
                is_last = chunk + 1 == len(self.starts_s)
                end = stop if is_last else min(stop, self.starts_s[chunk + 1] * ANALYSIS_FS)
                values = decoded[chunk, block][:, offset : offset + end - position]
                window[:, position - start :][:, : values.shape[1]] = values
                position += values.shape[1]
        return windows


def compress(chunk: Chunk) -> list[bytes]:
    """Return the blocks of the chunk's core."""
    start, stop = (PADDING + second * ANALYSIS_FS for second in (chunk.core.start, chunk.core.stop))
    steps = np.rint(chunk.ecg_band[:, start:stop] * STEPS_PER_MV).clip(-_MAX_STEPS, _MAX_STEPS)
    steps = np.pad(steps.astype("<i2"), ((0, 0), (0, -steps.shape[1] % _BLOCK_SAMPLES)))
    by_block = steps.reshape(len(steps), -1, _BLOCK_SAMPLES).swapaxes(0, 1)
    deltas = np.diff(by_block, prepend=np.int16(0)).reshape(len(by_block), -1)

    fits = np.abs(deltas) < _DELTA_BIAS
    nibbles = (deltas + _DELTA_BIAS).astype(np.uint8) * fits
    packed = nibbles[:, 0::2] | nibbles[:, 1::2] << 4
    overflows = np.flatnonzero(~fits)
    block_ends = np.searchsorted(overflows, np.arange(1, len(deltas)) * deltas.shape[1])
    large_deltas = np.split(deltas.take(overflows), block_ends)
    return [
        small.tobytes() + large.tobytes() for small, large in zip(packed, large_deltas, strict=True)
    ]


def _decode(block: bytes, leads: int) -> NDArray[np.int16]:
    packed = np.frombuffer(block, np.uint8, leads * _BLOCK_SAMPLES // 2)
    deltas = np.column_stack([packed & 15, packed >> 4]).ravel().astype(np.int16) - _DELTA_BIAS
    deltas[deltas == -_DELTA_BIAS] = np.frombuffer(block, "<i2", offset=len(packed))
    return np.asarray(deltas.reshape(leads, -1).cumsum(axis=1, dtype=np.int16))
