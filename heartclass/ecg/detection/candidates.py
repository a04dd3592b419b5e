"""The peaks of the QRS envelope that may be beats, with the features of their waveforms.

The threshold is low on purpose, since `detector` judges every candidate. A first guess at the
beats, which the templates are built from, follows the decision rules of Pan and Tompkins (1985): a
height threshold, a refractory period and a test for T waves.

The constants were chosen by hand on the training databases, without DS2. The networks were fitted
to these definitions, so a feature that changes needs a new name.
"""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Float32s
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk, beat_windows, to_samples
from heartclass.ecg.detection.templates import (
    TemplateFits,
    Templates,
    find_templates,
    fit_templates,
    qrs_windows,
)
from heartclass.ecg.feature_table import Features, FeatureTable
from heartclass.ecg.levels import ENVELOPE_FS, ENVELOPE_STEP, SignalLevels
from heartclass.ecg.neighbours import squared_distances
from heartclass.ecg.numerics import (
    dot,
    fisher_z,
    local_peaks,
    non_max_suppression,
    norm,
    soft_log,
    subsample,
)
from impls.interface import Ints

REFRACTORY_SAMPLES = to_samples(0.19)  # Pan and Tompkins have 200 ms.
_MIN_PEAK_DISTANCE = to_samples(0.1) // ENVELOPE_STEP
# Heights are those of the joint envelope, which is 1 at a typical beat.
_MIN_CANDIDATE_HEIGHT = 0.09
_MIN_TALL_HEIGHT = 0.38
_T_WAVE_SAMPLES = to_samples(0.38)  # Pan and Tompkins have 360 ms.
_MAX_T_WAVE_SHARE = 0.5  # Of the height of the beat before it,
_MAX_REFERENCE_HEIGHT = 1.5  # which counts as at most this, or a tall V would hide the next beat.

_QRST_WINDOW, _QRST_STRIDE = (-24, 57), 4  # In samples: from 133 ms before to 311 ms after.
_MIN_QRST_SIZE_MV = 0.02
_ENVELOPE_OFFSETS = (-20, -14, -9, -5, 5, 9, 14, 20)  # In envelope values of 11 ms.
_MIN_SECOND_LEAD_WEIGHT = 0.002
# Novelty is measured against a sample of the sizeable peaks that lack the dominant shape, and
# against a smaller sample of all peaks.
_DOMINANT_CORRELATION = 0.9
_MIN_ATYPICAL_SIZE = 0.12  # Envelope height times QRST size. Both are 1 at a typical beat.
_ATYPICAL_PEAKS_COMPARED, _ANY_PEAKS_COMPARED = 300, 60


@dataclass(frozen=True, eq=False)
class Candidates:
    """The peaks that may be QRS complexes, in order of time."""

    positions: Ints
    heights: Float32s  # Of the joint envelope.
    features: FeatureTable
    tall: Ints  # The indices of those that pass as beats by their height alone.
    templates: Templates
    fits: TemplateFits


def find_candidates(chunk: Chunk, levels: SignalLevels) -> Candidates | None:
    """Find and describe the candidates, or return None if the chunk has under two tall peaks."""
    envelope = levels.joint_envelope
    peaks = local_peaks(envelope, _MIN_PEAK_DISTANCE, _MIN_CANDIDATE_HEIGHT)
    positions, heights = peaks * ENVELOPE_STEP, envelope[peaks]
    tall = _tall_peaks(positions, heights)
    if len(tall) < 2:
        return None
    templates = find_templates(chunk, levels, positions[tall])
    fits = fit_templates(chunk, levels, positions, templates.shapes)
    features = _describe(chunk, levels, envelope, positions, tall, templates, fits)
    return Candidates(
        positions, heights, FeatureTable.from_columns(features), tall, templates, fits
    )


def _tall_peaks(positions: Ints, heights: Float32s) -> Ints:
    highest = non_max_suppression(positions, heights, REFRACTORY_SAMPLES)
    tall = np.flatnonzero(highest & (heights >= _MIN_TALL_HEIGHT))
    positions, heights = positions[tall], heights[tall]
    is_low = heights[1:] < _MAX_T_WAVE_SHARE * np.minimum(heights[:-1], _MAX_REFERENCE_HEIGHT)
    is_t_wave = (np.diff(positions) < _T_WAVE_SAMPLES) & is_low
    return np.delete(tall, 1 + np.flatnonzero(is_t_wave))


