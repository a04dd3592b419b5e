"""A paced beat begins with the pacemaker's spike, and a broad complex follows it."""

import numpy as np

from heartclass.ecg.chunks import RATE, Part, Signal
from heartclass.ecg.numerics import TINY
from impls.interface import Floats

_LOWEST_RATE = 180  # Below it, a spike is as blunt as an R wave.
_REACH_S, _SEARCH_S = 0.32, (-0.16, 0.03)
_MIN_BEATS = 3


def is_paced(part: Part, places: Floats) -> bool:
    """Of a group of beats of one shape."""
    return len(places) >= _MIN_BEATS and any(
        _shows_spike(raw, fs, places / RATE) for raw, fs in part.raw if fs >= _LOWEST_RATE
    )


def _shows_spike(raw: Signal, fs: float, times: Floats) -> bool:
    reach, step = round(_REACH_S * fs), max(1, round(0.004 * fs))
    around = np.round(times * fs).astype(np.intp)[:, None] + np.arange(
        -reach - step, reach + step + 1
    )
    shapes = raw.take(around, mode="clip")
    bends = np.abs(shapes[:, 2 * step :] + shapes[:, : -2 * step] - 2 * shapes[:, step:-step])
    bend, shape = np.median(bends, axis=0), shapes[:, step:-step].mean(axis=0)

    def span(origin: int, first_s: float, last_s: float) -> slice:
        return slice(origin + round(first_s * fs), origin + round(last_s * fs))

    search = span(reach, *_SEARCH_S)
    spike = search.start + int(bend[search].argmax())
    height = np.ptp(shape[span(spike, 0.015, 0.18)]) + TINY
    sharpness = bend[spike] / (bend[span(spike, 0.025, 0.16)].max() + TINY)
    before = np.ptp(shape[span(spike, -0.06, -0.016)]) / height
    after = np.ptp(shape[span(spike, 0.075, 0.16)]) / height
    return bool(sharpness > 3.6 and before < 0.12 and after > 0.28 and bend[spike] > 0.05 * height)
