"""Deciding which candidates are beats.

Two MLPs take the place of the adaptive thresholds and the search-back of Pan and Tompkins (1985).
The first judges a candidate by its waveform. The second also sees how it would fit into the rhythm
of the beats that the first one found, so it can accept a faint peak in a gap and reject a tall one
that the rhythm has no room for.

The constants were chosen by hand on the training databases, without DS2.
"""

import numpy as np

from heartclass.arrays import Float32s, Numbers, rolling_mean
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk, beat_windows, to_samples
from heartclass.ecg.detection.candidates import REFRACTORY_SAMPLES, Candidates
from heartclass.ecg.feature_table import Features, FeatureTable
from heartclass.ecg.levels import ENVELOPE_STEP, SignalLevels
from heartclass.ecg.mishaps import bare_spikes, ripples
from heartclass.ecg.networks import DetectorNetworks
from heartclass.ecg.numerics import non_max_suppression, rolling_percentile, shifted, soft_log
from impls.interface import Floats, Ints

_LOGIT_BIAS = 0.5  # Towards a beat, since a reviewer sees a false one sooner than a missed one.
_HALF_QRS_SAMPLES = to_samples(0.07)
_KNOWN_SHAPE_CORRELATION = 0.9
_ANNOTATION_SEARCH = 5  # Envelope values on each side of a given time, which is 56 ms.

_MIN_BEATS_FOR_CONTEXT = 3
_MAX_LOGIT = 8
_MIN_RR_S, _MAX_RR_S = 0.2, 3.0
_LOCAL_RR_BEATS, _IRREGULARITY_BEATS, _LOCAL_LOGIT_BEATS = 15, 21, 9
_UNCERTAINTY_CANDIDATES = 21
_ADJACENT_GAP_LIMITS_S = (0.1, 0.5)
_MAX_RIVAL_GAP_S = 0.3  # An adjacent candidate this near may be the same beat.


def detect_beats(
    chunk: Chunk, candidates: Candidates, networks: DetectorNetworks
) -> tuple[Ints, Float32s]:
    """Return the indices of the candidates that are beats, and the logits of all candidates."""
    logits = networks.beat.logits(candidates.features)
    if (features := with_rhythm_context(candidates, logits)) is not None:
        logits = networks.beat_in_context.logits(features)
    # Half a QRS, or the step where the signal ends, would pass for a ventricular beat.
    positions, valid = candidates.positions, np.pad(chunk.valid.any(axis=0), _HALF_QRS_SAMPLES)
    is_whole = valid[positions] & valid[positions + 2 * _HALF_QRS_SAMPLES]
    has_known_shape = candidates.fits.correlations.max(axis=1) > _KNOWN_SHAPE_CORRELATION
    scores = np.where(is_whole | has_known_shape, logits + _LOGIT_BIAS, -1)
    if chunk.skips_mishaps and len(likely := np.flatnonzero(scores > 0)):
        around = beat_windows(
            chunk.ecg_band, positions[likely], -_HALF_QRS_SAMPLES, _HALF_QRS_SAMPLES
        )
        scores[likely[ripples(np.ptp(around[:, :, ::2], axis=2)) & ~has_known_shape[likely]]] = -1
        scores[likely[bare_spikes(chunk.raw, positions[likely] / ANALYSIS_FS)]] = -1
    return _accepted(positions, scores), logits


def peaks_near(levels: SignalLevels, times: Floats) -> Ints:
    """Move given beat times, such as annotated ones, to the envelope's maximum near each."""
    envelope = levels.joint_envelope
    nearest = np.round(times * ANALYSIS_FS / ENVELOPE_STEP).astype(np.intp)
    nearest = nearest[(nearest >= 0) & (nearest < len(envelope))]
    offsets = np.arange(-_ANNOTATION_SEARCH, _ANNOTATION_SEARCH + 1)
    around = np.clip(nearest[:, None] + offsets, 0, len(envelope) - 1)
    peaks = around[np.arange(len(nearest)), envelope[around].argmax(axis=1)]
    return np.unique(ENVELOPE_STEP * peaks)