def _describe(
    chunk: Chunk,
    levels: SignalLevels,
    envelope: Float32s,
    positions: Ints,
    tall: Ints,
    templates: Templates,
    fits: TemplateFits,
) -> Features:
    every, peaks = np.arange(len(positions)), positions // ENVELOPE_STEP
    heights, weights = envelope[peaks], levels.lead_weights[:, positions // ANALYSIS_FS]
    best, dominant_correlation = fits.correlations.argmax(axis=1), fits.correlations[:, 0]

    qrst = beat_windows(chunk.ecg_band, positions, *_QRST_WINDOW)[:, :, ::_QRST_STRIDE]
    qrst = qrst - qrst.mean(axis=2, keepdims=True)
    qrst_size = norm(qrst)
    typical_size = np.median(qrst_size[:, tall], axis=1, keepdims=True) + _MIN_QRST_SIZE_MV
    atypical_heights = heights * (dominant_correlation < _DOMINANT_CORRELATION)

    features: Features = {
        "height": np.log(heights),
        "second_lead_weight": np.sqrt(1 - weights.max(axis=0)),
        "dominant_correlation": fisher_z(dominant_correlation),
        "best_correlation": fisher_z(fits.correlations[every, best]),
        "best_template_share": np.log(templates.shares[best]),
        "novelty": _novelty(qrst / typical_size[:, :, None], weights, atypical_heights),
        "dominant_template_share": np.full(len(positions), templates.shares[0]),
    }
    for offset in _ENVELOPE_OFFSETS:
        beside = envelope.take(peaks + offset, mode="clip") / heights
        features[f"envelope_at_{1000 * offset / ENVELOPE_FS:+.0f}_ms"] = soft_log(
            beside, floor=0.03
        )

    # The cleaner lead comes first. If there is no usable second, the first stands in for it.
    first = weights.argmax(axis=0)
    second = np.where(
        weights.min(axis=0) < _MIN_SECOND_LEAD_WEIGHT, first, len(weights) - 1 - first
    )
    by_lead = _describe_leads(chunk, levels, positions, qrst_size, typical_size, templates, fits)
    for name, values in by_lead.items():
        features[f"first_lead_{name}"] = values[first, every]
        features[f"second_lead_{name}"] = values[second, every]
    return features


def _describe_leads(
    chunk: Chunk,
    levels: SignalLevels,
    positions: Ints,
    qrst_size: Float32s,
    typical_qrst_size: Float32s,
    templates: Templates,
    fits: TemplateFits,
) -> Features:
    """Measure the features that have a row per lead."""
    every, seconds = np.arange(len(positions)), positions // ANALYSIS_FS
    best, dominant = fits.correlations.argmax(axis=1), templates.shapes[:, :1]
    qrs, ecg = qrs_windows(chunk.qrs_band, positions), qrs_windows(chunk.ecg_band, positions)
    size, qrs_height = norm(qrs), levels.qrs_height[:, seconds]
    width = size / norm(np.diff(qrs))  # A wave's size over its slope grows with its width.
    motion = levels.baseline_motion[:, seconds]
    return {
        "height": soft_log(levels.envelope[:, positions // ENVELOPE_STEP] / qrs_height, floor=0.03),
        "height_trend": np.log(qrs_height / levels.long_term_qrs_height[:, seconds]),
        "noise_floor": np.log(levels.noise_floor[:, seconds]),
        "baseline_motion": soft_log(motion / typical_qrst_size, floor=0.002),
        "qrst_size": soft_log(qrst_size / typical_qrst_size, floor=0.03),
        "qrs_width": np.log(width),
        "qrs_width_ratio": np.log(width * norm(np.diff(dominant)) / norm(dominant)),
        "roughness": np.log(norm(np.diff(qrs, 2)) / size * width),
        "low_frequency_ratio": np.log(norm(ecg - ecg.mean(axis=2, keepdims=True)) / size),
        # Electrode motion leaves the baseline at another level, and a beat does not.
        "baseline_step": np.arcsinh(3 * np.abs(ecg[:, :, 0] - ecg[:, :, -1]) / size),
        "dominant_correlation": fisher_z(fits.lead_correlations[:, :, 0]),
        "dominant_gain": np.arcsinh(2 * fits.lead_gains[:, :, 0]),
        "best_correlation": fisher_z(fits.lead_correlations[:, every, best]),
        "best_gain": np.arcsinh(2 * fits.lead_gains[:, every, best]),
    }


def _novelty(waveforms: Float32s, weights: Float32s, atypical_heights: Float32s) -> Float32s:
    """Return the log squared distance to the most similar other peak, relative to the peak's size.

    An ectopic beat recurs with its T wave, while an artefact is like nothing else.
    """
    energies = (weights * dot(waveforms, waveforms)).sum(axis=0)
    atypical = np.flatnonzero(atypical_heights * np.sqrt(energies) > _MIN_ATYPICAL_SIZE)
    pool = np.union1d(
        atypical[subsample(len(atypical), _ATYPICAL_PEAKS_COMPARED)],
        subsample(len(energies), _ANY_PEAKS_COMPARED),
    )
    nearest = np.maximum(squared_distances(waveforms, weights, pool).min(axis=1), 0)
    return np.asarray(soft_log(np.minimum(nearest / (energies + 0.01), 1), floor=0.01))
