"""Each lead's factor to mV: from the file, from --units, or from the signal's size."""

import numpy as np

from heartclass.io.recordings.source import MILLIVOLTS, Channel, ReadOptions

PLAUSIBLE_MV = (0.05, 12.0)  # The height of beats.
_STRETCH_S, _MAX_SAMPLES = 1800, 2**21
_LARGEST_COUNT = 2**16


def to_millivolts(channel: Channel, options: ReadOptions, notes: list[str]) -> float:
    stated, given = channel.millivolts, MILLIVOLTS.get((options.units or "").casefold())
    if stated and (given in (None, stated) or options.by_names):
        return stated
    size, counts = _measure(channel)
    if stated and PLAUSIBLE_MV[0] <= size * stated <= PLAUSIBLE_MV[1]:
        notes.append(
            f"Lead {channel.name} is in {channel.unit}, as the file says, despite --units."
        )
        return stated
    if given:
        return given
    if counts and not options.by_names:
        notes.append(
            f"Lead {channel.name} holds a converter's counts of unknown size, so it is scaled to "
            "beats of 1 mV. If they are volts of some kind, pass --units."
        )
        return 1 / size
    unit = "uV" if size > 30 else "V" if 0 < size < 0.02 else "mV"
    if unit != "mV":
        notes.append(f"Lead {channel.name} is read as {unit}. If it is not, pass --units.")
    return MILLIVOLTS[unit.casefold()]


def _measure(channel: Channel) -> tuple[float, bool]:
    """Return the beats' size in the first stretch with any signal, and whether it is in counts."""
    step = min(round(_STRETCH_S * channel.fs), _MAX_SAMPLES)
    parts = [
        (at, min(at + step, stop))
        for start, stop in channel.stretches
        for at in range(start, stop, step)
    ]
    for part in parts:
        values = channel.read(*part)
        values = values[np.abs(values) < 1e30]
        if len(values) and np.ptp(values):
            gaps = np.abs(values - np.median(values))
            size = float(np.quantile(gaps[gaps > 0], 0.99))
            # A converter gives no negative counts, and rests in mid-range.
            counts = values.min() >= 0 and values.max() < _LARGEST_COUNT and np.median(values) > 100
            return size, bool(counts and size > 12)
    return 0.0, False