def with_rhythm_context(candidates: Candidates, logits: Numbers) -> FeatureTable | None:
    """Add to the candidates' features how each would fit among the beats that `logits` accept.

    The result is None if there are too few such beats to make a rhythm.
    """
    positions, heights = candidates.positions, candidates.heights
    beats = _accepted(positions, logits)
    if len(beats) < _MIN_BEATS_FOR_CONTEXT:
        return None
    logits, times = np.clip(logits, -_MAX_LOGIT, _MAX_LOGIT), positions / ANALYSIS_FS
    rr = np.minimum(np.diff(times[beats]), _MAX_RR_S)
    nearest_rr = np.minimum(np.searchsorted(beats, np.arange(len(positions))), len(rr) - 1)
    local_rr = rolling_percentile(rr, _LOCAL_RR_BEATS)[nearest_rr]
    irregularity = rolling_percentile(np.abs(np.log(rr / shifted(rr, -1))), _IRREGULARITY_BEATS)
    features: Features = {
        "logit": logits / 2,
        "local_rr": np.log(local_rr),
        "rr_irregularity": soft_log(irregularity[nearest_rr], floor=0.02),
        "local_uncertainty": rolling_mean(1 / np.cosh(logits / 2), _UNCERTAINTY_CANDIDATES),
        "local_logit": rolling_percentile(logits[beats], _LOCAL_LOGIT_BEATS)[nearest_rr] / 2,
    }
    rr_on_each_side = []
    for side, direction in (("pre", -1), ("post", 1)):
        # A beat within the refractory period is a rival for the same QRS, and no neighbour.
        beyond_refractory = positions + direction * (REFRACTORY_SAMPLES + 0.5)
        index = np.searchsorted(positions[beats], beyond_refractory) - (direction < 0)
        neighbour = beats.take(index, mode="clip")
        outer_neighbour = beats.take(index + direction, mode="clip")
        exists = (index >= 0) & (index < len(beats))
        side_rr = np.where(
            exists, np.minimum(np.abs(times[neighbour] - times), _MAX_RR_S), local_rr
        )
        outer_rr = np.clip(np.abs(times[outer_neighbour] - times[neighbour]), _MIN_RR_S, _MAX_RR_S)
        outer_rr = np.where(neighbour == outer_neighbour, local_rr, outer_rr)
        adjacent_gap = np.abs(shifted(times, direction) - times)
        has_rival = (adjacent_gap > 0) & (adjacent_gap < _MAX_RIVAL_GAP_S)
        rr_on_each_side.append(side_rr)
        features |= {
            f"{side}_rr": np.log(side_rr),
            f"{side}_rr_ratio": np.log(side_rr / local_rr),
            f"{side}_rr_mismatch": soft_log(np.abs(np.log(side_rr / local_rr)), floor=0.03),
            f"{side}_outer_rr_ratio": np.log(outer_rr / local_rr),
            f"{side}_beat_logit": logits[neighbour] / 2,
            f"{side}_height_ratio": np.log(heights / heights[neighbour]),
            f"{side}_candidate_gap": np.log(np.clip(adjacent_gap, *_ADJACENT_GAP_LIMITS_S)),
            f"{side}_rival_logit": np.where(has_rival, shifted(logits, direction), -_MAX_LOGIT) / 2,
        }
    # This is 2 for a beat on time, and 1 for a peak inside an ordinary RR interval.
    span = (rr_on_each_side[0] + rr_on_each_side[1]) / local_rr
    features["rr_span"] = np.log(span)
    features["rr_span_mismatch"] = soft_log(np.abs(span - 1), floor=0.03)
    return candidates.features.with_columns(features)


def _accepted(positions: Ints, logits: Numbers) -> Ints:
    """Keep the candidates with a positive logit that are the best within the refractory period."""
    likely = np.flatnonzero(logits > 0)
    return likely[non_max_suppression(positions[likely], logits[likely], REFRACTORY_SAMPLES)]
