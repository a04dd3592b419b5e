"""Processing one chunk: from its filtered signal to its signal quality and its measured beats."""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Mask, Numbers
from heartclass.ecg.beat_groups import group_beats
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk, beat_windows, to_samples
from heartclass.ecg.detection.candidates import Candidates, find_candidates
from heartclass.ecg.detection.detector import detect_beats, peaks_near
from heartclass.ecg.detection.templates import TemplateFits, fit_templates
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.features.beat_features import BeatFeatures, measure_beats
from heartclass.ecg.levels import SignalLevels, measure_levels
from heartclass.ecg.networks import ContextNetworks, DetectorNetworks
from heartclass.ecg.numerics import subsample
from heartclass.ecg.signal_quality import SignalQuality, assess_quality
from impls.interface import Floats, Ints

_BEATS_FOR_AMPLITUDE = 200
_AMPLITUDE_HALF_WINDOW = to_samples(0.1)


@dataclass(frozen=True, eq=False)
class DetectedBeats:
    """The beats in a chunk's core."""

    times: Floats  # Of the R peaks, in seconds from the start of the recording.
    paced: Mask
    features: BeatFeatures
    # The same with the beats of the overlaps, as context, and the place of the core's among them.
    context: FeatureTable
    in_core: Mask
    qrs_amplitude_mv: float  # The median, from peak to peak in the main lead.


def process_chunk(
    chunk: Chunk,
    networks: DetectorNetworks,
    context: ContextNetworks | None,
    given_times: Floats | None = None,
) -> tuple[SignalQuality, DetectedBeats | None]:
    """Return the signal quality and the beats of the chunk's core, or None if it has no beats.

    With `given_times`, the beats are those at these times, and not the detected ones.
    """
    levels = measure_levels(chunk)
    candidates = find_candidates(chunk, levels)
    if candidates is None:
        no_beats = np.empty(0, dtype=np.intp)
        return assess_quality(chunk, levels, None, no_beats, networks, context).during(
            chunk.core
        ), None

    accepted, logits = detect_beats(chunk, candidates, networks)
    quality = assess_quality(
        chunk, levels, candidates, candidates.positions[accepted], networks, context
    )
    # By sample: where no beats are reported.
    excluded = np.repeat(quality.noisy | quality.vf, ANALYSIS_FS) | ~chunk.valid.any(axis=0)

    if given_times is None:
        beats = measure_accepted(chunk, levels, candidates, accepted, logits, excluded)
    else:
        positions = peaks_near(levels, given_times - chunk.start_s)
        fits = fit_templates(chunk, levels, positions, candidates.templates.shapes)
        beats = _measure(chunk, levels, positions, fits, np.full(len(positions), np.inf), excluded)
    return quality.during(chunk.core), beats


def measure_accepted(
    chunk: Chunk,
    levels: SignalLevels,
    candidates: Candidates,
    accepted: Ints,
    logits: Numbers,
    excluded: Mask,
) -> DetectedBeats | None:
    """Measure the accepted candidates, except at the samples where no beats are reported."""
    accepted = accepted[~excluded[candidates.positions[accepted]]]
    positions, fits = candidates.positions[accepted], candidates.fits.of_beats(accepted)
    return _measure(chunk, levels, positions, fits, logits[accepted], excluded)


def _measure(
    chunk: Chunk,
    levels: SignalLevels,
    positions: Ints,
    fits: TemplateFits,
    logits: Numbers,
    excluded: Mask,
) -> DetectedBeats | None:
    if not len(positions):
        return None
    groups = group_beats(chunk, levels, positions, fits)
    spans_gap = np.logical_or.reduceat(excluded, positions)[:-1]
    features = measure_beats(chunk, levels, groups, logits, spans_gap)

    # The beats in the overlap served as context, and belong to the neighbouring chunks.
    r_peaks, core = groups.r_peaks, chunk.core
    reported = (r_peaks >= core.start * ANALYSIS_FS) & (r_peaks < core.stop * ANALYSIS_FS)
    reported &= ~excluded[r_peaks.astype(np.intp)]
    if not reported.any():
        return None
    sample = groups.centres[subsample(len(positions), _BEATS_FOR_AMPLITUDE)]
    main_lead = beat_windows(
        chunk.ecg_band, sample, -_AMPLITUDE_HALF_WINDOW, _AMPLITUDE_HALF_WINDOW + 1
    )[0]
    return DetectedBeats(
        times=chunk.start_s + r_peaks[reported] / ANALYSIS_FS,
        paced=groups.paced[reported],
        features=features[reported],
        context=features.for_classes.joined(features.for_af, "af_"),
        in_core=reported,
        qrs_amplitude_mv=float(np.median(np.ptp(main_lead, axis=1))),
    )
