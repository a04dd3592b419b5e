"""The first release's inputs for the SVM and for G-means. Its constants were chosen on DS1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heartclass.delineation.beats import Beats
from heartclass.io.recordings.filters import package_samples
from heartclass.io.recordings.recording import Announce
from heartclass.legacy.columns import COLUMNS, STANDARD_DEVIATIONS
from heartclass.legacy.shape import dominant_beats, lead_shapes
from heartclass.legacy.timing import timing_features, uniform_filter
from impls.interface import Floats, Ints

_WEIGHT_IN_CLUSTERS = 0.15  # Of the features, beside the waveforms' principal components.
_COMPONENTS = 8
_BEATS_PER_TEMPLATE = 2500  # The dominant beat is found afresh, as posture changes it.
_SIMILAR_BEATS = 9
_RR_LIMITS_S = (0.2, 3.0)


@dataclass(frozen=True, eq=False)
class Measurements:
    svm_input: Floats
    cluster_input: Floats


def measure_beats(beats: Beats, announce: Announce) -> Measurements:
    signal, count = beats.recording.signal, len(beats.peaks)
    rr_intervals = np.clip(beats.rr_intervals(), *_RR_LIMITS_S)
    pre_rr, post_rr = rr_intervals[:-1], rr_intervals[1:]
    inputs, waveforms = [], []
    for rows in np.array_split(np.arange(count), max(1, round(count / _BEATS_PER_TEMPLATE))):
        announce(f"Measuring the beats of {beats.recording.name}: {rows[0] / count:.0%}")
        start = max(0, beats.peaks[rows].min() - package_samples(1))
        leads = signal[:, start : beats.peaks[rows].max() + package_samples(1)].astype(np.float64)
        features, shapes = _measure(leads, beats.peaks[rows] - start, pre_rr[rows], post_rr[rows])
        inputs.append(
            np.column_stack([features[name] / STANDARD_DEVIATIONS[name] for name in COLUMNS])
        )
        waveforms.append(shapes.astype(np.float32))
    svm_input = np.concatenate(inputs)
    components = _components(waveforms)
    cluster_input = np.hstack([components, _WEIGHT_IN_CLUSTERS * svm_input])
    # Rounding hides the last bits, in which processors differ.
    return Measurements(svm_input.round(6), cluster_input.round(4))


def _measure(
    leads: Floats, peaks: Ints, pre_rr: Floats, post_rr: Floats
) -> tuple[dict[str, Floats], Floats]:
    on_time = pre_rr >= 0.97 * uniform_filter(pre_rr, 11)
    dominant = dominant_beats(leads, peaks, on_time)
    shapes = [lead_shapes(lead, peaks, dominant) for lead in leads]
    # A weighted mean over leads, so that one model serves one lead or two, in any order.
    weights = np.array([shape.consistency for shape in shapes])
    weights /= weights.sum()
    features = {
        name: weights @ np.array([shape.features[name] for shape in shapes])
        for name in shapes[0].features
    }
    dissimilarity = features["qrs_recent_unlikeness"]
    features |= timing_features(
        pre_rr, post_rr, dissimilarity < max(0.3, np.quantile(dissimilarity, 0.4))
    )
    waveforms = np.hstack([w * shape.waveforms for w, shape in zip(weights, shapes, strict=True)])
    # One ventricular beat may come on time, but beats of its shape mostly come early.
    similar = _nearest_rows(waveforms)
    features["twins_rr"] = features["rr_nearby"][similar].mean(axis=1)
    features["twins_pause"] = np.log(pre_rr / post_rr)[similar].mean(axis=1)
    features["twins_surprise"] = features["qrs_surprise"][similar].mean(axis=1)
    return features, waveforms


def _nearest_rows(rows: Floats) -> Ints:
    count = min(_SIMILAR_BEATS, len(rows))
    closeness = rows @ rows.T - (rows**2).sum(axis=1) / 2
    return np.argpartition(closeness, -count, axis=1)[:, -count:]


def _components(waveforms: list[NDArray[np.float32]]) -> Floats:
    """Project on the principal components, block by block, as a day's waveforms are large."""
    middle = np.median(np.concatenate([block[:: len(waveforms)] for block in waveforms]), axis=0)

    def damped(block: NDArray[np.float32]) -> Floats:
        # Artefacts many times a beat's size would take the clusters for themselves.
        offsets = block.astype(np.float64) - middle
        return np.asarray(offsets / np.sqrt(1 + (offsets**2).sum(axis=1, keepdims=True)))

    scatter = np.sum([np.cov(damped(block).T) for block in waveforms], axis=0)
    axes = np.linalg.eigh(scatter).eigenvectors[:, -_COMPONENTS:]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), range(_COMPONENTS)])
    return np.concatenate([damped(block) @ axes for block in waveforms])
