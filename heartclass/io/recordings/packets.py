"""Samples that arrive in packets: finding the packets that were lost, and those that came twice.

A wireless sensor stamps each packet once. Its logger then gives every sample of the packet that
stamp, or gives it to one of them, or spreads it over them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heartclass.arrays import Mask, runs
from impls.interface import Floats, Ints

# These are our own choices.
_MIN_PACKET_ROWS, _MAX_PACKET_ROWS, _MIN_PACKETS = 4, 2048, 6
_MIN_SHARE_OF_ONE_SIZE = 0.8
_MAX_STEP_SPREAD = 0.02  # For packets of several sizes, whose stamps must then be exact.
_PACKETS_TO_CATCH_UP = 8  # After a delay, the next ones come early. After a loss, they do not.
_MIN_LOSS = 0.6  # In packets.


@dataclass(frozen=True)
class Packets:
    """How a column stamps its packets."""

    size: int  # The usual number of rows.
    stamped_last: bool  # Otherwise a stamp is the time of its packet's first sample.
    shared: bool  # Whether every row has the stamp.

    def timing(self, rows: Floats, times: Floats, count: int) -> tuple[float, Ints, Floats]:
        """Return the time step, the rows after each loss, and the samples lost before each."""
        # The rows at which each stamp's packet begins, and whose time the stamp is.
        if self.shared:
            firsts, timed = rows, np.r_[rows[1:], count] - 1 if self.stamped_last else rows
        else:
            firsts, timed = np.r_[0, rows[:-1] + 1] if self.stamped_last else rows, rows
        # A file may begin and end within a packet.
        start, stop = (int(size < self.size) for size in (rows[1] - rows[0], count - rows[-1]))
        whole = slice(start, len(rows) - stop * (self.shared and self.stamped_last))
        firsts, timed, times = firsts[whole], timed[whole], times[whole] - times[0]
        step = float(np.median(np.diff(times) / np.diff(timed)))
        for _ in range(2):  # The losses depend on the step, and the step on them.
            lag = np.r_[times / step - timed, np.full(_PACKETS_TO_CATCH_UP - 1, np.inf)]
            jumps = np.diff(sliding_window_view(lag, _PACKETS_TO_CATCH_UP).min(axis=1))
            packets = np.round(jumps / self.size) * self.size
            lost = np.where(np.abs(jumps - packets) < self.size / 4, packets, np.round(jumps))
            lost[jumps < _MIN_LOSS * self.size] = 0
            step = float(np.polyfit(timed + np.r_[0, lost.cumsum()], times, 1)[0])
        return step, firsts[1:][lost > 0].astype(np.intp), lost[lost > 0]


def find_packets(times: Floats) -> Packets | None:
    """Tell from a column's first rows whether it stamps packets, and how."""
    known = np.flatnonzero(np.isfinite(times))
    rows = known[np.diff(times[known], prepend=np.nan) != 0]  # The first with each new stamp.
    sizes, passed = np.diff(rows), np.diff(times[rows])
    if len(sizes) < _MIN_PACKETS or np.mean(passed > 0) < 0.9:
        return None
    size, shared = int(np.median(sizes)), bool(np.isfinite(times).mean() > 0.5)
    if not _MIN_PACKET_ROWS <= size <= _MAX_PACKET_ROWS:
        return None

    def spread(steps: Floats) -> float:
        return float(np.quantile(np.abs(steps / np.median(steps) - 1), 0.75))

    as_first, as_last = spread(passed / sizes), spread(passed[:-1] / sizes[1:])
    is_regular = np.mean(sizes == size) >= _MIN_SHARE_OF_ONE_SIZE
    if not is_regular and min(as_first, as_last if shared else 1) > _MAX_STEP_SPREAD:
        return None
    stamped_last = as_last < as_first / 2 if shared else rows[0] > 0
    return Packets(size, bool(stamped_last), shared)


def without_repeats(
    parts: Iterable[Floats],
    clock: int,
    signals: Sequence[int],
    size: int | None,
    dropped: list[int],
) -> Iterator[Floats]:
    """Leave out the rows that repeat both the times and the samples of rows just before them.

    `size` is that of a packet, if the clock stamps packets. `dropped` gets, for each row left out,
    the number of rows that were kept before it.
    """
    held, done = None, 0
    for part in parts:
        rows = part if held is None else np.concatenate([held, part])
        if (repeated := _repeated(rows[:, clock], rows[:, signals], size)).any():
            dropped += (done + np.cumsum(~repeated)[repeated]).tolist()
            rows = rows[~repeated]
        ready, held = rows[: -2 * _MAX_PACKET_ROWS], rows[-2 * _MAX_PACKET_ROWS :]
        done += len(ready)
        if len(ready):
            yield ready
    if held is not None:
        yield held


def _repeated(times: Floats, samples: Floats, size: int | None) -> Mask:
    known = np.flatnonzero(np.isfinite(times))
    distances = {size} if size else set()
    for row in known[1:][np.diff(times[known]) < 0][:_MAX_PACKET_ROWS].tolist():
        earlier = times[max(0, row - _MAX_PACKET_ROWS) : row]
        distances |= set((len(earlier) - np.flatnonzero(earlier == times[row])[:1]).tolist())
    repeated = np.zeros(len(times), dtype=bool)
    for distance in (d for d in distances if d < len(times)):
        later, earlier = (np.c_[times, samples][at] for at in (np.s_[distance:], np.s_[:-distance]))
        same = ((later == earlier) | (np.isnan(later) & np.isnan(earlier))).all(axis=1)
        for start, stop in (runs(same) + distance).tolist():
            # Rows without a stamp may be equal by chance, so whole packets count.
            stop -= (stop - start) % (size or 1)
            is_complete = size or stop < len(times) or stop - start >= distance
            repeated[start:stop] |= bool(is_complete and np.isfinite(times[start:stop]).any())
    return repeated
