"""Signs that an electrode has lost contact, in each second of each lead.

An amplifier without contact saturates, jumps and settles again, or picks up only mains hum. The
filters hide most of that, so these features come from the unfiltered signal.
"""

import numpy as np

from heartclass.arrays import Float32s
from heartclass.ecg.chunks import ANALYSIS_FS, PADDING, Chunk
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.levels import SignalLevels
from heartclass.ecg.numerics import shifted, soft_log

_FLOOR_MV = 0.003  # About the resolution of a recorder.


def contact_features(chunk: Chunk, levels: SignalLevels) -> FeatureTable:
    """Measure the features. The table's values are by lead, second and feature."""
    by_lead = [_raw_statistics(raw, fs, chunk.seconds) for raw, fs in chunk.raw]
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
