"""Recognising ventricular pacing, by a pacemaker's spike with a broad complex after it.

The spike lasts under 2 ms, so it is sought in the unfiltered signal, as a peak of the second
difference. That is averaged over all beats of one shape, since a single spike may fall between two
samples.

The constants were chosen by hand on MIT-BIH 102, 104, 107 and 217, and not validated elsewhere.
"""

import numpy as np

from heartclass.arrays import Float32s
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk
from heartclass.ecg.numerics import EPSILON
from impls.interface import Floats

_MIN_FS = 180  # Hz. At lower rates, a spike is as blunt as an R wave.
_MIN_BEATS = 3
_HALF_WINDOW_S = 0.32
_DIFFERENCE_STEP_S = 0.004
_SPIKE_SEARCH_S = (-0.16, 0.03)  # From the beat's centre.
# These spans count from the spike.
_QRS_S, _SMOOTH_QRS_S = (0.015, 0.18), (0.025, 0.16)
_BEFORE_SPIKE_S, _LATE_QRS_S = (-0.06, -0.016), (0.075, 0.16)
_MIN_SPIKE_SHARPNESS = 3.6  # Its second difference, over the largest one in the QRS.
# These are shares of the QRS height.
_MIN_SPIKE_SIZE = 0.05
_MAX_PRE_SPIKE_AMPLITUDE = 0.12  # The baseline is flat, unlike before the notch of a natural QRS.
_MIN_LATE_AMPLITUDE = 0.28  # A paced QRS is still under way when a narrow one has ended.


def is_paced(chunk: Chunk, positions: Floats) -> bool:
    """Tell whether these beats, which share one shape, show a pacing spike in any lead."""
    times = positions / ANALYSIS_FS
    return len(positions) >= _MIN_BEATS and any(
        _shows_spike(raw, fs, times) for raw, fs in chunk.raw if fs >= _MIN_FS
    )


def _shows_spike(raw: Float32s, fs: float, times: Floats) -> bool:
    centre, step = round(_HALF_WINDOW_S * fs), max(1, round(_DIFFERENCE_STEP_S * fs))
    offsets = np.arange(-centre - step, centre + step + 1)
    beats = raw.take(np.round(times * fs).astype(np.intp)[:, None] + offsets, mode="clip")
    second_differences = beats[:, 2 * step :] + beats[:, : -2 * step] - 2 * beats[:, step:-step]
    curvature = np.median(np.abs(second_differences), axis=0)
    mean_beat = beats[:, step:-step].mean(axis=0)

    def span(origin: int, limits_s: tuple[float, float]) -> slice:
        return slice(origin + round(limits_s[0] * fs), origin + round(limits_s[1] * fs))

    search = span(centre, _SPIKE_SEARCH_S)
    spike = search.start + int(curvature[search].argmax())
    qrs_height = np.ptp(mean_beat[span(spike, _QRS_S)]) + EPSILON
    sharpness = curvature[spike] / (curvature[span(spike, _SMOOTH_QRS_S)].max() + EPSILON)
    return bool(
        sharpness > _MIN_SPIKE_SHARPNESS
        and curvature[spike] > _MIN_SPIKE_SIZE * qrs_height
        and np.ptp(mean_beat[span(spike, _BEFORE_SPIKE_S)]) / qrs_height < _MAX_PRE_SPIKE_AMPLITUDE
        and np.ptp(mean_beat[span(spike, _LATE_QRS_S)]) / qrs_height > _MIN_LATE_AMPLITUDE
    )
