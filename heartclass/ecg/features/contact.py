"""Signs that an electrode has lost contact, in each second of each lead.

An amplifier without contact saturates, jumps and settles again, or picks up only mains hum. The
filters hide most of that, so these features come from the unfiltered signal.
"""

import numpy as np

from heartclass.arrays import Float32s, Mask, runs
from heartclass.ecg.chunks import ANALYSIS_FS, PADDING, Chunk
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.levels import SignalLevels
from heartclass.ecg.numerics import shifted, soft_log
from heartclass.io.recordings.hum import without_steady_hum

_FLOOR_MV = 0.003  # About the resolution of a recorder.
# Chosen by hand. A clipped QRS complex or wave of fibrillation leaves the rail sooner.
_MIN_SATURATION_S = 0.25
_RAIL_TOLERANCE, _MIN_RAIL_DISTANCE = 2e-3, 0.2  # As shares of the lead's range.


def contact_features(chunk: Chunk, levels: SignalLevels) -> FeatureTable:
    """Measure the features. The table's values are by lead, second and feature."""
    leads = chunk.raw
    if chunk.skips_mishaps:  # Otherwise an asystole under hum looks like an open electrode.
        leads = [(without_steady_hum(raw, fs), fs) for raw, fs in leads]
    by_lead = [_raw_statistics(raw, fs, chunk.seconds) for raw, fs in leads]
    highest, lowest, mean_slope, still_share = np.moveaxis(np.array(by_lead), 1, 0)
    ecg = chunk.ecg_band[:, PADDING:-PADDING].reshape(len(by_lead), -1, ANALYSIS_FS)
    raw_range, ecg_range, slope, level_change = (
        soft_log(values, floor=_FLOOR_MV)
        for values in (
            highest - lowest,
            np.ptp(ecg[:, :, ::2], axis=2),
            mean_slope,
            np.abs(highest + lowest - shifted(highest + lowest, -1)) / 2,
        )
    )
    typical_range = np.median(ecg_range, axis=1, keepdims=True)
    features = {
        "ecg_range": ecg_range,
        "relative_ecg_range": ecg_range - typical_range,
        "raw_over_ecg_range": raw_range - ecg_range,
        "level_change": level_change - typical_range,
        "relative_raw_slope": slope - np.median(slope, axis=1, keepdims=True),
        "excess_still_share": still_share - np.median(still_share, axis=1, keepdims=True),
        "qrs_height": np.log(levels.qrs_height),
        "valid_share": chunk.valid_share,
    }
    return FeatureTable(
        tuple(features), np.stack(list(features.values()), axis=2, dtype=np.float32)
    )


def saturated_seconds(chunk: Chunk) -> Mask:
    """Mark, by lead, the seconds in which the signal rests at an extreme far from its baseline."""
    saturated = np.zeros((len(chunk.raw), chunk.seconds), dtype=bool)
    for lead, (raw, fs) in enumerate(chunk.raw):
        low, high, baseline = raw.min(), raw.max(), np.median(raw[:: round(fs)])
        margin = _RAIL_TOLERANCE * (high - low)
        for rail, at_rail in ((low, raw <= low + margin), (high, raw >= high - margin)):
            is_far = abs(rail - baseline) > _MIN_RAIL_DISTANCE * (high - low)
            if is_far and np.count_nonzero(at_rail) >= _MIN_SATURATION_S * fs:
                spans = runs(at_rail) / fs
                for start, end in spans[spans[:, 1] - spans[:, 0] >= _MIN_SATURATION_S]:
                    saturated[lead, int(start) : int(np.ceil(end))] = True
    return saturated


def _raw_statistics(raw: Float32s, fs: float, seconds: int) -> Float32s:
    """Return each second's maximum, minimum, mean absolute step, and share of steps that are 0."""
    starts = np.minimum(np.round(np.arange(seconds) * fs).astype(np.intp), len(raw) - 1)
    counts = np.maximum(np.diff(starts, append=len(raw)), 1)
    steps = np.abs(np.diff(raw, append=raw[-1:]))
    still = np.add.reduceat(steps == 0, starts, dtype=np.int32)
    extremes = np.maximum.reduceat(raw, starts), np.minimum.reduceat(raw, starts)
    return np.array(
        [*extremes, np.add.reduceat(steps, starts) / counts, still / counts], np.float32
    )
